"""The most that any set past a prefix earns from one call and from the next.

The next call pays a set its *credit*: the best coverage that it can reach with the ambulances that
join it meanwhile. Credit has a least value, since a set that covers nothing can still lose the call
and keep its ambulances.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ems_gym.bounds.redeploy.hidden_locations.kernels import answer_call
from ems_gym.bounds.redeploy.hidden_locations.ordering import Ordered, prefix_ends

LEAST_CREDIT = 0.5  # as a share of the best coverage


class Rest(NamedTuple):
    """Maxima over the sets past a prefix, or -inf. Arrays go by how many ambulances join."""

    coverage: float
    next_call: np.ndarray  # the mean credit of what the call leaves
    both_calls: np.ndarray  # the sum of the two


def rests_of(sets: list[Ordered], size: int, cell_demand: np.ndarray) -> dict[int, Rest]:
    """By the length of the prefix."""
    level = sets[size].level
    count = len(level.coverage)
    if size:
        reach = sets[size - 1].reach
        credit = np.maximum(reach, LEAST_CREDIT * reach.max(axis=1, keepdims=True))
        chances = cell_demand[None].astype(np.float32)
        both = answer_call(level, count, chances, credit, np.arange(len(credit))[:, None])
    else:  # with nobody idle the call can only be lost
        both = np.full((len(sets), 1), -np.inf)
    nothing = np.full(len(both), -np.inf)
    rests = {count: Rest(-np.inf, nothing, nothing)}
    for start, stop in reversed(list(pairwise(prefix_ends(count)))):
        coverage, part, later = level.coverage[start:stop], both[:, start:stop], rests[stop]
        rests[start] = Rest(
            max(later.coverage, float(coverage.max())),
            np.maximum(later.next_call, (part - coverage).max(axis=1)),
            np.maximum(later.both_calls, part.max(axis=1)),
        )
    return rests

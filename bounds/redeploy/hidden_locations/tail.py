"""Upper bounds on the value of the idle sets that the recursion does not value one by one.

Sets are sorted by coverage, and only a prefix is valued exactly. For the tail that follows, this
module bounds the expected reward of the next one or two calls, once for each scenario::

    floored coverage   c(S), or `COVERAGE_FLOOR` times the best c of that size if that is more
    g(S)               the best floored coverage that S attains when j ambulances join it
    Q(S)               sum over x of max(answer(x), skip(x)), with g in place of W_{k+1}

The floor keeps the bound tight: a set that covers nothing can still lose the call and keep its
ambulances, so its value is not as low as its coverage suggests.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ems_gym.bounds.redeploy.hidden_locations.kernels import answer_call
from ems_gym.bounds.redeploy.hidden_locations.set_tables import SortedIdleSets, prefix_ends

COVERAGE_FLOOR = 0.5


class TailMaxima(NamedTuple):
    """Maxima over the sets of one tail, or -inf if it is empty. The arrays are indexed by j."""

    coverage: float  # of c
    next_call: np.ndarray  # of Q - c
    both_calls: np.ndarray  # of Q


def tail_maxima(
    sets: list[SortedIdleSets], size: int, district_demand: np.ndarray
) -> dict[int, TailMaxima]:
    """The maxima for the sets of one size, by the length of the prefix."""
    table = sets[size].table
    count = len(table.coverage)
    if size:
        attainable = sets[size - 1].attainable_coverage
        g = np.maximum(attainable, COVERAGE_FLOOR * attainable.max(axis=1, keepdims=True))
        chances = district_demand[None].astype(np.float32)
        q = answer_call(table, count, chances, g, np.arange(len(g))[:, None])
    else:  # with nobody idle the call can only be lost
        q = np.full((len(sets), 1), -np.inf)
    nothing = np.full(len(q), -np.inf)
    maxima = {count: TailMaxima(-np.inf, nothing, nothing)}
    for start, stop in reversed(list(pairwise(prefix_ends(count)))):
        coverage, part, later = table.coverage[start:stop], q[:, start:stop], maxima[stop]
        maxima[start] = TailMaxima(
            max(later.coverage, float(coverage.max())),
            np.maximum(later.next_call, (part - coverage).max(axis=1)),
            np.maximum(later.both_calls, part.max(axis=1)),
        )
    return maxima

"""A bound's value on each episode of a grade, kept so that later grades need not compute it."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ems_gym.bounds.base import Bound
from ems_gym.envs.task import Episode
from ems_gym.grading.batches import EpisodeReward
from ems_gym.support.cache import Arrays, cached_arrays


class BoundValues(NamedTuple):
    outcomes: list[EpisodeReward]
    event_size: float  # see `Bound.event_size`


def kept_values(
    bound: Bound, episodes: Sequence[int | Episode], compute: Callable[[], BoundValues]
) -> BoundValues:
    """The result of `compute`, from the cache if the bound is known by its `recipe`."""
    if bound.recipe is None:
        return compute()

    def as_arrays() -> Arrays:
        return {name: np.array(part) for name, part in compute()._asdict().items()}

    sources = [
        dataclasses.astuple(each) if isinstance(each, Episode) else each for each in episodes
    ]
    inputs = bound.recipe, bound.scenario.fingerprint, sources
    stored = cached_arrays("bound-values", inputs, as_arrays)
    outcomes = [EpisodeReward(*row) for row in stored["outcomes"].tolist()]
    return BoundValues(outcomes, float(stored["event_size"]))

"""What each model must tell of a played episode, and how its mistakes are summed up."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

_LISTED = 10
_ROUNDING = 1e-9


class Calls(NamedTuple):
    """One entry for each call. Two agents' entries match, since they meet the same calls."""

    episodes: int
    episode: np.ndarray
    hour: np.ndarray  # whole hours since the episode began
    place: np.ndarray  # its node or, for dispatch, the flat index of the state that it found
    free: np.ndarray  # ambulances that were available as it arrived
    reward: np.ndarray


class Choice(NamedTuple):
    """A decision, in words, with the action that the value function prefers."""

    situation: str
    taken: str
    better: str


class Mistake(NamedTuple):
    choice: Choice
    times_an_episode: float
    mean_cost: float  # in units of total reward
    worst: tuple[int, float]  # the episode and the minute where it cost most


class Review(ABC):
    has_values: bool

    @abstractmethod
    def calls_of(self, episode: Any, record: Any) -> tuple[np.ndarray, ...]:
        """The fields of `Calls` from `hour` on, for one episode."""

    @abstractmethod
    def costs_of(self, episode: Any, record: Any) -> Iterator[tuple[Choice, float, float]]:
        """Each decision that was not the best, with what it cost and its minute."""

    def calls(self, episodes: Sequence[Any], records: Sequence[Any]) -> Calls:
        parts = [self.calls_of(*pair) for pair in zip(episodes, records, strict=True)]
        numbers = np.repeat(np.arange(len(parts)), [len(part[0]) for part in parts])
        return Calls(len(parts), numbers, *map(np.concatenate, zip(*parts, strict=True)))


def costliest(
    review: Review, episodes: Sequence[Any], records: Sequence[Any]
) -> list[Mistake] | None:
    """The choices that cost most in all, or None if there is no value function to tell."""
    if not review.has_values:
        return None
    found = defaultdict(list)
    for number, pair in enumerate(zip(episodes, records, strict=True)):
        for choice, cost, minute in review.costs_of(*pair):
            if cost > _ROUNDING:
                found[choice].append((cost, number, minute))
    mistakes = [
        Mistake(
            choice, len(rows) / len(episodes), sum(r[0] for r in rows) / len(rows), max(rows)[1:]
        )
        for choice, rows in found.items()
    ]
    return sorted(mistakes, key=lambda each: -each.times_an_episode * each.mean_cost)[:_LISTED]

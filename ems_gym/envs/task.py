"""What code outside an environment needs to know about a scenario, whatever its kind."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from ems_gym.envs.randomness import Purpose, episode_keys
from ems_gym.envs.simulator import Simulator
from ems_gym.support.errors import InputError


@dataclass(frozen=True, eq=False)
class Episode:
    """All of an episode's randomness. Each kind adds its own fields, all of them arrays."""

    key: int


@dataclass(frozen=True)
class Service:
    """How an agent served its calls: named figures for tables, and arrays for pictures."""

    figures: dict[str, float | None] = field(default_factory=dict)
    maps: dict[str, np.ndarray] = field(default_factory=dict)


class Task(ABC):
    """A scenario's episodes and how they are scored.

    The metric is the expected total reward of an episode, divided by `scale`.
    """

    metric: ClassVar[str]
    episode_type: ClassVar[type[Episode]]

    def __init__(self, scenario: Any) -> None:
        self.scenario = scenario

    @property
    @abstractmethod
    def scale(self) -> float:
        """What an episode's total reward is divided by."""

    @property
    @abstractmethod
    def expected_calls(self) -> float:
        """In one episode."""

    @property
    @abstractmethod
    def mean_max_reward(self) -> float:
        """The exact mean of `max_reward` over episodes."""

    @property
    def frame(self) -> np.ndarray:
        """Numbers that two scenarios must share for an episode to mean the same in both."""
        return np.empty(0)

    @abstractmethod
    def max_reward(self, episode: Any) -> float:
        """The reward if every call were served at best. Grading uses it to cancel noise."""

    def size(self, max_reward: float) -> float:
        """What stands in for `scale` on a replayed episode that has this `max_reward`."""
        return self.scale

    @abstractmethod
    def episode(self, key: int) -> Any:
        """The episode that an environment plays for `key`."""

    def check_episode(self, episode: Any) -> None:
        """Raise `InputError` unless `episode` can be played on this scenario."""
        if not isinstance(episode, self.episode_type):
            needed = self.episode_type.__name__
            raise InputError(f"a {needed} is needed, not a {type(episode).__name__}")
        if problem := self._problem_with(episode):
            raise InputError(f"the episode does not fit {self.scenario.name}: {problem}")

    @abstractmethod
    def _problem_with(self, episode: Any) -> str | None:
        """What keeps an episode of the right type from being played, if anything."""

    @abstractmethod
    def simulator(self, worlds: int, **options: Any) -> Simulator:
        """Fresh state for `worlds` episodes at once. `options` are the environment's arguments."""

    @abstractmethod
    def record(self, simulator: Any) -> Any:
        """What `service` needs from the episode that `simulator` has just finished."""

    @abstractmethod
    def service(self, records: Sequence[Any]) -> Service:
        """Sum up the records of one agent's episodes."""

    def episodes(self, purpose: Purpose, count: int, seed: int = 0) -> list[Any]:
        """A seed's first `count` episodes for a purpose."""
        return [self.episode(key) for key in episode_keys(purpose, seed, count)]

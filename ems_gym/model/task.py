"""What code outside an environment needs to know about a scenario, whatever its kind."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any, ClassVar

import numpy as np

from ems_gym.model.randomness import Purpose, episode_keys
from ems_gym.model.simulator import Simulator
from ems_gym.scenario.table import Scenario
from ems_gym.support.errors import InputError


@dataclass(frozen=True, eq=False)
class Episode:
    """All of an episode's randomness. Each kind adds its own fields, all of them arrays."""

    key: int


@dataclass(frozen=True)
class ServiceReport:
    """How an agent served its calls: named figures for tables, and arrays for pictures."""

    figures: dict[str, float | None] = field(default_factory=dict)
    maps: dict[str, np.ndarray] = field(default_factory=dict)
    priorities: dict[str, dict[str, float | None]] = field(default_factory=dict)


class Task(ABC):
    """A scenario's episodes and how they are scored. An environment has one as `env.task`.

    The metric is the expected total reward of an episode, divided by `scale`.

    Attributes:
        metric: The metric's name: `"timely_fraction"`, `"reward_per_call"` or `"reward_per_hour"`.
        episode_type: The class of its episodes.
        scenario: The scenario.
        scale: What a total reward is divided by: the expected calls in redeployment, and the
            hours of an episode in dispatch.
        expected_calls: The mean number of calls in an episode.
        mean_max_reward: The exact mean of `max_reward` over episodes.
        episode_signature: Numbers that two scenarios must share for an episode to mean the same
            in both.

    Example:
        >>> import gymnasium as gym
        >>> task = gym.make("ems_gym:EMSRedeploy-v0", scenario="toy").task
        >>> task.metric, round(task.expected_calls)
        ('timely_fraction', 36)
    """

    episode_type: ClassVar[type[Episode]]

    metric: str
    scenario: Any
    scale: float
    expected_calls: float
    mean_max_reward: float
    episode_signature: np.ndarray = np.empty(0)

    @abstractmethod
    def max_reward(self, episode: Any) -> float:
        """The total reward if every call earned the most that it can.

        Its mean is known exactly, so grading uses it as a control variate.
        """

    def replay_scale(self, episode: Any) -> float:
        """What replaces `scale` for an episode that is replayed."""
        return self.scale

    @abstractmethod
    def episode(self, key: int) -> Any:
        """Sample the episode of a key.

        Args:
            key: A whole number from 0 to 2^63 - 1. The same key always gives the same episode.

        Returns:
            A `RedeployEpisode` or a `DispatchEpisode`, for the `episode` option of `env.reset`.

        Example:
            >>> import gymnasium as gym
            >>> task = gym.make("ems_gym:EMSDispatch-v0", scenario="congested").task
            >>> len(task.episode(0))  # events
            1200
        """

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
        """The statistics of the episode that `simulator` has just finished, for `service`."""

    @abstractmethod
    def service(self, records: Sequence[Any]) -> ServiceReport:
        """Sum up what `record` returned for each of one agent's episodes."""

    def episodes(self, purpose: Purpose, count: int, seed: int = 0) -> list[Any]:
        """A seed's first `count` episodes for a purpose."""
        return [self.episode(key) for key in episode_keys(purpose, seed, count)]


def task_for(scenario: Scenario) -> Task:
    """The scenario's task. Each kind is imported on first use, and only if it is played."""
    kind = scenario.kind
    return resolve_name(f"ems_gym.model.{kind}.task:{kind.title()}Task")(scenario)

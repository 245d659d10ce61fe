"""Bounds that are the optimum of some system over an episode, and so one number for all."""

import sys
from abc import abstractmethod
from dataclasses import dataclass

from ems_gym.bounds.base import Bound, Evaluator
from ems_gym.envs.dispatch.episode import DispatchEpisode
from ems_gym.scenario.dispatch import DispatchScenario
from ems_gym.solvers.dispatch.horizon import horizon_is_quick, horizon_refusal, solve_horizon


@dataclass(frozen=True)
class Constant:
    value: float

    def __call__(self, episode: DispatchEpisode) -> float:
        return self.value


class OptimumBound(Bound):
    @abstractmethod
    def system(self) -> DispatchScenario:
        """The scenario whose optimum this is."""

    def refusal(self) -> str | None:
        return horizon_refusal(self.system())

    def quick_episodes(self) -> int:
        return sys.maxsize if horizon_is_quick(self.system()) else 0

    def _prepare(self) -> Evaluator:
        return Constant(solve_horizon(self.system()).total_reward)

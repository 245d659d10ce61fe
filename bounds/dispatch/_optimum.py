"""Bounds that are some system's optimal expected reward, and so the same on every episode."""

import sys
from abc import abstractmethod

from ems_gym.bounds.base import Bound, ConstantEvaluator, Evaluator
from ems_gym.scenario.dispatch import DispatchScenario
from ems_gym.solvers.dispatch.horizon import horizon_is_quick, horizon_refusal, solve_horizon


class OptimumBound(Bound):
    @abstractmethod
    def system(self) -> DispatchScenario:
        """The scenario whose optimum this is."""

    def refusal(self) -> str | None:
        return horizon_refusal(self.system())

    def quick_episodes(self) -> int:
        return sys.maxsize if horizon_is_quick(self.system()) else 0

    def _prepare(self) -> Evaluator:
        return ConstantEvaluator(solve_horizon(self.system()).total_reward)

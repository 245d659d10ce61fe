"""Bounds that are some system's optimal expected reward, and so the same on every episode."""

from abc import abstractmethod

from ems_gym.bounds.base import Bound, ConstantEvaluator, Evaluator
from ems_gym.scenario.dispatch import DispatchScenario
from ems_gym.solvers.dispatch.horizon import horizon_refusal, horizon_seconds, solve_horizon


class OptimumBound(Bound):
    @abstractmethod
    def system(self) -> DispatchScenario:
        """The scenario whose optimum this is."""

    def own_refusal(self) -> str | None:
        return horizon_refusal(self.system())

    def preparation_seconds(self) -> float:
        return horizon_seconds(self.system())

    def prepare(self) -> Evaluator:
        return ConstantEvaluator(solve_horizon(self.system()).total_reward)

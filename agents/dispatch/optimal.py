"""The `optimal` agent, which plays a policy from `ems_gym.solvers.dispatch`."""

from typing import Any

import numpy as np

from ems_gym.agents.base import Agent
from ems_gym.model.dispatch.rules import Decision
from ems_gym.model.dispatch.view import DispatchLayout
from ems_gym.scenario.dispatch import DispatchScenario
from ems_gym.solvers.dispatch import solve, solve_horizon
from ems_gym.solvers.dispatch.horizon import horizon_is_quick


class Optimal(Agent):
    """Takes the best action for the state and the events left, so no policy has a higher mean.

    Args:
        scenario: A dispatch scenario.
        stationary: Play the policy with the most long-run average reward, which ignores the
            events left.

    Example:
        >>> import ems_gym
        >>> grade = ems_gym.grade("congested", agents=["optimal"], bounds=["exact"], episodes=10)
        >>> round(grade.agents["optimal"].mean, 1)
        13.4
    """

    name = "optimal"

    def __init__(self, scenario: DispatchScenario, *, stationary: bool = False) -> None:
        self.made_for = scenario
        self._layout = DispatchLayout(scenario)
        self._stationary, self.is_optimal = stationary, not stationary
        if stationary:
            self._policy = solve(scenario).policy
        else:
            self._rules = solve_horizon(scenario).decision_rules

    @classmethod
    def is_baseline(cls, scenario: DispatchScenario) -> bool:
        return horizon_is_quick(scenario)

    def __call__(self, observation: np.ndarray, info: dict[str, Any]) -> int:
        seen = self._layout.decode(observation)
        if not self._stationary:
            return int(self._rules.sends_at(seen.decision, *seen.state, seen.events_left))
        sends = self._policy.high if seen.decision == Decision.HIGH else self._policy.low
        return int(sends[seen.state])

    @property
    def settings(self) -> dict[str, Any]:
        return {"stationary": self._stationary}

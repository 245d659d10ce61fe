"""`value-greedy`: the policy that is greedy with respect to an approximate value function.

At each decision it takes the action with the highest immediate reward plus value of the
post-decision state. The value function comes from `ems_gym.solvers.fleet_value`, and the module
`lookahead` compares the actions. docs/agents.md describes both.
"""

from typing import Any

import numpy as np

from ems_gym.agents.base import Agent
from ems_gym.agents.redeploy.value_greedy.lookahead import AMBULANCE, best_action, lookahead_model
from ems_gym.envs.redeploy.layout import RedeployLayout
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.solvers.fleet_value.fitting import fit_value, value_is_quick, value_refusal
from ems_gym.support.errors import NotApplicable


class ValueGreedy(Agent):
    """Takes the action that leaves the fleet with the highest approximate value.

    The values come from a model of the scenario, so the agent plays no episode before it is
    graded. It has no options.

    Args:
        scenario: The scenario to play.

    Raises:
        NotApplicable: If calls queue, ambulances are dispatched en route, or the scenario is too
            large for the value function's tables.

    Example:
        >>> import ems_gym
        >>> grade = ems_gym.grade("toy", agents=["value-greedy"], bounds=[], episodes=20)
        >>> round(grade.agents["value-greedy"].mean, 2)
        0.8
    """

    name = "value-greedy"

    def __init__(self, scenario: RedeployScenario) -> None:
        if (reason := value_refusal(scenario)) is not None:
            raise NotApplicable(f"{self.name} {reason}")
        self.model = lookahead_model(fit_value(scenario), RedeployLayout(scenario))
        self._ambulances = scenario.ambulances

    @classmethod
    def is_baseline(cls, scenario: RedeployScenario) -> bool:
        return value_is_quick(scenario)

    def __call__(self, observation: np.ndarray, info: dict[str, Any]) -> int:
        fleet = np.empty(self._ambulances, AMBULANCE)
        return best_action(self.model, observation, info["action_mask"], fleet, None)

"""`value-greedy`: take the action that leaves the fleet worth the most. See docs/value-agent.md."""

from typing import Any

import numpy as np

from ems_gym.agents.base import Agent
from ems_gym.envs.redeploy.layout import RedeployLayout
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.errors import NotApplicable

_QUICK_TABLE_SIZE = 2_000_000


class ValueGreedy(Agent):
    """Its values come from a model of the scenario, so it plays no episode before it is graded."""

    name = "value-greedy"

    def __init__(self, scenario: RedeployScenario) -> None:
        from ems_gym.agents.redeploy.value_greedy.greedy import Greedy
        from ems_gym.solvers.fleet_value.fitting import fit_value, value_refusal

        if (reason := value_refusal(scenario)) is not None:
            raise NotApplicable(f"{self.name} {reason}")
        self._greedy = Greedy(fit_value(scenario), RedeployLayout(scenario))

    @classmethod
    def is_baseline(cls, scenario: RedeployScenario) -> bool:
        from ems_gym.solvers.fleet_value.fitting import table_size, value_refusal

        return value_refusal(scenario) is None and table_size(scenario) <= _QUICK_TABLE_SIZE

    def __call__(self, observation: np.ndarray, info: dict[str, Any]) -> int:
        return self._greedy.choose(observation, info["action_mask"])

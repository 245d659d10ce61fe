"""`generalist`: one trained network for every city. It plays without torch."""

from typing import Any

import numpy as np

from ems_gym.agents._ppo.network import NetworkAgent
from ems_gym.agents._ppo.shipped import generalist_folder
from ems_gym.agents._ppo.storage import read_metadata, read_network
from ems_gym.agents.redeploy.mexclp import Mexclp
from ems_gym.model.redeploy.layout import RedeployLayout
from ems_gym.model.redeploy.state import MOVE_WHO
from ems_gym.scenario.redeploy import RedeployScenario

# Of the rule that picks a mover, chosen on generated cities. The cost is that of a drive as long as
# the threshold, in units of one ambulance's share of the demand.
_RHO, _MOVE_COST = 0.1, 0.1


class Generalist(NetworkAgent):
    """A neural policy that was trained on generated cities only.

    It plays any city under any rules, and takes every decision that they leave to the agent.
    Nothing is tuned. One choice is not the network's, which makes it poorly: under `move_up` with
    `en_route_dispatch`, the MEXCLP rule picks the ambulance that moves, if any.

    Args:
        scenario: The scenario to play.

    Example:
        >>> import ems_gym
        >>> grade = ems_gym.grade("islands", ["generalist", "home"], [], episodes=300)
        >>> grade.compare("generalist", "home").difference > 0
        True
    """

    name = "generalist"

    def __init__(self, scenario: RedeployScenario) -> None:
        folder = generalist_folder()
        super().__init__(*read_network(folder, read_metadata(folder), scenario))
        self._mover_rule: Mexclp | None = None
        if scenario.move_up and scenario.en_route_dispatch:
            cost = _MOVE_COST / scenario.ambulances / max(scenario.thresholds[0], 1.0)
            self._mover_rule = Mexclp(scenario, rho=_RHO, alpha=0.0, move_cost=cost)
            self._layout = RedeployLayout(scenario)

    def __call__(self, observation: np.ndarray, info: dict[str, Any]) -> int:
        if self._mover_rule is not None and self._layout.decision_of(observation) == MOVE_WHO:
            return self._mover_rule(observation, info)
        return super().__call__(observation, info)

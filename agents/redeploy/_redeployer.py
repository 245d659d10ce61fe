"""What the simple redeployment agents share: they send the closest ambulance to every call."""

from abc import abstractmethod
from typing import Any

import numpy as np

from ems_gym.agents.base import Agent
from ems_gym.envs.redeploy.layout import RedeployLayout
from ems_gym.envs.redeploy.state import Decision
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.compiled import inlined


class Redeployer(Agent):
    """A subclass chooses bases. It moves no idle ambulance unless it says otherwise."""

    def __init__(self, scenario: RedeployScenario) -> None:
        self.layout = RedeployLayout(scenario)
        self._only_redeploys = self.layout.action_count == self.layout.first_ambulance

    def __call__(self, observation: np.ndarray, info: dict[str, Any]) -> int:
        layout = self.layout
        decision = Decision.REDEPLOY if self._only_redeploys else layout.decision_of(observation)
        if decision == Decision.DISPATCH:
            available = info["action_mask"][layout.first_ambulance :]
            closest = closest_of(observation[layout.to_call], observation[layout.base], available)
            return layout.first_ambulance + closest
        if decision == Decision.MOVE_WHO:
            mover = self.choose_mover(observation)
            return layout.pass_action if mover is None else layout.first_ambulance + mover
        return self.choose_base(observation)

    @abstractmethod
    def choose_base(self, observation: np.ndarray) -> int:
        """Where the ambulance in question goes."""

    def choose_mover(self, observation: np.ndarray) -> int | None:
        """The idle ambulance that changes base, if any."""
        return None


@inlined
def closest_of(travel: np.ndarray, base: np.ndarray, available: np.ndarray) -> int:
    """The ambulance that `dispatch = "closest"` would send."""
    best = -1
    for each in range(len(travel)):
        if available[each] and (
            best < 0 or (travel[each], base[each]) < (travel[best], base[best])
        ):
            best = each
    return best

"""`myopic`: send a unit whenever one is free."""

from typing import Any

import numpy as np

from ems_gym.agents.base import Agent
from ems_gym.envs.dispatch.layout import DispatchLayout
from ems_gym.scenario.dispatch import DispatchScenario


class Myopic(Agent):
    name = "myopic"

    def __init__(self, scenario: DispatchScenario) -> None:
        """It needs nothing of the scenario."""

    def __call__(self, observation: np.ndarray, info: dict[str, Any]) -> int:
        return DispatchLayout.send_action

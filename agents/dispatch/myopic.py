"""The `myopic` agent."""

from typing import Any

import numpy as np

from ems_gym.agents.base import Agent
from ems_gym.model.dispatch.view import DispatchLayout
from ems_gym.scenario.dispatch import DispatchScenario


class Myopic(Agent):
    """Sends a unit whenever one is free.

    Args:
        scenario: A dispatch scenario.

    Example:
        >>> import ems_gym
        >>> grade = ems_gym.grade("congested", agents=["myopic"], bounds=["exact"], episodes=10)
        >>> round(grade.agents["myopic"].mean, 1)
        12.2
    """

    name = "myopic"

    def __init__(self, scenario: DispatchScenario) -> None:
        """It needs nothing of the scenario."""

    def __call__(self, observation: np.ndarray, info: dict[str, Any]) -> int:
        return DispatchLayout.send_action

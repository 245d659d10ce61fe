"""`home`: every ambulance returns to the base where it started."""

import numpy as np

from ems_gym.agents.redeploy._redeployer import Redeployer
from ems_gym.model.redeploy.city import city_of
from ems_gym.scenario.redeploy import RedeployScenario


class Home(Redeployer):
    """The static policy: a freed ambulance returns to its home base, and none moves up.

    Args:
        scenario: The scenario to play.

    Example:
        >>> import ems_gym
        >>> grade = ems_gym.grade("toy", ["home"], [], episodes=20)
        >>> round(grade.agents["home"].mean, 2)
        0.79
    """

    name = "home"

    def __init__(self, scenario: RedeployScenario) -> None:
        super().__init__(scenario)
        self._home = city_of(scenario).fleet.home

    def choose_base(self, observation: np.ndarray) -> int:
        return int(self._home[self._view_of(observation).subject])

"""`nearest-base`: a freed ambulance goes to the base that it reaches soonest."""

import numpy as np

from ems_gym.agents.redeploy._redeployer import Redeployer


class NearestBase(Redeployer):
    """Sends a freed ambulance to the nearest base, whatever the others cover. None moves up.

    Args:
        scenario: The scenario to play.

    Example:
        >>> import ems_gym
        >>> grade = ems_gym.grade("toy", ["nearest-base"], [], episodes=20)
        >>> round(grade.agents["nearest-base"].mean, 2)
        0.73
    """

    name = "nearest-base"

    def choose_base(self, observation: np.ndarray) -> int:
        return int(self._view_of(observation).bases["drive"].argmin())

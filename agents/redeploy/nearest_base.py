"""`nearest-base`: a freed ambulance goes to the base that it reaches soonest."""

import numpy as np

from ems_gym.agents.redeploy._redeployer import Redeployer


class NearestBase(Redeployer):
    name = "nearest-base"

    def choose_base(self, observation: np.ndarray) -> int:
        return int(observation[self.layout.travel].argmin())

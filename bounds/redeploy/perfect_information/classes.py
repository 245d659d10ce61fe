"""Classes of ambulance, as far as they matter: ambulances that earn alike are of one class."""

import numpy as np


def reward_classes(reward: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From (priorities, ambulances) rewards: each one's class, and (priorities, classes) ones."""
    columns = [tuple(column) for column in reward.T.tolist()]
    distinct = list(dict.fromkeys(columns))
    return np.array([distinct.index(column) for column in columns]), np.array(distinct).T

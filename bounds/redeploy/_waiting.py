"""The most that a call can earn once it has waited. One ambulance answers it, from some node."""

import numpy as np

from ems_gym.model.redeploy.city import City
from ems_gym.model.redeploy.ticks import INSTANT

_WAIT_STEPS = 1024


def coverage_after_waiting(city: City, priority: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Waits from 0 up, and the most demand that one ambulance anywhere still covers after each.

    A wait includes the call's dispatch delay.
    """
    slack = city.objective.threshold[priority] - city.fleet.rolling_chute + 2 * INSTANT
    if slack < 0:
        return np.zeros(1), np.zeros(1)
    waits, coverage = np.linspace(0, slack, _WAIT_STEPS + 1), np.zeros(_WAIT_STEPS + 1)
    for drives in city.travel.between_for(priority):
        first_late = waits.searchsorted(slack - drives, side="right")
        late_demand = np.bincount(first_late, city.demand, len(waits) + 1).cumsum()[:-1]
        coverage = np.maximum(coverage, 1 - late_demand)
    coverage[-1] = 0.0  # the last wait is already past the threshold
    return waits, coverage

"""The best that any policy can do for a call: the quickest response, and coverage after a wait."""

import numpy as np

from ems_gym.model.redeploy.city import City
from ems_gym.model.redeploy.ticks import INSTANT

_WAIT_STEPS = 1024


def least_responses(city: City) -> np.ndarray:
    """(priorities, nodes) the least chute plus drive with which any policy can answer a call.

    A call that can be answered from somewhere other than a base may be so from its own node.
    """
    fleet, priorities = city.fleet, np.arange(len(city.objective.share))
    off_base = fleet.may_divert.any(axis=0) | (city.queue or fleet.en_route)
    from_base = fleet.chute + city.travel.outbound_for(priorities).min(axis=2)
    return np.where(off_base.reshape(-1, 1), fleet.rolling_chute, from_base)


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

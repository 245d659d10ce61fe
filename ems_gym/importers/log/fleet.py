"""The fleet of a city whose log does not say how many ambulances it has."""

from collections.abc import Sequence

import numpy as np

from ems_gym.importers.log.service import Service
from ems_gym.importers.maps import Sites
from ems_gym.scenario.limits import MAX_AMBULANCES

LOST_SHARE = 0.02


def usual_trips(matrix: dict, sites: Sites, service: Service) -> tuple[float, float]:
    """Mean minutes from the nearest base to a call, and from dispatch to being free again."""
    minutes, weights = matrix["travel_minutes"], matrix["demand"]
    drive = float(np.average(minutes[matrix["bases"]].min(axis=0), weights=weights))
    busy = service.chute_minutes + drive + service.scene.mean_minutes
    if sites.hospital_nodes:
        transport = np.average(minutes[:, sites.hospital_nodes].min(axis=1), weights=weights)
        busy += service.transport_probability * (float(transport) + service.handover.mean_minutes)
    return drive, busy


def smallest_fleet(hourly_rates: Sequence[float], busy_minutes: float) -> int:
    """The fewest ambulances that lose at most `LOST_SHARE` of calls by Erlang's loss formula."""
    loads = np.array(hourly_rates) * busy_minutes / 60
    blocked = np.ones(len(loads))
    for fleet in range(1, MAX_AMBULANCES):
        blocked = loads * blocked / (fleet + loads * blocked)
        if np.average(blocked, weights=hourly_rates) <= LOST_SHARE:
            return fleet
    return MAX_AMBULANCES

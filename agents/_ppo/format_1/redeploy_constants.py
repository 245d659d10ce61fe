"""What the features of a redeployment agent of format 1 need to know about the city.

Times are in busy times: the mean time that a call keeps an ambulance, travel left out.
"""

from typing import NamedTuple

import numpy as np

from ems_gym.envs.redeploy.city import city_of, cover_groups
from ems_gym.envs.redeploy.features.demand import systematic_sample
from ems_gym.envs.redeploy.features.tables import mean_residual_work
from ems_gym.envs.redeploy.layout import RedeployLayout
from ems_gym.envs.redeploy.ticks import INSTANT
from ems_gym.scenario.redeploy import RedeployScenario

# Sums over demand are in whole numbers, which the compiler may add several at a time.
WEIGHT_UNITS = 2**16
DISTANCE_UNITS = 2**12
_MAX_DEMAND_POINTS = 512


class ObservationOffsets(NamedTuple):
    """Where the parts of an observation start; -1 for a part that it lacks."""

    travel: int
    status: int
    base: int
    place: int
    busy_time: int
    trip: int
    call_rate: int
    decision: int
    to_call: int


class CityConstants(NamedTuple):
    """With N nodes, B bases, P demand points, and G groups of points that the same bases cover."""

    at: ObservationOffsets
    ambulances: int
    horizon: float
    travel_unit: float  # busy times in one unit of an observed travel time
    timely_travel: float  # the longest observed travel time that is timely
    peak_load: float  # calls in a busy time, in the busiest hour
    residual_work: (
        np.ndarray
    )  # (WORK_STEPS + 1,) mean work left after t, at t / (t + 1) evenly spaced
    nearness: np.ndarray  # (N, B) exp(-travel to the base)
    point_weight: np.ndarray  # (P,) in WEIGHT_UNITS
    distance: np.ndarray  # (B, P) in DISTANCE_UNITS of the longest
    group_demand: np.ndarray  # (G,)
    covered: np.ndarray  # base b covers the groups covered[first_covered[b]:first_covered[b + 1]]
    first_covered: np.ndarray  # (B + 1,)


def city_constants(scenario: RedeployScenario) -> CityConstants:
    city, layout = city_of(scenario), RedeployLayout(scenario)
    busy_ticks = layout.scales.typical_busy_time
    points, weights = systematic_sample(city.demand, _MAX_DEMAND_POINTS)
    covers, group_demand = cover_groups(city.covers[points], weights)
    distance = city.outbound[points].T / max(city.outbound[points].max(), INSTANT)
    parts = (getattr(layout, name) for name in ObservationOffsets._fields)
    return CityConstants(
        at=ObservationOffsets(
            *(int(part.start) if part.stop > part.start else -1 for part in parts)
        ),
        ambulances=len(city.home),
        horizon=city.horizon / busy_ticks,
        travel_unit=1 / (layout.scales.travel * busy_ticks),
        timely_travel=(city.threshold - city.chute) * layout.scales.travel + 1e-6,
        peak_load=max(scenario.hourly_rates) * busy_ticks * city.tick_minutes / 60,
        residual_work=mean_residual_work(scenario, city, busy_ticks * city.tick_minutes),
        nearness=np.exp(-city.inbound / busy_ticks).astype(np.float32),
        point_weight=np.rint(weights * WEIGHT_UNITS).astype(np.int32),
        distance=np.ascontiguousarray(np.rint(distance * DISTANCE_UNITS), np.int32),
        group_demand=group_demand,
        covered=np.nonzero(covers.T)[1].astype(np.uint32),
        first_covered=np.append(0, covers.sum(axis=0).cumsum()).astype(np.uint32),
    )

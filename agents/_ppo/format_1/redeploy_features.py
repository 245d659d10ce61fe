"""What a redeployment agent of format 1 sees. Times are in busy times."""

import math
from typing import NamedTuple

import numpy as np

from ems_gym.agents._ppo.format_1.redeploy_constants import (
    DISTANCE_UNITS,
    WEIGHT_UNITS,
    CityConstants,
    city_constants,
)
from ems_gym.envs.features import Features
from ems_gym.envs.redeploy.features.tables import WORK_STEPS
from ems_gym.envs.redeploy.layout import RedeployLayout
from ems_gym.envs.redeploy.observation import IN_QUESTION, ON_CALL, TO_BASE
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.compiled import compiled, inlined

LOOK_AHEAD = (0.0, 0.3, 0.6, 1.2)  # in busy times
FORECASTS, DEPTHS = len(LOOK_AHEAD), 3

# A base's row. An ambulance's row is that of its base, with its own trip to the call.
TRAVEL, NEARNESS, TIMELY, IS_AMBULANCE = range(4)
IDLE_HERE, INCOMING_HERE = 4, 5
CLOSEST_SHARE, TRAVEL_SAVED = 6, 7  # of calls, if one more ambulance stood here
RELIEF, QUICK_RELIEF = 8, 9  # how soon the ambulances now on calls could be here
NEAR_GAIN = 10  # the demand that only this base would cover, times NEARNESS
AT_DEPTH = 11  # demand in reach that 0, 1 and 2 idle or incoming ambulances cover
GAIN = AT_DEPTH + DEPTHS  # demand in reach that is likely to be uncovered, at each look-ahead time
ROW_SIZE = GAIN + FORECASTS

# The shared row.
TIME_LEFT, END_IS_NEAR, CALL_RATE, IDLE_COUNT, INCOMING_COUNT = range(5)
SOON_FREE, VERY_SOON_FREE, BEST_GAIN = 5, 6, 7
DECISION = 8  # flags for dispatch, whom to move, and where to
COVERAGE = DECISION + 3  # likely coverage at each look-ahead time
SHARED_SIZE = COVERAGE + FORECASTS


class RedeployFeatures(Features):
    action_columns = tuple(map(str, range(ROW_SIZE)))
    shared_columns = tuple(map(str, range(SHARED_SIZE)))

    def __init__(self, scenario: RedeployScenario) -> None:
        layout = RedeployLayout(scenario)
        self._city = city_constants(scenario)
        self.action_count, self.observation_size = layout.action_count, int(layout.size)

    def _fill(
        self, observations: np.ndarray, masks: np.ndarray, actions: np.ndarray, shared: np.ndarray
    ) -> None:
        _fill_batch(self._city, observations, actions, shared)


class Scratch(NamedTuple):
    """Arrays reused for each observation: A ambulances, P demand points and G groups."""

    base: np.ndarray  # (A,) the bases of the available ambulances, idle or incoming
    arrival: np.ndarray  # (A,) the time until each is there
    closest: np.ndarray  # (P,) the distance from the closest of them
    depth: np.ndarray  # (G,) how many of them cover a group
    uncovered: np.ndarray  # (G, FORECASTS) demand that is likely to be uncovered
    absent: np.ndarray  # (FORECASTS,) the chance that one ambulance is not at its base


@compiled
def _fill_batch(
    city: CityConstants, observations: np.ndarray, rows: np.ndarray, shared: np.ndarray
) -> None:
    groups = len(city.group_demand)
    scratch = Scratch(
        np.empty(city.ambulances, np.int64),
        np.empty(city.ambulances),
        np.empty(len(city.point_weight), np.int32),
        np.empty(groups, np.int64),
        np.empty((groups, FORECASTS)),
        np.empty(FORECASTS),
    )
    for index in range(len(observations)):
        _fill_one(city, scratch, observations, rows, shared, index)


@inlined
def _fill_one(
    city: CityConstants,
    scratch: Scratch,
    observations: np.ndarray,
    all_rows: np.ndarray,
    all_shared: np.ndarray,
    index: int,
) -> None:
    seen, rows, shared, at = observations[index], all_rows[index], all_shared[index], city.at
    shared[TIME_LEFT] = seen[0]
    shared[END_IS_NEAR] = math.exp(-seen[0] * city.horizon / 2)
    shared[CALL_RATE] = seen[at.call_rate] if at.call_rate >= 0 else 1.0
    if at.decision >= 0:
        for flag in range(3):
            shared[DECISION + flag] = seen[at.decision + 1 + flag]
    _forecast(city, scratch, _read_fleet(city, scratch, seen, rows, shared), shared)
    bases = len(city.distance)
    for base in range(bases):
        _fill_base(city, scratch, base, rows[base])
        _fill_trip(city, seen[at.travel + base], rows[base])
        shared[BEST_GAIN] = max(shared[BEST_GAIN], rows[base, AT_DEPTH])
    if len(rows) > bases:
        for ambulance in range(city.ambulances):
            row, base = rows[bases + ambulance], _to_index(seen[at.base + ambulance], bases - 1)
            for column in range(ROW_SIZE):
                row[column] = rows[base, column]
            row[IS_AMBULANCE] = 1.0
            if at.to_call >= 0 and shared[DECISION]:
                _fill_trip(city, seen[at.to_call + ambulance], row)


@inlined
def _read_fleet(
    city: CityConstants, scratch: Scratch, seen: np.ndarray, rows: np.ndarray, shared: np.ndarray
) -> int:
    """List the idle and incoming ambulances, and return their number. Sum up the busy ones."""
    at, (nodes, bases), available = city.at, city.nearness.shape, 0
    for ambulance in range(city.ambulances):
        status = _to_index(seen[at.status + ambulance], IN_QUESTION)
        trip = seen[at.trip + ambulance] * city.travel_unit
        if status == ON_CALL:
            squashed = seen[at.busy_time + ambulance]
            busy = squashed / max(1.0 - squashed, 1e-6)
            worked = max(busy - trip, 0.0)
            residual = city.residual_work[_to_index(worked / (worked + 1), WORK_STEPS)]
            left = max(trip - busy, 0.0) + residual
            soon, node = math.exp(-left), _to_index(seen[at.place + ambulance], nodes - 1)
            shared[SOON_FREE] += soon
            shared[VERY_SOON_FREE] += soon * soon * soon
            for base in range(bases):
                relief = soon * city.nearness[node, base]
                rows[base, RELIEF] += relief
                rows[base, QUICK_RELIEF] += relief * relief * relief
        elif status != IN_QUESTION:
            base = _to_index(seen[at.base + ambulance], bases - 1)
            rows[base, INCOMING_HERE if status == TO_BASE else IDLE_HERE] += 1.0
            shared[INCOMING_COUNT if status == TO_BASE else IDLE_COUNT] += 1.0
            scratch.base[available], scratch.arrival[available] = base, trip
            available += 1
    return available


@inlined
def _forecast(city: CityConstants, scratch: Scratch, available: int, shared: np.ndarray) -> None:
    """Forecast coverage at each look-ahead time.

    An available ambulance receives the calls that it is closest to, at some rate. After waiting
    at its base for a time t, it is taken to be still there with chance 1 / (1 + rate t).
    """
    closest, uncovered = scratch.closest, scratch.uncovered
    for point in range(len(closest)):
        closest[point] = DISTANCE_UNITS + 1
    for base in scratch.base[:available]:
        for point in range(len(closest)):
            closest[point] = min(closest[point], city.distance[base, point])
    for group in range(len(uncovered)):
        scratch.depth[group] = 0
        for ahead in range(FORECASTS):
            uncovered[group, ahead] = city.group_demand[group]
    for index in range(available):
        base, share = scratch.base[index], 0
        for point in range(len(closest)):
            share += city.point_weight[point] * (city.distance[base, point] == closest[point])
        rate = city.peak_load * shared[CALL_RATE] * share / WEIGHT_UNITS
        for ahead in range(FORECASTS):
            waited = LOOK_AHEAD[ahead] - scratch.arrival[index]
            arrived = min(max(1.0 + waited / LOOK_AHEAD[1], 0.0), 1.0)
            scratch.absent[ahead] = 1.0 - arrived / (1.0 + rate * max(waited, 0.0))
        for group in city.covered[city.first_covered[base] : city.first_covered[base + 1]]:
            scratch.depth[group] += 1
            for ahead in range(FORECASTS):
                uncovered[group, ahead] *= scratch.absent[ahead]
    for ahead in range(FORECASTS):
        covered = 0.0
        for group in range(len(uncovered)):
            covered += city.group_demand[group] - uncovered[group, ahead]
        shared[COVERAGE + ahead] = covered


@inlined
def _fill_base(city: CityConstants, scratch: Scratch, base: int, row: np.ndarray) -> None:
    share = saved = 0
    for point in range(len(scratch.closest)):
        nearer_by = max(scratch.closest[point] - city.distance[base, point], 0)
        share += city.point_weight[point] * (nearer_by > 0)
        saved += city.point_weight[point] * nearer_by
    row[CLOSEST_SHARE] = share / WEIGHT_UNITS
    row[TRAVEL_SAVED] = saved / (WEIGHT_UNITS * DISTANCE_UNITS)
    for group in city.covered[city.first_covered[base] : city.first_covered[base + 1]]:
        if scratch.depth[group] < DEPTHS:
            row[AT_DEPTH + scratch.depth[group]] += city.group_demand[group]
        for ahead in range(FORECASTS):
            row[GAIN + ahead] += scratch.uncovered[group, ahead]


@inlined
def _fill_trip(city: CityConstants, observed: float, row: np.ndarray) -> None:
    row[TRAVEL] = observed
    row[NEARNESS] = 1.0 / (1.0 + observed * city.travel_unit) ** 2
    row[TIMELY] = observed <= city.timely_travel
    row[NEAR_GAIN] = row[NEARNESS] * row[AT_DEPTH]


@inlined
def _to_index(scaled: float, most: int) -> int:
    """Undo a scaling to [0, 1]. Whatever a caller passes, the result is a safe index."""
    return int(min(scaled, 1.0) * most + 0.5) if scaled > 0.0 else 0

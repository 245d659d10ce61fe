"""What a redeployment agent of format 1 sees.

Times are in busy times: the mean time that a call keeps an ambulance, travel left out.
"""

import math
from typing import NamedTuple

import numpy as np

from ems_gym.envs.features import Features
from ems_gym.envs.redeploy.features.demand import systematic_sample
from ems_gym.envs.redeploy.features.forecasts import time_left_on_call
from ems_gym.envs.redeploy.features.tables import mean_residual_work
from ems_gym.model.redeploy.city import city_of
from ems_gym.model.redeploy.layout import RedeployLayout
from ems_gym.model.redeploy.objective import cover_groups
from ems_gym.model.redeploy.state import DISPATCH
from ems_gym.model.redeploy.ticks import INSTANT
from ems_gym.model.redeploy.view import (
    IN_QUESTION,
    ON_CALL,
    TO_BASE,
    View,
    decode,
    encoding_of,
    new_view,
)
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.compiled import compiled, inlined

# Sums over demand are in whole numbers, which the compiler may add several at a time.
WEIGHT_UNITS = 2**16
DISTANCE_UNITS = 2**12
_MAX_DEMAND_POINTS = 512


class CityTables(NamedTuple):
    """With N nodes, B bases, P demand points, and G groups of points that the same bases cover."""

    formats: np.ndarray  # of the scenario's `Encoding`
    horizon: float
    tick: float
    far: float  # the travel time that an observation shows as 1
    timely_travel: float  # the longest that is timely
    peak_load: float  # calls in a busy time, in the busiest hour
    residual_work: np.ndarray  # see `mean_residual_work`
    nearness: np.ndarray  # (N, B) exp(-travel to the base)
    point_weight: np.ndarray  # (P,) in WEIGHT_UNITS
    distance: np.ndarray  # (B, P) in DISTANCE_UNITS of the longest
    group_demand: np.ndarray  # (G,)
    covered: np.ndarray  # base b covers the groups covered[first_covered[b]:first_covered[b + 1]]
    first_covered: np.ndarray  # (B + 1,)


def city_tables(scenario: RedeployScenario) -> CityTables:
    city, encoding = city_of(scenario), encoding_of(scenario)
    busy_ticks = encoding.typical_busy_time
    points, weights = systematic_sample(city.demand, _MAX_DEMAND_POINTS)
    covers, group_demand = cover_groups(city.covers[points], weights)
    distance = city.travel.outbound[points].T / max(city.travel.outbound[points].max(), INSTANT)
    longest_timely = city.objective.threshold[0] - city.fleet.chute
    return CityTables(
        formats=encoding.formats,
        horizon=city.horizon / busy_ticks,
        tick=1 / busy_ticks,
        far=encoding.far / busy_ticks,
        timely_travel=(longest_timely + 1e-6 * encoding.far) / busy_ticks,
        peak_load=max(scenario.hourly_rates) * busy_ticks * city.tick_minutes / 60,
        residual_work=mean_residual_work(scenario, city, busy_ticks * city.tick_minutes),
        nearness=np.exp(-city.travel.inbound / busy_ticks).astype(np.float32),
        point_weight=np.rint(weights * WEIGHT_UNITS).astype(np.int32),
        distance=np.ascontiguousarray(np.rint(distance * DISTANCE_UNITS), np.int32),
        group_demand=group_demand,
        covered=np.nonzero(covers.T)[1].astype(np.uint32),
        first_covered=np.append(0, covers.sum(axis=0).cumsum()).astype(np.uint32),
    )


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
        self._tables = city_tables(scenario)
        self.action_count, self.observation_size = layout.action_count, int(layout.size)

    def _fill(
        self, observations: np.ndarray, masks: np.ndarray, actions: np.ndarray, shared: np.ndarray
    ) -> None:
        _fill_batch(self._tables, observations, actions, shared)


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
    tables: CityTables, observations: np.ndarray, rows: np.ndarray, shared: np.ndarray
) -> None:
    view, groups = new_view(tables.formats), len(tables.group_demand)
    scratch = Scratch(
        np.empty(len(view.ambulances), np.int64),
        np.empty(len(view.ambulances)),
        np.empty(len(tables.point_weight), np.int32),
        np.empty(groups, np.int64),
        np.empty((groups, FORECASTS)),
        np.empty(FORECASTS),
    )
    for index in range(len(observations)):
        decode(tables.formats, observations[index], view)
        _fill_one(tables, scratch, view, rows[index], shared[index])


@inlined
def _fill_one(
    tables: CityTables, scratch: Scratch, view: View, rows: np.ndarray, shared: np.ndarray
) -> None:
    now, bases = view.situation[0], len(view.bases)
    shared[TIME_LEFT], shared[CALL_RATE] = now.time_left, now.call_rate
    shared[END_IS_NEAR] = math.exp(-now.time_left * tables.horizon / 2)
    for flag in range(3):
        shared[DECISION + flag] = now.decision == DISPATCH + flag
    _forecast(tables, scratch, _read_fleet(tables, scratch, view.ambulances, rows, shared), shared)
    for base in range(bases):
        _fill_base(tables, scratch, base, rows[base])
        _fill_trip(tables, view.bases[base].drive * tables.tick, rows[base])
        shared[BEST_GAIN] = max(shared[BEST_GAIN], rows[base, AT_DEPTH])
    for index in range(len(view.ambulances) if len(rows) > bases else 0):
        row, seen = rows[bases + index], view.ambulances[index]
        for column in range(ROW_SIZE):
            row[column] = rows[seen.base, column]
        row[IS_AMBULANCE] = 1.0
        if now.decision == DISPATCH:
            _fill_trip(tables, seen.to_call * tables.tick, row)


@inlined
def _read_fleet(
    tables: CityTables,
    scratch: Scratch,
    ambulances: np.ndarray,
    rows: np.ndarray,
    shared: np.ndarray,
) -> int:
    """List the idle and incoming ambulances, and return their number. Sum up the busy ones."""
    available = 0
    for seen in ambulances:
        if seen.status == ON_CALL:
            soon = math.exp(
                -time_left_on_call(tables.residual_work, (seen.busy - seen.trip) * tables.tick)
            )
            shared[SOON_FREE] += soon
            shared[VERY_SOON_FREE] += soon * soon * soon
            for base in range(len(tables.distance)):
                relief = soon * tables.nearness[seen.place, base]
                rows[base, RELIEF] += relief
                rows[base, QUICK_RELIEF] += relief * relief * relief
        elif seen.status != IN_QUESTION:
            rows[seen.base, INCOMING_HERE if seen.status == TO_BASE else IDLE_HERE] += 1.0
            shared[INCOMING_COUNT if seen.status == TO_BASE else IDLE_COUNT] += 1.0
            scratch.base[available], scratch.arrival[available] = seen.base, seen.trip * tables.tick
            available += 1
    return available


@inlined
def _forecast(tables: CityTables, scratch: Scratch, available: int, shared: np.ndarray) -> None:
    """Forecast coverage at each look-ahead time.

    An available ambulance receives the calls that it is closest to, at some rate. After waiting
    at its base for a time t, it is taken to be still there with chance 1 / (1 + rate t).
    """
    closest, uncovered = scratch.closest, scratch.uncovered
    for point in range(len(closest)):
        closest[point] = DISTANCE_UNITS + 1
    for base in scratch.base[:available]:
        for point in range(len(closest)):
            closest[point] = min(closest[point], tables.distance[base, point])
    for group in range(len(uncovered)):
        scratch.depth[group] = 0
        for ahead in range(FORECASTS):
            uncovered[group, ahead] = tables.group_demand[group]
    for index in range(available):
        base, share = scratch.base[index], 0
        for point in range(len(closest)):
            share += tables.point_weight[point] * (tables.distance[base, point] == closest[point])
        rate = tables.peak_load * shared[CALL_RATE] * share / WEIGHT_UNITS
        for ahead in range(FORECASTS):
            waited = LOOK_AHEAD[ahead] - scratch.arrival[index]
            arrived = min(max(1.0 + waited / LOOK_AHEAD[1], 0.0), 1.0)
            scratch.absent[ahead] = 1.0 - arrived / (1.0 + rate * max(waited, 0.0))
        for group in tables.covered[tables.first_covered[base] : tables.first_covered[base + 1]]:
            scratch.depth[group] += 1
            for ahead in range(FORECASTS):
                uncovered[group, ahead] *= scratch.absent[ahead]
    for ahead in range(FORECASTS):
        covered = 0.0
        for group in range(len(uncovered)):
            covered += tables.group_demand[group] - uncovered[group, ahead]
        shared[COVERAGE + ahead] = covered


@inlined
def _fill_base(tables: CityTables, scratch: Scratch, base: int, row: np.ndarray) -> None:
    share = saved = 0
    for point in range(len(scratch.closest)):
        nearer_by = max(scratch.closest[point] - tables.distance[base, point], 0)
        share += tables.point_weight[point] * (nearer_by > 0)
        saved += tables.point_weight[point] * nearer_by
    row[CLOSEST_SHARE] = share / WEIGHT_UNITS
    row[TRAVEL_SAVED] = saved / (WEIGHT_UNITS * DISTANCE_UNITS)
    for group in tables.covered[tables.first_covered[base] : tables.first_covered[base + 1]]:
        if scratch.depth[group] < DEPTHS:
            row[AT_DEPTH + scratch.depth[group]] += tables.group_demand[group]
        for ahead in range(FORECASTS):
            row[GAIN + ahead] += scratch.uncovered[group, ahead]


@inlined
def _fill_trip(tables: CityTables, drive: float, row: np.ndarray) -> None:
    row[TRAVEL] = drive / tables.far
    row[NEARNESS] = 1.0 / (1.0 + drive) ** 2
    row[TIMELY] = drive <= tables.timely_travel
    row[NEAR_GAIN] = row[NEARNESS] * row[AT_DEPTH]

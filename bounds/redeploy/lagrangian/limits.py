"""The resolutions of the two models, what they cost, and the sizes that are refused.

All follow from the scenario alone, so a bound never depends on the machine.
"""

import numpy as np

from ems_gym.bounds.redeploy.lagrangian.model import (
    ROUTE_STEPS_A_PERIOD,
    Resolution,
    longest_responses,
)
from ems_gym.model.redeploy.city import city_of, mean_work_minutes
from ems_gym.model.redeploy.sampler import call_process_of
from ems_gym.scenario.redeploy import RedeployScenario

MAX_CALLS = 5_000
MAX_PRICES = 12_000_000
MAX_TABLE_SIZE = 60_000_000
MAX_TRIP_WORK = 20_000_000_000
MAX_DIVERSION_WORK = 1_000_000_000
MAX_TIMELY_PERIODS = 2_000

_PERIODS_A_CALL = 72  # in the time that a call keeps an ambulance
_USUAL_TRIP_WORK_A_CALL = 500_000
_SEARCH_TRIP_WORK_A_CALL = 6_000
_MAX_COARSENING = 4
_MAX_DETAIL = 3
_MIN_ZONES = 20


def valid_resolution(scenario: RedeployScenario) -> Resolution:
    """For the model that gives the bound. Periods are longer where trips would cost much."""
    period = _finest_period(scenario)
    work = _trip_work(scenario, period) / max(call_process_of(scenario).expected_calls, 1)
    coarsening = min(max(work / _USUAL_TRIP_WORK_A_CALL, 1), _MAX_COARSENING)
    knots = 192 if scenario.diversion else 96 if scenario.en_route_dispatch else 1024
    return Resolution(_whole(scenario, period * coarsening), 8, road_positions=600, knots=knots)


def search_resolution(scenario: RedeployScenario, detail: int) -> Resolution:
    """For the model that steers the search, finer with each `detail` from 1."""
    detail, nodes = min(detail, _MAX_DETAIL), scenario.geography.node_count
    finest = _finest_period(scenario)
    budget = _SEARCH_TRIP_WORK_A_CALL * detail**2 * max(call_process_of(scenario).expected_calls, 1)

    def share_affordable(period: float) -> float:
        return budget / _trip_work(scenario, period)

    # Zones are given up only once periods are at their longest.
    period = _whole(scenario, finest * min(max(1 / share_affordable(finest), 1), 5 / detail))
    return Resolution(
        period,
        near_bases=2 + detail,
        road_positions=250 * detail,
        knots=(32 if scenario.diversion else 16) * detail,
        zones=max(int(nodes * share_affordable(period)), detail * _MIN_ZONES),
    )


def _finest_period(scenario: RedeployScenario) -> float:
    city = city_of(scenario)
    drive = city.demand @ city.travel.outbound.min(axis=1)
    busy = mean_work_minutes(scenario) / city.tick_minutes + drive
    # In a quiet city, the stages between two calls must not be too many.
    gap = city.horizon / max(call_process_of(scenario).expected_calls, 1)
    return float(max(busy / _PERIODS_A_CALL, gap / 1000, 1e-3))


def _whole(scenario: RedeployScenario, ticks: float) -> float:
    return float(ticks) if scenario.time_step_minutes is None else float(max(round(ticks), 1))


def _stages(scenario: RedeployScenario, period: float) -> float:
    city = city_of(scenario)
    span = city.horizon + city.objective.threshold.max() * city.queue
    return span / period + call_process_of(scenario).expected_calls


def _trip_work(scenario: RedeployScenario, period: float) -> float:
    """The trips of an episode, each counted once more for every call that it is available for."""
    city, calls = city_of(scenario), call_process_of(scenario).expected_calls
    calls_on_trip = city.fleet.en_route * calls / city.horizon * city.travel.inbound.mean()
    return _stages(scenario, period) * city.travel.inbound.size * (1 + calls_on_trip)


def _diversion_work(scenario: RedeployScenario, period: float) -> float:
    """The drives to divertible calls, each counted once for every call that may come during it."""
    if not scenario.diversion:
        return 0.0
    city, calls = city_of(scenario), call_process_of(scenario).expected_calls
    starts = len(city.demand) + (calls + city.queue * _stages(scenario, period)) / 2
    calls_on_way = calls * np.minimum(longest_responses(city) / city.horizon, 1)
    divertible = city.objective.share * city.fleet.may_divert.any(axis=1)
    return float(starts * calls * divertible @ (1 + calls_on_way))


def _classes(scenario: RedeployScenario) -> int:
    return len(np.unique(scenario.timely_rewards.T, axis=0))


def size_refusal(scenario: RedeployScenario) -> str | None:
    """Why the scenario is too large, if it is."""
    city, calls = city_of(scenario), call_process_of(scenario).expected_calls
    nodes, period = len(city.demand), valid_resolution(scenario).period
    route_steps = city.fleet.en_route * ROUTE_STEPS_A_PERIOD * city.travel.inbound.max() / period
    trips = _classes(scenario) * _trip_work(scenario, period)
    diversions = _classes(scenario) * _diversion_work(scenario, period)
    drives = city.travel.outbound_by_mode, city.travel.between_by_mode
    longest = max(table[mode].max(initial=0) for table in drives for mode in city.travel.mode)
    timely_periods = min(city.objective.threshold.max(), longest) / period
    shorter, coarser = "shorten horizon_hours", "use a coarser map"
    either = f"{shorter} or {coarser}"
    for size, limit, what, cure in (
        (calls, MAX_CALLS, "calls an episode", shorter),
        (timely_periods, MAX_TIMELY_PERIODS, "periods of a timely drive", "lower the threshold"),
        (calls * nodes, MAX_PRICES, "prices (calls x nodes)", either),
        (_stages(scenario, period) * nodes, MAX_TABLE_SIZE, "values (periods x nodes)", either),
        (route_steps * city.travel.inbound.size, MAX_TABLE_SIZE, "places along routes", coarser),
        (trips, MAX_TRIP_WORK, "steps of trips an episode", either),
        (diversions, MAX_DIVERSION_WORK, "steps of diversions an episode", shorter),
    ):
        if size > limit:
            return f"{size:,.0f} {what} pass its limit of {limit:,}; {cure}"
    return None


def episode_seconds(scenario: RedeployScenario, steps: int) -> float:
    """A rough fit to measured times."""
    city, search = city_of(scenario), search_resolution(scenario, 1)
    nodes, bases = city.travel.inbound.shape
    on_road = city.fleet.en_route or city.fleet.diverts
    positions = bases + on_road * min(nodes, search.road_positions)
    covered = city.objective.share @ city.covers_by_priority.sum(axis=(1, 2))
    pairs = covered * positions / bases + search.near_bases * nodes
    a_pair = 20 if scenario.diversion else 12
    a_call = 4 * _SEARCH_TRIP_WORK_A_CALL + 100 * nodes + a_pair * pairs
    a_step = 2e5 + a_call * call_process_of(scenario).expected_calls
    a_step += 20 * _diversion_work(scenario, search.period)
    period = valid_resolution(scenario).period
    last = _trip_work(scenario, period) * (14 if city.fleet.en_route else 4)
    last += 20 * _diversion_work(scenario, period)
    return float(1e-9 * (steps * a_step + last)) * _classes(scenario)

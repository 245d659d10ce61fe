"""Fit the approximation V = w * (h(S) + sum of g(x, S)) to a scenario, or say why it cannot be."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ems_gym.model.redeploy.city import city_of, mean_work_minutes
from ems_gym.model.redeploy.sampler import CallProcess, call_process_of
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.solvers.fleet_value.busy_values import BusyValues, busy_values
from ems_gym.solvers.fleet_value.call_types import (
    CallTypes,
    ServicePeriods,
    cluster_calls,
    max_types,
    service_periods,
    truncation,
    types_of,
)
from ems_gym.solvers.fleet_value.idle_set_mdp import IdleSetMdp
from ems_gym.solvers.idle_sets import IdleSets, number_sets, set_count

MAX_SETS = 25_000
MAX_TYPES = 50_000
MAX_TYPES_TIMES_SETS = 8_000_000
MAX_BASES = 40
MAX_CALLS_END_TO_END = 50_000

_QUICK_TABLE_SIZE = 2_000_000

# Periods and clusters are made as fine as these limits on the table g allow.
_TABLE_ENTRIES = 2_000_000
_MAX_CENTRES = 128
_MAX_PERIODS_A_CALL = 256
_MIN_PERIODS_A_CALL = 32
_PERIODS_IN_BUSY_TIME = 40

_LOOKAHEAD_BUSY_TIMES = 0.75  # how far ahead the weight w looks, in mean busy times


@dataclass(frozen=True)
class FleetValue:
    """The value function approximation: h is `mdp.h`, and g is `busy.g`."""

    sets: IdleSets
    types: CallTypes
    mdp: IdleSetMdp
    service: ServicePeriods
    busy: BusyValues
    expected_calls: np.ndarray  # (periods,) from time 0 to the end of each period of the horizon
    w: np.ndarray  # (periods,) the weight of values, which is small when few calls are to come

    @property
    def service_row(self) -> np.ndarray:
        """(types,): the row of g for the first period of service on a call of each type."""
        return self.busy.service_row[self.mdp.clusters.of_type]


def table_size(scenario: RedeployScenario) -> int:
    """Call types times idle sets. The time and memory of fitting grow with this."""
    city = city_of(scenario)
    sets = set_count(city.bases + 1, city.ambulances)  # being busy counts as one more base
    return max_types(scenario) * sets


def value_refusal(scenario: RedeployScenario) -> str | None:
    """Why the approximation cannot be fitted to a scenario, or None if it can."""
    if keys := scenario.response_plan_keys:
        return f"needs calls and ambulances all alike: its states know nothing of {', '.join(keys)}"
    if scenario.when_all_busy == "queue":
        return "needs when_all_busy = 'lose': its states hold no calls that wait"
    if scenario.en_route_dispatch:
        return "needs en_route_dispatch = false: its states dispatch from bases only"
    bases, ambulances = len(scenario.geography.bases), scenario.ambulances
    if bases > MAX_BASES:
        return f"is out of reach: it has a limit of {MAX_BASES} bases, and there are {bases}"
    if (sets := set_count(bases + 1, ambulances)) > MAX_SETS:
        return (
            f"is out of reach: {ambulances} ambulances can stand idle at {bases} bases in "
            f"{sets:.3g} ways, and the limit is {MAX_SETS:,}"
        )
    types, limit = table_size(scenario) // sets, min(MAX_TYPES_TIMES_SETS // sets, MAX_TYPES)
    if types > limit:
        return (
            f"is out of reach: there are {types:,} kinds of call (nodes with demand, times their "
            f"hospitals), and the limit for this fleet is {limit:,}; use a coarser map"
        )
    tick = scenario.time_step_minutes or 1.0
    longest = MAX_CALLS_END_TO_END * max(mean_work_minutes(scenario), tick) / 60
    if scenario.horizon_hours > longest:
        return f"is out of reach: horizon_hours passes its limit here of {longest:,.0f}"
    return None


def value_is_quick(scenario: RedeployScenario) -> bool:
    """Whether the approximation applies, and takes a few seconds at most to fit."""
    return value_refusal(scenario) is None and table_size(scenario) <= _QUICK_TABLE_SIZE


def fit_value(
    scenario: RedeployScenario, h: Callable[[np.ndarray], float] | None = None
) -> FleetValue:
    """Fit the approximation.

    Args:
        scenario: A scenario that `value_refusal` accepts.
        h: A function of the (bases,) counts of idle ambulances, to use in place of the fitted h.
    """
    city, process = city_of(scenario), call_process_of(scenario)
    sets = number_sets(city.bases, city.ambulances)
    types = types_of(scenario)
    rows = _TABLE_ENTRIES // len(sets.added)
    clusters = cluster_calls(city, types, min(max(rows // _MIN_PERIODS_A_CALL, 1), _MAX_CENTRES))
    service_ticks = mean_work_minutes(scenario) / city.tick_minutes
    service_ticks += types.probability @ types.transport
    # The mean rate that a call meets, so that quiet hours count for no more than their calls.
    rate = np.average(process.rate, weights=process.rate * np.diff(process.period_end, prepend=0))
    given = None if h is None else np.array([h(idle) for idle in sets.idle], dtype=float)
    mdp = IdleSetMdp(city, sets, types, clusters, float(rate), service_ticks, given)

    lead = city.fleet.chute + (city.travel.outbound[types.node].max(axis=1) + types.transport).max()
    longest_call = lead + sum(truncation(scenario, city)) + city.travel.inbound.max()
    rows_a_call = np.clip(rows / len(clusters.inbound), _MIN_PERIODS_A_CALL, _MAX_PERIODS_A_CALL)
    period_ticks = float(max(mdp.busy_ticks / _PERIODS_IN_BUSY_TIME, longest_call / rows_a_call))
    period_ticks = max(float(round(period_ticks)), 1.0) if city.discrete else period_ticks
    service = service_periods(scenario, city, period_ticks)
    busy = busy_values(mdp, period_ticks, lead, clusters.endings @ service.pmf)
    period_ends = period_ticks * np.arange(1, np.ceil(city.horizon / period_ticks) + 1)
    expected_calls = expected_calls_before(process, period_ends)
    w = _weights(expected_calls / (period_ticks * rate), mdp.busy_ticks / period_ticks)
    return FleetValue(sets, types, mdp, service, busy, expected_calls, w)


def expected_calls_before(process: CallProcess, times: np.ndarray) -> np.ndarray:
    """The integral of the call rate up to each time. In discrete time, over the earlier steps."""
    ends = np.append(0.0, process.period_end)
    return np.interp(times, ends, np.append(0.0, np.cumsum(process.rate * np.diff(ends))))


def _weights(cumulative_rate: np.ndarray, busy_periods: float) -> np.ndarray:
    """(periods,): w, from an exponentially weighted average of the call rates just ahead.

    `cumulative_rate` grows by 1 a period at the rate that h was fitted to, where w is 1 until it
    fades near the horizon. w grows more slowly than the rate, since a call can cost the fleet one
    timely response at most.
    """
    decay = np.exp(-1 / (_LOOKAHEAD_BUSY_TIMES * busy_periods))
    rate, ahead = np.diff(cumulative_rate, prepend=0.0).clip(min=0), 0.0
    for period in reversed(range(len(rate))):
        rate[period] = ahead = decay * ahead + (1 - decay) * rate[period]
    return np.sqrt(rate * (1 - decay ** np.arange(len(rate), 0, -1)))

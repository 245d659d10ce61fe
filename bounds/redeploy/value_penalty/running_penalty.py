"""Accumulate the penalty Z of `penalty` for all states of the inner problem at once.

Z is separable: it has one part for the idle set S, and one for each busy ambulance together with
S. So the penalty that a state would have run up, had the fleet been in it all along, is::

    Y(state) = idle[S] + sum over its missions of busy[the mission's slot, its route, S]

Y belongs to a state, and Z to a whole play: while the fleet stays in a state, Z grows by as much as
that state's Y does. Only these two small tables change as time passes. `forward_dp` stores each
state's value plus Y(state), a sum that stays constant for as long as the fleet stays in that state.
"""

from typing import Any, NamedTuple

import numpy as np

from ems_gym.bounds.redeploy.value_penalty.inner_problem import InnerProblem
from ems_gym.bounds.redeploy.value_penalty.penalty import MartingalePenalty
from ems_gym.solvers.fleet_value.busy_values import BusyValues
from ems_gym.support.compiled import inlined

CLOCK = np.dtype([("period", "i8"), ("expected_calls", "f8"), ("active", "i8")])


class RunningPenalty(NamedTuple):
    """The parts of Y so far. Compiled code calls this `y`, and updates it in place."""

    clock: np.ndarray  # (1,) CLOCK: how far time has come, and how many missions are active
    active: np.ndarray  # (slots,) those missions, oldest first
    idle: np.ndarray  # (sets,) since time 0
    busy: np.ndarray  # (slots, routes, partial) since the mission's departure


def zero_penalty(penalty: MartingalePenalty, problem: InnerProblem) -> RunningPenalty:
    slots = problem.missions["slot"].max(initial=0) + 1
    routes = problem.missions["routes"].max(initial=1)
    return RunningPenalty(
        np.zeros(1, CLOCK),
        np.zeros(slots, np.int64),
        np.zeros(len(penalty.mean_r)),
        np.empty((slots, routes, penalty.busy.g.shape[1])),
    )


@inlined
def activate(problem: InnerProblem, y: RunningPenalty, index: int) -> None:
    """Start to accumulate the penalty on each route of a mission."""
    clock, mission = y.clock[0], problem.missions[index]
    y.active[clock.active] = index
    clock.active += 1
    for route in range(mission.routes):
        for idle_set in range(y.busy.shape[2]):
            y.busy[mission.slot, route, idle_set] = 0.0


@inlined
def deactivate(y: RunningPenalty, index: int) -> None:
    clock = y.clock[0]
    clock.active -= 1
    for position in range(clock.active):
        if y.active[position] >= index:
            y.active[position] = y.active[position + 1]


@inlined
def advance_time(
    penalty: MartingalePenalty, problem: InnerProblem, y: RunningPenalty, period: int, until: float
) -> None:
    """Subtract the compensator and add the service term, up to a time within `period`.

    That time is given as `until`, the integral of the call rate up to it.
    """
    clock, busy = y.clock[0], penalty.busy
    while True:
        now, period_ends = clock.period, clock.period < period
        end = penalty.expected_calls[now] if period_ends else until
        calls = max(end - clock.expected_calls, 0.0)
        if calls == 0.0 and not period_ends:
            return
        clock.expected_calls += calls
        clock.period += period_ends
        weighted = calls * penalty.w[now]
        _add(y.idle, -calls, penalty.mean_r)
        _add(y.idle, -weighted, penalty.mean_d)
        for position in range(clock.active):
            mission = problem.missions[y.active[position]]
            for index in range(mission.routes):
                route = problem.routes[mission.first_route + index]
                total = y.busy[mission.slot, index]
                _add(total, -weighted, penalty.mean_g_change[status_of(busy, route, now)])
                # Only a period that starts while the mission is active brings a signal, so one
                # that would come no later than the dispatch is not charged.
                if period_ends and route.service_start <= clock.period <= route.service_end:
                    _add_service_term(penalty, route, clock.period, total)
        if not period_ends:
            return


@inlined
def add_call_term(
    penalty: MartingalePenalty, problem: InnerProblem, y: RunningPenalty, call: Any
) -> None:
    """Add F(m) for the MISSION record `call`, to every state."""
    clock, next_set = y.clock[0], penalty.next_set[call.point]
    w = penalty.w[clock.period]
    for idle_set in range(len(y.idle)):
        change = w * penalty.d[call.call_type, idle_set]
        y.idle[idle_set] += penalty.r[call.point, idle_set] + change
    for position in range(clock.active):
        mission = problem.missions[y.active[position]]
        for index in range(mission.routes):
            x = status_of(penalty.busy, problem.routes[mission.first_route + index], clock.period)
            total, g = y.busy[mission.slot, index], penalty.busy.g[x]
            for idle_set in range(len(total)):
                total[idle_set] += w * (g[next_set[idle_set]] - g[idle_set])


@inlined
def _add_service_term(
    penalty: MartingalePenalty, route: Any, period: int, total: np.ndarray
) -> None:
    """Add w * J * (1{K = n} - hazard) for the signal at the start of `period`.

    J is g[just_ended] - g[in_service], a row over S. Its two terms are added one after the other.
    """
    busy = penalty.busy
    in_service = route.service_row + period - route.service_start
    just_ended, signal = route.service_row + busy.service_rows, period == route.service_end
    factor_of_j = (signal - busy.hazard[in_service]) * penalty.w[period]
    _add(total, -factor_of_j, busy.g[in_service])
    _add(total, factor_of_j, busy.g[just_ended])


@inlined
def status_of(busy: BusyValues, route: Any, period: int) -> int:
    """The status x, as a row of g, of an ambulance on a route during a period.

    A route holds future times, but x never depends on the future. `service_end` and `base_known`
    affect it only once their periods have come. `arrival` and `trip_row` are read only from
    `base_known` on, when the base has been chosen and the time of arrival is certain.
    """
    if period >= route.base_known:
        return route.trip_row + max(route.arrival - period, 0)
    if period >= route.service_end:
        since_end = min(period - route.service_end, busy.ended_rows - 1)
        return route.service_row + busy.service_rows + since_end
    return route.service_row + period - route.service_start


@inlined
def _add(total: np.ndarray, factor: float, values: np.ndarray) -> None:
    for index in range(len(total)):
        total[index] += factor * values[index]

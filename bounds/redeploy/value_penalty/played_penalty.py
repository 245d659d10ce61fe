"""The penalty Z of `penalty` along one play of an episode.

Its mean is zero under every nonanticipative policy, and it follows most of the noise in the number
of timely calls, so grading uses it as a control variate. Every route is known in full here, as in
an inner problem with no state aggregation.
"""

from typing import Any, NamedTuple

import numpy as np

from ems_gym.bounds.redeploy.value_penalty.inner_problem import NEVER, ROUTE, status_of
from ems_gym.bounds.redeploy.value_penalty.penalty import MartingalePenalty, martingale_penalty
from ems_gym.model.redeploy.episode import RedeployEpisode
from ems_gym.model.redeploy.fleet import is_free
from ems_gym.model.redeploy.history import FleetHistory
from ems_gym.model.redeploy.sampler import CallProcess
from ems_gym.model.redeploy.ticks import INSTANT
from ems_gym.solvers.fleet_value.fitting import FleetValue, expected_calls_before
from ems_gym.support.compiled import inlined, kernel


class _Calls(NamedTuple):
    """An episode's K calls, and how the expected number of calls grows."""

    time: np.ndarray  # (K + 1,) ending with the horizon
    call_type: np.ndarray  # (K,)
    point: np.ndarray  # (K,)
    service_row: np.ndarray  # (K,)
    transport: np.ndarray  # (K,) the shortest that the call's type allows
    service: np.ndarray  # (K,) the service time, in periods
    rate_changes: np.ndarray  # from 0 to the horizon
    calls_by_change: np.ndarray  # the calls expected before each
    step: float  # 1 in discrete time, else 0


class PlayedPenalty:
    """The function from an episode, and the history of its play, to Z."""

    def __init__(self, value: FleetValue, process: CallProcess) -> None:
        self._value, self._penalty = value, martingale_penalty(value)
        changes = np.append(0.0, process.period_end)
        self._rate = changes, expected_calls_before(process, changes)
        self._service_row = value.service_row

    def __call__(self, episode: RedeployEpisode, history: FleetHistory) -> float:
        value, city = self._value, self._value.mdp.city
        call_type = value.types.of_calls(episode)
        calls = _Calls(
            np.append(episode.time, city.horizon),
            call_type,
            value.types.point[call_type],
            self._service_row[call_type],
            value.types.transport[call_type],
            value.service.of_calls(episode),
            *self._rate,
            float(city.discrete),
        )
        routes, arrival = np.zeros(city.ambulances, ROUTE), np.zeros(city.ambulances)
        base = city.fleet.home.copy()
        return _penalty(self._penalty, value.sets.added, calls, history, routes, arrival, base)


@kernel
def _penalty(
    penalty: MartingalePenalty,
    added: np.ndarray,
    calls: _Calls,
    history: FleetHistory,
    routes: np.ndarray,
    arrival: np.ndarray,
    base: np.ndarray,
) -> float:
    """Each ambulance is on its route until its `arrival` at `base`: infinite while unknown."""
    busy, last_period = penalty.busy, len(penalty.w) - 1
    total, now, counted, period, change = 0.0, 0.0, 0.0, 0, 0
    for call in range(len(calls.time)):
        for index in range(len(routes)):
            ambulance = history.before[call, index]
            if arrival[index] == np.inf and is_free(ambulance):
                base[index], arrival[index] = ambulance.base, ambulance.until
                known = int(np.ceil(ambulance.since / busy.period_ticks))
                _set_trip(penalty, routes[index], ambulance, known)
        reached = False
        while True:  # over the stretches in which S and every status stay the same
            idle_set, until = 0, calls.time[call]
            for index in range(len(routes)):
                if arrival[index] <= now + INSTANT:
                    idle_set = added[idle_set, base[index]]
                else:
                    until = min(until, arrival[index])
            period_end = (period + 1) * busy.period_ticks if period < last_period else np.inf
            until = min(until, period_end)
            # In discrete time, the compensator of a call's step uses the state that the call meets.
            time = min(until + calls.step * reached, calls.time[-1])
            while calls.rate_changes[change + 1] < time:
                change += 1
            expected = max(_expected_calls(calls, change, time) - counted, 0.0)
            counted += expected
            w, arrives = penalty.w[period], reached and call < len(calls.point)
            after = penalty.next_set[calls.point[call], idle_set] if arrives else idle_set
            total -= expected * (penalty.mean_r[idle_set] + w * penalty.mean_d[idle_set])
            if arrives:
                total += penalty.r[calls.point[call], idle_set]
                total += w * penalty.d[calls.call_type[call], idle_set]
            for index in range(len(routes)):
                if arrival[index] > now + INSTANT:
                    x = status_of(busy, routes[index], period)
                    total += w * (busy.g[x, after] - busy.g[x, idle_set])
                    total -= expected * w * penalty.mean_g_change[x, idle_set]
                    if until == period_end:
                        total += _service_term(penalty, routes[index], period + 1, idle_set)
            if reached:
                break
            period += until == period_end
            now, reached = until, until == calls.time[call]
        for index in range(len(routes) if call < len(calls.point) else 0):
            ambulance, route = history.after[call, index], routes[index]
            if not is_free(ambulance) and ambulance.call == call:
                lead = ambulance.response + calls.transport[call]
                route.service_start = int((now + lead) / busy.period_ticks)
                route.service_end = route.service_start + calls.service[call]
                route.service_row, route.base_known = calls.service_row[call], NEVER
                arrival[index] = np.inf
            elif (
                is_free(ambulance) and ambulance.since == now and ambulance.until != arrival[index]
            ):
                base[index], arrival[index] = ambulance.base, ambulance.until
                route.service_start = route.service_end = -1
                _set_trip(penalty, route, ambulance, 0)
    return total


@inlined
def _set_trip(penalty: MartingalePenalty, route: Any, ambulance: Any, base_known: int) -> None:
    route.trip_row, route.base_known = penalty.busy.trip_row[ambulance.base], base_known
    route.arrival = int(ambulance.until / penalty.busy.period_ticks)


@inlined
def _expected_calls(calls: _Calls, change: int, time: float) -> float:
    start, end = calls.rate_changes[change], calls.rate_changes[change + 1]
    before, by_end = calls.calls_by_change[change], calls.calls_by_change[change + 1]
    return by_end if time >= end else before + (by_end - before) * (time - start) / (end - start)


@inlined
def _service_term(penalty: MartingalePenalty, route: Any, period: int, idle_set: int) -> float:
    """w * J * (1{K = n} - hazard) for the signal at the start of `period`, if there is one."""
    if not route.service_start <= period <= route.service_end:
        return 0.0
    busy = penalty.busy
    in_service = route.service_row + period - route.service_start
    jump = busy.g[route.service_row + busy.service_rows, idle_set] - busy.g[in_service, idle_set]
    return penalty.w[period] * jump * ((period == route.service_end) - busy.hazard[in_service])

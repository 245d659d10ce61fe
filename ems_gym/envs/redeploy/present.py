"""Rebuild a world from an observation. `futures.py` draws what that leaves open.

Without diversion no call waits when a decision is due, so the queue is empty. With diversion, two
things are hidden that this module approximates:

- Calls may wait while a diversion is being decided. The queue is still taken to be empty.
- An ambulance on its way to a call set out from some node. That is taken to be the node that best
  explains the length of its trip and its distance to the call in question, and among equals the
  one nearest to its base.

With A ambulances, ambulance a's call in progress is numbered a, the call that is being dispatched
A, and the calls to come from A + 1 on. Times are in ticks (see `ticks.py`).
"""

from typing import Any, NamedTuple

import numpy as np

from ems_gym.envs.redeploy.candidates import distance
from ems_gym.envs.redeploy.city import City
from ems_gym.envs.redeploy.layout import RedeployLayout, Status
from ems_gym.envs.redeploy.response_plan import ResponsePlan
from ems_gym.envs.redeploy.sampler import (
    CallProcess,
)
from ems_gym.envs.redeploy.state import (
    AMBULANCE,
    DISPATCH,
    MOVE_WHERE,
    MOVE_WHO,
    NONE,
    WORLD,
)
from ems_gym.support.compiled import inlined, kernel

# Observed times are rounded by less than this many ticks. Shortening one by it keeps a response
# that just meets its threshold timely.
RESOLUTION = 1e-4
_TIE_BREAK = 1e-8


class Present(NamedTuple):
    """What is known at a decision. `until` means nothing for an ambulance that is on a call."""

    worlds: np.ndarray  # (1,) WORLD
    fleet: np.ndarray  # (A,) AMBULANCE
    start: float  # the first time at which another call can arrive
    window: float  # calls arrive for this long, or until the horizon
    process: CallProcess  # of the calls to come, with time counted from `start`


def present_of(
    city: City, process: CallProcess, layout: RedeployLayout, observation: np.ndarray, window: float
) -> Present:
    """The world that an observation shows, with calls to come for `window` ticks at most."""
    seen = layout.decode(observation)
    minutes = np.concatenate([[seen.minutes_left], seen.busy_minutes, seen.trip_minutes])
    ticks = np.rint(minutes / city.tick_minutes) if city.discrete else minutes
    now, (busy, trip) = max(city.horizon - ticks[0], 0.0), ticks[1:].reshape(2, -1)
    fleet, on_call = np.zeros(len(busy), AMBULANCE), seen.status == Status.ON_CALL
    fleet["on_call"], fleet["base"], fleet["node"] = on_call, seen.base, seen.place
    fleet["call"], fleet["response"], fleet["until"] = np.arange(len(fleet)), trip, now + trip
    # A trip is taken to have begun at `place`, the last node passed if dispatch is en route.
    driven = np.maximum(city.inbound[seen.place, seen.base] - trip, 0.0)
    fleet["since"] = now - np.where(on_call, busy, driven)
    worlds = np.zeros(1, WORLD)
    worlds["now"], worlds["decision"], worlds["node"] = now, seen.decision, seen.node
    worlds["received"] = now
    worlds["subject"] = seen.status.argmax() if seen.status.max() == Status.IN_QUESTION else -1
    worlds["call"], worlds["next_call"], worlds["displaced"] = len(fleet), len(fleet) + 1, -1
    if city.plan is not None:
        waited = seen.waited_minutes / city.tick_minutes
        waited = round(waited) if city.discrete else max(waited - RESOLUTION, 0.0)
        worlds["priority"], worlds["received"] = seen.priority, now - waited
    if city.plan is not None and city.plan.may_divert.any():
        fleet["priority"] = np.maximum(seen.call_priority, 0)
        distances = np.full(len(fleet), np.nan)
        shown = np.flatnonzero(observation[layout.to_call] < 1)
        distances[shown] = seen.minutes_to_call[shown] / city.tick_minutes
        for index in np.flatnonzero(on_call & (busy < trip + RESOLUTION)).tolist():
            _find_origin(city, city.plan, worlds, fleet, index, distances[index])
    # A time step holds one call at most, and only redeployments come before it.
    start = now + (city.discrete and seen.decision in (DISPATCH, MOVE_WHO, MOVE_WHERE))
    return Present(worlds, fleet, float(start), float(window), _cut(process, start, start + window))


@kernel
def _find_origin(
    city: City, plan: ResponsePlan, worlds: np.ndarray, fleet: np.ndarray, index: int, shown: float
) -> None:
    """Set where and when an ambulance set out for its call. `shown` is its `to_call`, or NaN."""
    ambulance = fleet[index]
    drives = plan.travel[plan.mode[ambulance.priority], :, ambulance.node]
    best, least = 0, np.inf
    for origin in range(len(drives)):
        chute = city.chute if origin == city.base_node[ambulance.base] else plan.rolling_chute
        error = abs(chute + drives[origin] - ambulance.response)
        error += _TIE_BREAK * city.inbound[origin, ambulance.base]
        if error < least and not np.isnan(shown):
            _set_out(ambulance, origin, drives[origin])
            error += abs(distance(city, plan, worlds[0], ambulance) - shown)
        if error < least:
            best, least = origin, error
    _set_out(ambulance, best, drives[best])


@inlined
def _set_out(ambulance: Any, origin: int, drive: float) -> None:
    ambulance.origin = origin
    ambulance.departure = ambulance.since + max(ambulance.response - drive, 0.0)


def opening(city: City, process: CallProcess) -> Present:
    """The world at time 0, before any event. Its futures are the episodes of their keys."""
    worlds, fleet = np.zeros(1, WORLD), np.zeros(len(city.home), AMBULANCE)
    fleet["base"], fleet["node"] = city.home, city.base_node[city.home]
    worlds["decision"], worlds["subject"] = NONE, -1
    worlds["next_call"], worlds["displaced"] = len(fleet) + 1, -1
    return Present(worlds, fleet, 0.0, np.inf, process)


def _cut(process: CallProcess, start: float, end: float) -> CallProcess:
    """The process between two times, with time counted from the first."""
    first, last = np.searchsorted(process.period_end[:-1], [start, end], side="right")
    periods = slice(first, last + 1)
    return process._replace(
        period_end=np.clip(process.period_end[periods], start, end) - start,
        rate=process.rate[periods],
        hazard=process.hazard[periods],
    )

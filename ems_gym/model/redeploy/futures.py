"""Rebuild a world from an agent's view, and draw futures for it from what the agent may know.

A view hides the calls to come, and the work of each call in progress, which is its scene time,
transport and handover. Calls to come do not depend on the past. The work of a call whose ambulance
has been busy for a time t, of which the chute and drive take r, is drawn given that it exceeds
t - r, by rejection.

Without diversion no call waits when a decision is due, and that is all. With diversion, three more
things are hidden, which this module approximates:

- Calls may wait while a diversion is being decided. The queue is still taken to be empty.
- An ambulance on its way to a call set out from some node. That is taken to be the node that best
  explains the length of its trip and its distance to the call in question, and among equals the
  one nearest to its base.
- Its call was of some age when it set out. It is taken to have had a delay, which is drawn anew,
  and no other wait.

With A ambulances, ambulance a's call in progress is numbered a, the call that is being dispatched
A, and the calls to come from A + 1 on. Times are in ticks (see `ticks.py`).
"""

from typing import Any, NamedTuple

import numpy as np

from ems_gym.model.randomness import random_bits
from ems_gym.model.redeploy.city import City
from ems_gym.model.redeploy.fleet import distance
from ems_gym.model.redeploy.sampler import (
    DRAWS_PER_CALL,
    GAP,
    SCENE,
    CallProcess,
    draw_ticks,
    draw_transport,
    sample_calls,
)
from ems_gym.model.redeploy.state import (
    AMBULANCE,
    DISPATCH,
    MOVE_WHERE,
    MOVE_WHO,
    NONE,
    REDEPLOY,
    WORLD,
)
from ems_gym.model.redeploy.ticks import INSTANT
from ems_gym.model.redeploy.travel import drive_from_node, drive_to_base
from ems_gym.model.redeploy.view import ON_CALL, Encoding, View
from ems_gym.support.compiled import inlined, kernel
from ems_gym.support.frozen import frozen

# Observed times are rounded by less than this many ticks. Shortening one by it keeps a response
# that just meets its threshold timely.
RESOLUTION = 1e-4
# A call that outlasts this many draws, as one of a replay may, is taken to end at once.
MAX_DRAWS = 1000
_TIE_BREAK = 1e-8


class Present(NamedTuple):
    """What is known at a decision. `until` means nothing for an ambulance that is on a call."""

    worlds: np.ndarray  # (1,) WORLD
    ambulances: np.ndarray  # (A,) AMBULANCE
    start: float  # the first time at which another call can arrive
    window: float  # calls arrive for this long, or until the horizon
    process: CallProcess  # of the calls to come, with time counted from `start`


def present_of(
    city: City, process: CallProcess, encoding: Encoding, view: View, window: float
) -> Present:
    """The world that a view shows, with calls to come for `window` ticks at most."""
    (situation,), seen, _ = view
    left, busy, trip = situation["time_left"] * city.horizon, seen["busy"], seen["trip"]
    waited = max(situation["waited"] - RESOLUTION, 0.0)
    if city.discrete:
        left, busy, trip, waited = (np.rint(ticks) for ticks in (left, busy, trip, waited))
    now, on_call = max(city.horizon - left, 0.0), seen["status"] == ON_CALL
    worlds, ambulances = _blank_world(city)
    for name in ("decision", "subject", "node", "priority"):
        worlds[name] = situation[name]
    worlds["now"], worlds["received"] = now, now - waited
    ambulances["on_call"], ambulances["priority"] = on_call, seen["priority"]
    ambulances["base"], ambulances["node"] = seen["base"], seen["place"]
    ambulances["response"], ambulances["until"] = trip, now + trip
    # A trip is taken to have begun at `place`, the last node passed if dispatch is en route.
    driven = np.maximum(city.travel.inbound[seen["place"], seen["base"]] - trip, 0.0)
    ambulances["since"] = now - np.where(on_call, busy, driven)
    if city.fleet.diverts:
        shown = np.where(seen["to_call"] < encoding.far, seen["to_call"], np.nan)
        for index in np.flatnonzero(on_call & (busy < trip + RESOLUTION)).tolist():
            _find_origin(city, worlds, ambulances, index, shown[index])
    # A time step holds one call at most, and only redeployments come before it.
    start = float(now + (city.discrete and view.decision in (DISPATCH, MOVE_WHO, MOVE_WHERE)))
    return Present(worlds, ambulances, start, float(window), _cut(process, start, start + window))


def opening(city: City, process: CallProcess) -> Present:
    """The world at time 0, before any event. Its futures are the episodes of their keys."""
    return Present(*_blank_world(city), 0.0, np.inf, process)


def _blank_world(city: City) -> tuple[np.ndarray, np.ndarray]:
    """Every ambulance is idle at home, and calls are numbered as in a future."""
    worlds, ambulances = np.zeros(1, WORLD), np.zeros(city.ambulances, AMBULANCE)
    ambulances["base"], ambulances["node"] = city.fleet.home, city.travel.base_node[city.fleet.home]
    ambulances["call"] = np.arange(city.ambulances)
    worlds["decision"], worlds["subject"], worlds["displaced"] = NONE, -1, -1
    worlds["call"], worlds["next_call"] = city.ambulances, city.ambulances + 1
    return worlds, ambulances


@kernel
def _find_origin(
    city: City, worlds: np.ndarray, ambulances: np.ndarray, index: int, shown: float
) -> None:
    """Set where and when an ambulance set out for its call. `shown` is its `to_call`, or NaN."""
    ambulance, fleet, travel = ambulances[index], city.fleet, city.travel
    best, best_drive, least = 0, 0.0, np.inf
    for origin in range(len(city.demand)):
        drive = drive_from_node(travel, ambulance.priority, origin, ambulance.node)
        chute = fleet.chute if origin == travel.base_node[ambulance.base] else fleet.rolling_chute
        error = abs(chute + drive - ambulance.response)
        error += _TIE_BREAK * drive_to_base(travel, origin, ambulance.base)
        if error < least and not np.isnan(shown):
            _set_out(ambulance, origin, drive)
            error += abs(distance(fleet, travel, worlds[0], ambulance) - shown)
        if error < least:
            best, best_drive, least = origin, drive, error
    _set_out(ambulance, best, best_drive)


@inlined
def _set_out(ambulance: Any, origin: int, drive: float) -> None:
    ambulance.origin = origin
    ambulance.departure = ambulance.since + max(ambulance.response - drive, 0.0)


def _cut(process: CallProcess, start: float, end: float) -> CallProcess:
    """The process between two times, with time counted from the first."""
    first, last = np.searchsorted(process.period_end[:-1], [start, end], side="right")
    periods = slice(first, last + 1)
    cut = process._replace(
        period_end=np.clip(process.period_end[periods], start, end) - start,
        rate=process.rate[periods],
        hazard=process.hazard[periods],
    )
    return frozen(cut)  # of the types that `sample_calls` is compiled for


@kernel
def draw_future(present: Present, key: int, ambulances: np.ndarray, calls: np.ndarray) -> None:
    """Write the future of a key: the ambulances, with the ends of their calls, and the calls."""
    world, process, size = present.worlds[0], present.process, len(ambulances)
    for index in range(size):
        ambulances[index] = present.ambulances[index]
        ambulance, call = ambulances[index], calls[index]
        if ambulance.on_call:
            # At one instant, ambulances become free lowest index first, and before the call.
            may_end_now = world.decision == REDEPLOY and index > world.subject
            earliest = world.now + (-INSTANT if may_end_now else INSTANT)
            stream = random_bits(key, -2 - index)  # `sample_calls` uses the positions from 0 up
            for draw in range(MAX_DRAWS):
                work = _draw_work(process, stream, draw, ambulance.node, call)
                ambulance.until = ambulance.since + ambulance.response + work
                if ambulance.until > earliest:
                    break
            ambulance.until = max(ambulance.until, world.now)
            call.time, call.priority = ambulance.since, ambulance.priority
            # No work is drawn at the position GAP.
            call.delay = draw_ticks(process, len(process.distributions) - 1, stream, GAP)
    calls[size].time, calls[size].priority = world.now, world.priority
    calls[size].delay = world.now - world.received
    _draw_work(process, random_bits(key, -2 - size), 0, world.node, calls[size])
    for index in range(sample_calls(process, key, calls[size + 1 :])):
        calls[size + 1 + index].time += present.start


@inlined
def rewind(
    present: Present,
    drawn: np.ndarray,
    worlds: np.ndarray,
    ambulances: np.ndarray,
    calls: np.ndarray,
) -> None:
    """Go back to the start of a future, given the ambulances and calls that `draw_future` wrote."""
    worlds[0] = present.worlds[0]
    for index in range(len(ambulances)):
        ambulances[index] = drawn[index]
        # What a diversion would take back follows from this.
        calls[index].response = calls[index].delay + ambulances[index].response - RESOLUTION


@inlined
def _draw_work(process: CallProcess, key: int, draw: int, node: int, call: Any) -> float:
    call.node = call.end_node = node
    call.transport = call.handover = 0.0
    call.scene = draw_ticks(process, 0, key, draw * DRAWS_PER_CALL + SCENE)
    draw_transport(process, key, draw * DRAWS_PER_CALL, call)
    return call.scene + call.transport + call.handover

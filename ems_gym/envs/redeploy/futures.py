"""Rebuild a world from an observation, and draw futures for it from what an agent may know.

An observation hides two things: the calls to come, and the work of each call in progress, which is
its scene time, transport and handover. Calls to come do not depend on the past. The work of a call
whose ambulance has been busy for a time t, of which the chute and drive take r, is drawn given
that it exceeds t - r, by rejection. No call waits when a decision is due, so the queue is empty.

With A ambulances, a future's `calls` hold ambulance a's call in progress at a, the call that is
being dispatched at A, and the calls to come from A + 1 on. Times are in ticks (see `ticks.py`).
"""

from typing import Any, NamedTuple

import numpy as np

from ems_gym.envs.randomness import random_bits
from ems_gym.envs.redeploy.city import City
from ems_gym.envs.redeploy.layout import RedeployLayout, Status
from ems_gym.envs.redeploy.sampler import (
    DRAWS_PER_CALL,
    SCENE,
    CallProcess,
    draw_ticks,
    draw_transport,
    sample_calls,
)
from ems_gym.envs.redeploy.state import (
    AMBULANCE,
    DISPATCH,
    MOVE_WHERE,
    MOVE_WHO,
    NONE,
    REDEPLOY,
    WORLD,
)
from ems_gym.envs.redeploy.ticks import INSTANT
from ems_gym.support.compiled import inlined, kernel

# A call that outlasts this many draws, as one of a replay may, is taken to end at once.
MOST_DRAWS = 1000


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
    worlds["subject"] = seen.status.argmax() if seen.status.max() == Status.IN_QUESTION else -1
    worlds["call"], worlds["next_call"], worlds["displaced"] = len(fleet), len(fleet) + 1, -1
    # A time step holds one call at most, and only redeployments come before it.
    start = now + (city.discrete and seen.decision in (DISPATCH, MOVE_WHO, MOVE_WHERE))
    return Present(worlds, fleet, float(start), float(window), _cut(process, start, start + window))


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


@kernel
def draw_future(present: Present, key: int, fleet: np.ndarray, calls: np.ndarray) -> None:
    """Write the future of a key: the fleet, with the ends of its calls, and the calls."""
    world, process, size = present.worlds[0], present.process, len(fleet)
    for index in range(size):
        fleet[index] = present.fleet[index]
        ambulance, call = fleet[index], calls[index]
        if ambulance.on_call:
            # At one instant, ambulances become free lowest index first, and before the call.
            may_end_now = world.decision == REDEPLOY and index > world.subject
            earliest = world.now + (-INSTANT if may_end_now else INSTANT)
            stream = random_bits(key, -2 - index)  # `sample_calls` uses the positions from 0 up
            for draw in range(MOST_DRAWS):
                work = _draw_work(process, stream, draw, ambulance.node, call)
                ambulance.until = ambulance.since + ambulance.response + work
                if ambulance.until > earliest:
                    break
            ambulance.until = max(ambulance.until, world.now)
    calls[size].time = world.now
    _draw_work(process, random_bits(key, -2 - size), 0, world.node, calls[size])
    for index in range(sample_calls(process, key, calls[size + 1 :])):
        calls[size + 1 + index].time += present.start


@inlined
def _draw_work(process: CallProcess, key: int, draw: int, node: int, call: Any) -> float:
    call.node = call.end_node = node
    call.transport = call.handover = 0.0
    call.scene = draw_ticks(process, 0, key, draw * DRAWS_PER_CALL + SCENE)
    draw_transport(process, key, draw * DRAWS_PER_CALL, call)
    return call.scene + call.transport + call.handover

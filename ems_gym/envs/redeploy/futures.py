"""Draw futures for a `Present`, from what an agent may know.

An observation hides the calls to come, and the work of each call in progress, which is its scene
time, transport and handover. Calls to come do not depend on the past. The work of a call whose
ambulance has been busy for a time t, of which the chute and drive take r, is drawn given that it
exceeds t - r, by rejection.

It also hides how old a call in progress was when it got its ambulance, which matters only if that
is diverted. As an approximation, the call has had a delay, which is drawn anew, and no other wait.

Calls are numbered as `present.py` says. Times are in ticks (see `ticks.py`).
"""

from typing import Any

import numpy as np

from ems_gym.envs.randomness import random_bits
from ems_gym.envs.redeploy.present import RESOLUTION, Present
from ems_gym.envs.redeploy.sampler import (
    DRAWS_PER_CALL,
    GAP,
    SCENE,
    CallProcess,
    draw_ticks,
    draw_transport,
    sample_calls,
)
from ems_gym.envs.redeploy.state import (
    REDEPLOY,
)
from ems_gym.envs.redeploy.ticks import INSTANT
from ems_gym.support.compiled import inlined, kernel

# A call that outlasts this many draws, as one of a replay may, is taken to end at once.
MOST_DRAWS = 1000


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
            call.time, call.priority = ambulance.since, ambulance.priority
            call.delay = _draw_delay(process, process.priority_cdf, stream)
    calls[size].time, calls[size].priority = world.now, world.priority
    calls[size].delay = world.now - world.received
    _draw_work(process, random_bits(key, -2 - size), 0, world.node, calls[size])
    for index in range(sample_calls(process, key, calls[size + 1 :])):
        calls[size + 1 + index].time += present.start


@inlined
def rewind(
    present: Present, drawn: np.ndarray, worlds: np.ndarray, fleet: np.ndarray, calls: np.ndarray
) -> None:
    """Go back to the start of a future, given the fleet and calls that `draw_future` wrote."""
    worlds[0] = present.worlds[0]
    for index in range(len(fleet)):
        fleet[index] = drawn[index]
        # What a diversion would take back follows from this.
        calls[index].response = calls[index].delay + fleet[index].response - RESOLUTION


@inlined
def _draw_delay(process: CallProcess, priority_cdf: np.ndarray | None, key: int) -> float:
    if priority_cdf is None:
        return 0.0
    return draw_ticks(process, len(process.distributions) - 1, key, GAP)  # no work is drawn at GAP


@inlined
def _draw_work(process: CallProcess, key: int, draw: int, node: int, call: Any) -> float:
    call.node = call.end_node = node
    call.transport = call.handover = 0.0
    call.scene = draw_ticks(process, 0, key, draw * DRAWS_PER_CALL + SCENE)
    draw_transport(process, key, draw * DRAWS_PER_CALL, call)
    return call.scene + call.transport + call.handover

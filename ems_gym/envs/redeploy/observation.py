"""Write what the agent may know into an observation. `layout.py` names its parts."""

from typing import Any, NamedTuple

import numpy as np

from ems_gym.envs.redeploy.city import City
from ems_gym.envs.redeploy.dynamics import is_legal
from ems_gym.envs.redeploy.fleet import is_available, is_idle, last_node_passed, travel_to_call
from ems_gym.envs.redeploy.state import DISPATCH, MOVE_WHO, NONE
from ems_gym.support.compiled import inlined

IDLE, TO_BASE, ON_CALL, IN_QUESTION = range(4)


class Scales(NamedTuple):
    """What brings each quantity into [0, 1]: factors, but for the last two."""

    horizon: float
    node: float
    base: float
    fleet: float
    travel: float
    typical_busy_time: float  # a busy time t is shown as t / (t + typical_busy_time)
    relative_rates: np.ndarray  # each hour's rate over the highest; empty if it never changes


@inlined
def write_observation(
    city: City, scales: Scales, world: Any, fleet: np.ndarray, out: np.ndarray
) -> None:
    bases, size = len(city.base_node), len(fleet)
    idle, incoming, by_ambulance = 2 + bases, 2 + 2 * bases, 2 + 3 * bases
    about_a_call = world.decision in (DISPATCH, MOVE_WHO)
    out[0] = max(city.horizon - world.now, 0.0) * scales.horizon
    out[1] = world.node * scales.node
    for base in range(bases):
        ticks = city.outbound[world.node, base] if about_a_call else city.inbound[world.node, base]
        out[2 + base] = ticks * scales.travel
        out[idle + base] = out[incoming + base] = 0.0
    for index in range(size):
        ambulance = fleet[index]
        on_call, in_question = ambulance.on_call, index == world.subject
        at_base = is_idle(world, ambulance) & (not in_question)
        driving = not (on_call | at_base | in_question)
        out[idle + ambulance.base] += at_base
        out[incoming + ambulance.base] += driving
        place = city.base_node[ambulance.base] if at_base else ambulance.node
        if city.en_route and driving:
            place = last_node_passed(city, world, ambulance)
        place = world.node if in_question else place
        busy = (world.now - ambulance.since) * on_call
        trip = ambulance.response * on_call + (ambulance.until - world.now) * driving
        status = TO_BASE * driving + ON_CALL * on_call + IN_QUESTION * in_question
        out[by_ambulance + index] = status * (1.0 / IN_QUESTION)
        out[by_ambulance + size + index] = ambulance.base * scales.base
        out[by_ambulance + 2 * size + index] = place * scales.node
        out[by_ambulance + 3 * size + index] = busy / (busy + scales.typical_busy_time)
        out[by_ambulance + 4 * size + index] = abs(trip) * scales.travel
    for count in range(idle, by_ambulance):
        out[count] *= scales.fleet
    _write_optional_parts(city, scales, world, fleet, out, by_ambulance + 5 * size)


@inlined
def _write_optional_parts(
    city: City, scales: Scales, world: Any, fleet: np.ndarray, out: np.ndarray, at: int
) -> None:
    if len(scales.relative_rates):
        hour = int(world.now * city.tick_minutes / 60 + 1e-9)
        out[at] = scales.relative_rates[hour % len(scales.relative_rates)]
        at += 1
    if city.agent_dispatch or city.move_up:
        for decision in range(NONE):
            out[at + decision] = world.decision == decision
        at += NONE
    if city.agent_dispatch:
        for index in range(len(fleet)):
            out[at + index] = 1.0
            if world.decision == DISPATCH and is_available(city, world, fleet[index]):
                travel = travel_to_call(city, world, fleet[index], world.node)
                out[at + index] = travel * scales.travel


@inlined
def write_mask(city: City, world: Any, fleet: np.ndarray, mask: np.ndarray) -> None:
    only_bases = len(mask) == len(city.base_node)
    for action in range(len(mask)):
        mask[action] = only_bases or is_legal(city, world, fleet, action)

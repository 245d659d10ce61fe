"""Write what the agent may know into an observation. `layout.py` names its parts."""

from typing import Any, NamedTuple

import numpy as np

from ems_gym.envs.redeploy.candidates import distance, is_candidate
from ems_gym.envs.redeploy.city import City
from ems_gym.envs.redeploy.dynamics import is_legal
from ems_gym.envs.redeploy.fleet import last_node_passed
from ems_gym.envs.redeploy.response_plan import ResponsePlan
from ems_gym.envs.redeploy.state import DISPATCH, MOVE_WHO, NONE
from ems_gym.envs.redeploy.ticks import INSTANT
from ems_gym.support.compiled import inlined

IDLE, TO_BASE, ON_CALL, IN_QUESTION = range(4)


class PlanParts(NamedTuple):
    """Which parts a response plan adds to the observation. There are A ambulances."""

    priorities: int  # 0 if the scenario gives none
    shows_wait: bool
    ambulance_class: np.ndarray  # (A,) as observed; empty if the scenario gives no classes


class Scales(NamedTuple):
    """The factors that bring each quantity into [0, 1]. The last three fields are not factors."""

    horizon: float
    node: float
    base: float
    fleet: float
    travel: float
    typical_busy_time: float  # a busy time t is shown as t / (t + typical_busy_time)
    relative_rates: np.ndarray  # each hour's rate over the highest; empty if it never changes
    plan_parts: PlanParts | None


@inlined
def write_observation(
    city: City, scales: Scales, world: Any, fleet: np.ndarray, out: np.ndarray
) -> None:
    # Unsigned indices spare numba's test for negative ones, and fields are read before any write
    # to `out`, which the compiler must assume could change them.
    bases, size = np.uint64(len(city.base_node)), np.uint64(len(fleet))
    now, subject, node = world.now, world.subject, np.uint64(world.node)
    about_a_call = world.decision in (DISPATCH, MOVE_WHO)
    travel = city.outbound[node] if about_a_call else city.inbound[node]
    travel_at = np.uint64(2)
    idle_at = travel_at + bases
    incoming_at = idle_at + bases
    status_at = incoming_at + bases
    out[0] = max(city.horizon - now, 0.0) * scales.horizon
    out[1] = node * scales.node
    for each in range(bases):
        out[travel_at + each] = travel[each] * scales.travel
        out[idle_at + each] = out[incoming_at + each] = 0.0
    for index in range(size):
        ambulance = fleet[index]
        on_call, base, left = ambulance.on_call, np.uint64(ambulance.base), ambulance.until - now
        in_question = np.int64(index) == subject
        placed = not (on_call | in_question)
        at_base = placed & (left <= INSTANT)
        driving = placed & (left > INSTANT)
        place, base_node = ambulance.node, city.base_node[base]
        place += (base_node - place) * at_base + (np.int64(node) - place) * in_question
        if city.en_route and driving:
            place = last_node_passed(city, world, ambulance)
        busy = (now - ambulance.since) * on_call
        trip = ambulance.response * on_call + abs(left) * driving
        status = TO_BASE * driving + ON_CALL * on_call + IN_QUESTION * in_question
        out[idle_at + bases * np.uint64(driving) + base] += np.float32(placed)
        at = status_at + index
        out[at] = status * (1.0 / IN_QUESTION)
        out[at + size] = base * scales.base
        out[at + size + size] = place * scales.node
        out[at + size + size + size] = busy / (busy + scales.typical_busy_time)
        out[at + size + size + size + size] = trip * scales.travel
    if about_a_call:
        _time_in_mode_of_call(city.plan, scales, world, out[travel_at:idle_at])
    for count in range(idle_at, status_at):
        out[count] *= scales.fleet
    _write_optional_parts(city, scales, world, fleet, out, 2 + 3 * len(travel) + 5 * len(fleet))


@inlined
def _time_in_mode_of_call(
    plan: ResponsePlan | None, scales: Scales, world: Any, travel: np.ndarray
) -> None:
    if plan is None:
        return
    for base in range(len(travel)):
        travel[base] = plan.outbound[plan.mode[world.priority], world.node, base] * scales.travel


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
            if world.decision == DISPATCH and is_candidate(city, city.plan, world, fleet[index]):
                out[at + index] = distance(city, city.plan, world, fleet[index]) * scales.travel
        at += len(fleet)
    _write_plan_parts(scales, scales.plan_parts, world, fleet, out, at)


@inlined
def _write_plan_parts(
    scales: Scales, parts: PlanParts | None, world: Any, fleet: np.ndarray, out: np.ndarray, at: int
) -> None:
    if parts is None:
        return
    if parts.priorities:
        for priority in range(parts.priorities):
            out[at + priority] = priority == world.priority
        at += parts.priorities
        for index in range(len(fleet)):
            out[at + index] = fleet[index].on_call * (fleet[index].priority + 1) / parts.priorities
        at += len(fleet)
    if parts.shows_wait:
        waited = max(world.now - world.received, 0.0) * (world.decision == DISPATCH)
        out[at] = waited / (waited + scales.typical_busy_time)
        at += 1
    for index in range(len(parts.ambulance_class)):
        out[at + index] = parts.ambulance_class[index]


@inlined
def write_mask(city: City, world: Any, fleet: np.ndarray, mask: np.ndarray) -> None:
    only_bases = len(mask) == len(city.base_node)
    for action in range(len(mask)):
        mask[action] = only_bases or is_legal(city, world, fleet, action)

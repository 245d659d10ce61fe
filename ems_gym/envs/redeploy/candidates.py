"""Which ambulances could answer the call in question, and how soon.

The call in question is at `world.node`, and has `world.priority`.
"""

from typing import Any

import numpy as np

from ems_gym.envs.redeploy.city import City
from ems_gym.envs.redeploy.fleet import is_available, is_idle, last_node_passed, travel_to_call
from ems_gym.envs.redeploy.response_plan import ResponsePlan
from ems_gym.envs.redeploy.ticks import INSTANT
from ems_gym.support.compiled import inlined


@inlined
def is_candidate(city: City, plan: ResponsePlan | None, world: Any, ambulance: Any) -> bool:
    """Whether it is available, or is on its way to a call from which it may be diverted."""
    if plan is None:
        return is_available(city, world, ambulance)
    if not ambulance.on_call:
        return is_available(city, world, ambulance)
    on_its_way = ambulance.since + ambulance.response > world.now + INSTANT
    return on_its_way and plan.may_divert[ambulance.priority, world.priority]


@inlined
def approach(
    city: City, plan: ResponsePlan | None, world: Any, ambulance: Any
) -> tuple[int, float, float]:
    """The node from which a candidate would start, its chute time, and its drive."""
    if plan is None:  # only a diversion needs the node
        return 0, city.chute, travel_to_call(city, world, ambulance, world.node)
    mode = plan.mode[world.priority]
    if is_idle(world, ambulance):
        origin = city.base_node[ambulance.base]
        return origin, city.chute, plan.outbound[mode, world.node, ambulance.base]
    if ambulance.on_call:
        origin = last_node_toward_call(plan, world, ambulance)
        chute = max(ambulance.departure - world.now, plan.rolling_chute)
    else:
        origin, chute = last_node_passed(city, world, ambulance), plan.rolling_chute
    return origin, chute, plan.travel[mode, origin, world.node]


@inlined
def approach_when_freed(
    city: City, plan: ResponsePlan | None, world: Any, origin: int, at_base: bool
) -> tuple[float, float]:
    """The chute time and drive of an ambulance that takes the call from the queue."""
    if plan is None:
        return city.chute, city.travel[origin, world.node]
    chute = city.chute if at_base else plan.rolling_chute
    return chute, plan.travel[plan.mode[world.priority], origin, world.node]


@inlined
def last_node_toward_call(plan: ResponsePlan, world: Any, ambulance: Any) -> int:
    """The node that an ambulance on its way to a call passed last. Needs diversion."""
    origin, mode = np.int64(ambulance.origin), plan.mode[ambulance.priority]
    node, driven = origin, world.now - ambulance.departure + INSTANT
    while node != ambulance.node:
        ahead = plan.next_hop[ambulance.node, node]
        if plan.travel[mode, origin, ahead] > driven:
            break
        node = ahead
    return node  # type: ignore[return-value]


@inlined
def distance(city: City, plan: ResponsePlan | None, world: Any, ambulance: Any) -> float:
    """What ranks a candidate: its drive, plus the part of its chute that not all would have."""
    if plan is None:
        return travel_to_call(city, world, ambulance, world.node)
    _, chute, drive = approach(city, plan, world, ambulance)
    return drive + (chute - plan.rolling_chute)


@inlined
def _rounding_error(plan: ResponsePlan | None) -> float:
    """How far equal distances can differ. Only with a plan are they sums."""
    return 0.0 if plan is None else INSTANT


@inlined
def closest_candidate(city: City, world: Any, fleet: np.ndarray) -> int:
    """The candidate that would arrive first, or -1 if there is none.

    Ties go to the lowest base, then to the lowest ambulance.
    """
    closest, shortest, lowest_base = -1, np.inf, -1
    slack = _rounding_error(city.plan)
    for index in range(len(fleet)):
        ambulance = fleet[index]
        if is_candidate(city, city.plan, world, ambulance):
            ticks = distance(city, city.plan, world, ambulance)
            wins_tie = (ticks <= shortest + slack) & (ambulance.base < lowest_base)
            if (ticks < shortest - slack) | wins_tie:
                closest, shortest, lowest_base = index, ticks, ambulance.base
    return closest

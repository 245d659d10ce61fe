"""Where ambulances are, and what happens when one is sent somewhere."""

from typing import Any

import numpy as np

from ems_gym.envs.redeploy.city import INSTANT, City
from ems_gym.envs.redeploy.rewards import RewardSpec
from ems_gym.support.compiled import inlined


@inlined
def is_idle(world: Any, ambulance: Any) -> bool:
    """Whether it stands at a base."""
    return (not ambulance.on_call) & (ambulance.until <= world.now + INSTANT)


@inlined
def is_available(city: City, world: Any, ambulance: Any) -> bool:
    """Whether it may be sent to a call."""
    return (not ambulance.on_call) & (city.en_route | (ambulance.until <= world.now + INSTANT))


@inlined
def last_node_passed(city: City, world: Any, ambulance: Any) -> int:
    """The node that an ambulance driving to a base passed last. Needs `city.en_route`."""
    node, elapsed = ambulance.node, world.now - ambulance.since + INSTANT
    while node != city.base_node[ambulance.base]:
        ahead = city.next_hop[ambulance.base, node]
        if city.travel[ambulance.node, ahead] > elapsed:
            break
        node = ahead
    return node


@inlined
def travel_to_call(city: City, world: Any, ambulance: Any, node: int) -> float:
    """The ticks that an available ambulance would drive to reach a node."""
    if city.en_route and not is_idle(world, ambulance):
        return city.travel[last_node_passed(city, world, ambulance), node]
    return city.outbound[node, ambulance.base]


@inlined
def closest_available(city: City, world: Any, fleet: np.ndarray, node: int) -> int:
    """The available ambulance that is closest to a node, or -1 if there is none.

    Ties go to the lowest base, then to the lowest ambulance.
    """
    closest, shortest, lowest_base = -1, np.inf, -1
    for index in range(len(fleet)):
        ambulance = fleet[index]
        if is_available(city, world, ambulance):
            travel = travel_to_call(city, world, ambulance, node)
            if (travel < shortest) | ((travel == shortest) & (ambulance.base < lowest_base)):
                closest, shortest, lowest_base = index, travel, ambulance.base
    return closest


@inlined
def count_driving(rewards: RewardSpec, world: Any, ticks: float) -> None:
    world.driving += ticks
    world.step_reward -= rewards.driving_price * ticks


@inlined
def send_to_base(
    city: City, rewards: RewardSpec, world: Any, ambulance: Any, start: int, base: int
) -> None:
    trip = city.inbound[start, base]
    ambulance.node, ambulance.base = start, base
    ambulance.since, ambulance.until = world.now, world.now + trip
    count_driving(rewards, world, trip)


@inlined
def send_to_call(
    city: City,
    rewards: RewardSpec,
    world: Any,
    ambulance: Any,
    calls: np.ndarray,
    index: int,
    travel: float,
) -> None:
    """Assign call `index` to an ambulance that is `travel` ticks away, and score the call."""
    call = calls[index]
    trip_cut_short = max(ambulance.until - world.now, 0.0) if city.en_route else 0.0
    count_driving(rewards, world, travel - trip_cut_short)
    ambulance.on_call, ambulance.call, ambulance.node = True, index, call.node
    ambulance.since, ambulance.response = world.now, city.chute + travel
    work = call.scene + call.transport + call.handover
    ambulance.until = world.now + ambulance.response + work
    world.time_on_calls += max(min(ambulance.until, city.horizon) - world.now, 0.0)
    call.response = (world.now - call.time) + ambulance.response
    if not rewards.use_coverage:
        world.step_reward += call.response <= city.threshold + INSTANT


@inlined
def release(rewards: RewardSpec, world: Any, ambulance: Any, calls: np.ndarray) -> None:
    """End a call. Its drive to hospital counts only now, so that no reward reveals it early."""
    call = calls[ambulance.call]
    ambulance.on_call, ambulance.node = False, call.end_node
    ambulance.since = ambulance.until = world.now
    count_driving(rewards, world, call.transport)

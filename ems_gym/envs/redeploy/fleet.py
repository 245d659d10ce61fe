"""Where ambulances are, and what happens when one is sent somewhere."""

from typing import Any

import numpy as np

from ems_gym.envs.redeploy.city import City
from ems_gym.envs.redeploy.response_plan import ResponsePlan
from ems_gym.envs.redeploy.rewards import RewardSpec, call_reward
from ems_gym.envs.redeploy.ticks import INSTANT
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
    """The ticks that an available ambulance would drive to a node, without a response plan."""
    if city.en_route and not is_idle(world, ambulance):
        return city.travel[last_node_passed(city, world, ambulance), node]
    return city.outbound[node, ambulance.base]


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
    fleet: np.ndarray,
    calls: np.ndarray,
    index: int,
    approach: tuple[int, float, float],
) -> None:
    """Send ambulance `index` to the call in question, and score the call.

    `approach` is the node from which it starts, its chute time and its drive.
    """
    ambulance, call = fleet[index], calls[world.call]
    origin, chute, drive = approach
    _divert(city, city.plan, rewards, world, ambulance, calls, index)
    trip_cut_short = max(ambulance.until - world.now, 0.0) if city.en_route else 0.0
    count_driving(rewards, world, drive - trip_cut_short)
    ambulance.on_call, ambulance.call, ambulance.node = True, world.call, call.node
    ambulance.origin, ambulance.priority = origin, call.priority
    ambulance.since, ambulance.departure = world.now, world.now + chute
    ambulance.response = chute + drive
    work = call.scene + call.transport + call.handover
    ambulance.until = world.now + ambulance.response + work
    world.time_on_calls += max(min(ambulance.until, city.horizon) - world.now, 0.0)
    call.ambulance = index
    call.response = call.delay + (world.now - call.time) + ambulance.response
    if not rewards.use_coverage:
        world.step_reward += call_reward(city, city.plan, call, index)


@inlined
def _divert(
    city: City,
    plan: ResponsePlan | None,
    rewards: RewardSpec,
    world: Any,
    ambulance: Any,
    calls: np.ndarray,
    index: int,
) -> None:
    """Take an ambulance off its call, if it has one, and undo what was counted in advance."""
    if plan is None:
        return
    if ambulance.on_call:
        call = calls[ambulance.call]
        world.step_reward -= call_reward(city, plan, call, index)
        arrival = ambulance.since + ambulance.response
        count_driving(rewards, world, max(world.now, ambulance.departure) - arrival)
        world.time_on_calls -= max(min(ambulance.until, city.horizon) - world.now, 0.0)
        call.response, ambulance.until = np.nan, world.now
        world.displaced = ambulance.call
        world.diversions += 1


@inlined
def release(rewards: RewardSpec, world: Any, ambulance: Any, calls: np.ndarray) -> None:
    """End a call. Its drive to hospital counts only now, so that no reward reveals it early."""
    call = calls[ambulance.call]
    ambulance.on_call, ambulance.node = False, call.end_node
    ambulance.since = ambulance.until = world.now
    count_driving(rewards, world, call.transport)

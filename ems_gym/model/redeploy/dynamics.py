"""The discrete-event simulation of redeployment, under every rule.

There are two kinds of event: a call arrives, and an ambulance becomes free. `advance` plays events
in order of time until the agent has a decision to take, and `decide` carries out its action. At
one instant, ambulances that become free are dealt with first, lowest index first, and then the
call. A call that loses its ambulance to a diversion seeks another at once. The model is that of
Chong (2016), chapters 4 and 5; docs/redeploy.md and docs/priorities.md state the rules.

With B bases and A ambulances, action b < B names a base, B + a names ambulance a, and B + A
passes. Throughout, `world` is a `WORLD` record, `ambulances` holds an `AMBULANCE` record for each,
and `calls` holds the episode's `CALL` records. Times are in ticks (see `ticks.py`).
"""

from typing import Any

import numpy as np

from ems_gym.model.redeploy.city import City
from ems_gym.model.redeploy.episode import LOST
from ems_gym.model.redeploy.fleet import (
    approach,
    closest_candidate,
    is_available,
    is_candidate,
    is_idle,
)
from ems_gym.model.redeploy.objective import reward_of
from ems_gym.model.redeploy.rewards import RewardSpec, idle_coverage
from ems_gym.model.redeploy.state import DISPATCH, MOVE_WHERE, MOVE_WHO, NONE, REDEPLOY
from ems_gym.model.redeploy.ticks import INSTANT
from ems_gym.model.redeploy.travel import Travel, drive_from_node, drive_to_base
from ems_gym.model.redeploy.waiting_calls import dequeue, enqueue
from ems_gym.support.compiled import inlined


@inlined
def start(travel: Travel, homes: np.ndarray, world: Any, ambulances: np.ndarray) -> None:
    """Put every ambulance at its base in `homes`, at time 0."""
    world.now = world.step_reward = world.driving = world.time_on_calls = world.received = 0.0
    world.next_call = world.waiting = world.call = world.priority = 0
    world.moves = world.queued = world.declined = world.diversions = world.actions_taken = 0
    world.decision, world.subject, world.node, world.displaced = NONE, -1, 0, -1
    for index in range(len(ambulances)):
        ambulance = ambulances[index]
        ambulance.on_call, ambulance.base, ambulance.call = False, homes[index], 0
        ambulance.node = travel.base_node[ambulance.base]
        ambulance.since = ambulance.until = ambulance.response = 0.0


@inlined
def advance(
    city: City,
    rewards: RewardSpec,
    world: Any,
    ambulances: np.ndarray,
    calls: np.ndarray,
    pause: float,
) -> None:
    """Play forced events until a decision is due, the episode ends, or the time is `pause`."""
    while world.decision == NONE:
        call, world.displaced = world.displaced, -1
        if call < 0:
            calls_wait = world.waiting > 0
            arrival = calls[world.next_call].time
            # Reaching a base is an event only if a call is waiting for it.
            soonest, free_at = -1, np.inf
            for index in range(len(ambulances)):
                ambulance = ambulances[index]
                until = ambulance.until if ambulance.on_call | calls_wait else np.inf
                if until < free_at:
                    soonest, free_at = index, until
            next_event = max(world.now, min(free_at, arrival))
            if next_event > pause or (next_event >= city.horizon and not calls_wait):
                world.now = min(pause, max(world.now, city.horizon))
                world.subject = -1
                return
            world.now = next_event
            if free_at <= arrival + INSTANT:
                _ambulance_is_free(city, rewards, world, ambulances, calls, soonest)
                continue
            call = world.next_call
            world.next_call += 1
        _seek_ambulance(city, rewards, world, ambulances, calls, call)


@inlined
def is_legal(city: City, world: Any, ambulances: np.ndarray, action: int) -> bool:
    """Whether an action inside the action space answers the decision that is due."""
    bases = len(city.travel.base_node)
    if world.decision == REDEPLOY or world.decision == NONE:
        return action < bases
    if world.decision == MOVE_WHERE:
        return action < bases and action != ambulances[world.subject].base
    if action < bases or action == bases + len(ambulances):
        return action >= bases
    if world.decision == DISPATCH:
        return is_candidate(city.fleet, world, ambulances[action - bases], world.priority)
    return is_idle(world, ambulances[action - bases])


@inlined
def fallback(city: City, world: Any, ambulances: np.ndarray) -> int:
    """What a masked action becomes: the closest ambulance, no move, or the nearest legal base."""
    bases = len(city.travel.base_node)
    if world.decision == DISPATCH:
        return bases + closest_candidate(city.fleet, city.travel, world, ambulances)
    if world.decision == MOVE_WHO:
        return bases + len(ambulances)
    excluded = ambulances[world.subject].base if world.decision == MOVE_WHERE else -1
    nearest, shortest = 0, np.inf
    for base in range(bases):
        drive = drive_to_base(city.travel, world.node, base)
        if base != excluded and drive < shortest:
            nearest, shortest = base, drive
    return nearest


@inlined
def decide(
    city: City,
    rewards: RewardSpec,
    world: Any,
    ambulances: np.ndarray,
    calls: np.ndarray,
    action: int,
) -> None:
    """Carry out a legal action. Another decision may be due at once."""
    decision, bases = world.decision, len(city.travel.base_node)
    passes = action == bases + len(ambulances)
    world.decision = NONE
    if decision == DISPATCH and passes:
        _decline(city, world, ambulances, calls)
    elif decision == DISPATCH:
        trip = approach(city.fleet, city.travel, world, ambulances[action - bases])
        _dispatch(city, rewards, world, ambulances, calls, action - bases, trip)
    elif decision == MOVE_WHO and not passes:
        world.subject = action - bases
        own_base = ambulances[world.subject].base
        world.node = city.travel.base_node[own_base]
        if bases == 2:
            _move(city.travel, rewards, world, ambulances[world.subject], 1 - own_base)
        else:
            world.decision = MOVE_WHERE
    elif decision == MOVE_WHERE:
        _move(city.travel, rewards, world, ambulances[world.subject], action)
    elif decision == REDEPLOY:
        _send_to_base(city.travel, rewards, world, ambulances[world.subject], world.node, action)


@inlined
def _ambulance_is_free(
    city: City,
    rewards: RewardSpec,
    world: Any,
    ambulances: np.ndarray,
    calls: np.ndarray,
    index: int,
) -> None:
    """It has ended its call, or has reached its base while calls wait."""
    ambulance, travel, chute = ambulances[index], city.travel, city.fleet.chute
    if ambulance.on_call:
        call, chute = calls[ambulance.call], city.fleet.rolling_chute
        ambulance.on_call, ambulance.node = False, call.end_node
        ambulance.since = ambulance.until = world.now
        # The drive to hospital counts only now, so that no reward reveals it early.
        _count_driving(rewards, world, call.transport)
    else:
        ambulance.node = travel.base_node[ambulance.base]
    if world.waiting:
        _put_in_question(world, calls, dequeue(world, calls))
        drive = drive_from_node(travel, world.priority, ambulance.node, world.node)
        trip: Any = np.int64(ambulance.node), chute, drive
        _dispatch(city, rewards, world, ambulances, calls, index, trip)
    elif len(travel.base_node) == 1:
        _send_to_base(travel, rewards, world, ambulance, ambulance.node, 0)
    else:
        world.decision, world.subject, world.node = REDEPLOY, index, ambulance.node


@inlined
def _seek_ambulance(
    city: City,
    rewards: RewardSpec,
    world: Any,
    ambulances: np.ndarray,
    calls: np.ndarray,
    call: int,
) -> None:
    """Deal with a call that has just arrived, or has just lost its ambulance to a diversion."""
    _put_in_question(world, calls, call)
    if rewards.use_coverage:
        world.step_reward += idle_coverage(rewards, world, ambulances)
    closest = closest_candidate(city.fleet, city.travel, world, ambulances)
    if closest < 0:
        _leave_unanswered(city.queue, world, calls)
    elif city.agent_dispatch:
        world.decision, world.subject = DISPATCH, -1
    else:
        trip = approach(city.fleet, city.travel, world, ambulances[closest])
        _dispatch(city, rewards, world, ambulances, calls, closest, trip)


@inlined
def _put_in_question(world: Any, calls: np.ndarray, index: int) -> None:
    call = calls[index]
    world.call, world.node, world.priority = index, call.node, call.priority
    world.received = call.time - call.delay


@inlined
def _leave_unanswered(may_wait: bool, world: Any, calls: np.ndarray) -> None:
    """The call in question finds no ambulance available."""
    if may_wait:
        enqueue(world, calls, world.call)
    else:
        calls[world.call].response = LOST


@inlined
def _decline(city: City, world: Any, ambulances: np.ndarray, calls: np.ndarray) -> None:
    """Lose the call in question, unless all that the agent has declined is a diversion."""
    for index in range(len(ambulances)):
        if is_available(city.fleet, world, ambulances[index]):
            calls[world.call].response = LOST
            world.declined += 1
            return
    _leave_unanswered(city.queue, world, calls)


@inlined
def _dispatch(
    city: City,
    rewards: RewardSpec,
    world: Any,
    ambulances: np.ndarray,
    calls: np.ndarray,
    index: int,
    trip: tuple[int, float, float],
) -> None:
    """Send an ambulance to the call in question, and score the call.

    `trip` is the node from which it starts, its chute time and its drive.
    """
    ambulance, call = ambulances[index], calls[world.call]
    origin, chute, drive = trip
    if ambulance.on_call:
        _divert(city, rewards, world, ambulance, calls[ambulance.call], index)
    trip_cut_short = max(ambulance.until - world.now, 0.0) if city.fleet.en_route else 0.0
    _count_driving(rewards, world, drive - trip_cut_short)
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
        world.step_reward += reward_of(city.objective, call.priority, index, call.response)
    # A move-up is offered once every call has been dealt with, if an ambulance is idle.
    may_move = city.move_up and len(city.travel.base_node) > 1 and world.now < city.horizon
    if may_move and world.displaced < 0 and not world.waiting:
        for other in range(len(ambulances)):
            if is_idle(world, ambulances[other]):
                world.decision, world.subject = MOVE_WHO, -1


@inlined
def _divert(
    city: City, rewards: RewardSpec, world: Any, ambulance: Any, call: Any, index: int
) -> None:
    """Take an ambulance off its call, and undo what was counted in advance."""
    world.step_reward -= reward_of(city.objective, call.priority, index, call.response)
    arrival = ambulance.since + ambulance.response
    _count_driving(rewards, world, max(world.now, ambulance.departure) - arrival)
    world.time_on_calls -= max(min(ambulance.until, city.horizon) - world.now, 0.0)
    call.response, ambulance.until = np.nan, world.now
    world.displaced = ambulance.call
    world.diversions += 1


@inlined
def _move(travel: Travel, rewards: RewardSpec, world: Any, ambulance: Any, base: int) -> None:
    world.moves += 1
    world.step_reward -= rewards.move_price
    _send_to_base(travel, rewards, world, ambulance, world.node, base)


@inlined
def _send_to_base(
    travel: Travel, rewards: RewardSpec, world: Any, ambulance: Any, start: int, base: int
) -> None:
    trip = drive_to_base(travel, start, base)
    ambulance.node, ambulance.base = start, base
    ambulance.since, ambulance.until = world.now, world.now + trip
    _count_driving(rewards, world, trip)


@inlined
def _count_driving(rewards: RewardSpec, world: Any, ticks: float) -> None:
    world.driving += ticks
    world.step_reward -= rewards.driving_price * ticks

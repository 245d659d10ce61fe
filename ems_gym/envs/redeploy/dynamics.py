"""The discrete-event simulation of redeployment, under every rule.

There are two kinds of event: a call arrives, and an ambulance becomes free. `advance` plays events
in order of time until the agent has a decision to take, and `decide` carries out its action. At
one instant, ambulances that become free are dealt with first, lowest index first, and then the
call. A call that loses its ambulance to a diversion seeks another at once. The model is that of
Chong (2016), chapters 4 and 5; docs/redeploy.md and docs/priorities.md state the rules.

With B bases and A ambulances, action b < B names a base, B + a names ambulance a, and B + A
passes. Throughout, `world` is a `WORLD` record, `fleet` holds an `AMBULANCE` record for each
ambulance, and `calls` holds the episode's `CALL` records. Times are in ticks (see `ticks.py`).
"""

from typing import Any

import numpy as np

from ems_gym.envs.redeploy.candidates import (
    approach,
    approach_when_freed,
    closest_candidate,
    is_candidate,
)
from ems_gym.envs.redeploy.city import City
from ems_gym.envs.redeploy.episode import LOST
from ems_gym.envs.redeploy.fleet import is_available, is_idle, release, send_to_base, send_to_call
from ems_gym.envs.redeploy.response_plan import ResponsePlan
from ems_gym.envs.redeploy.rewards import RewardSpec, idle_coverage
from ems_gym.envs.redeploy.state import DISPATCH, MOVE_WHERE, MOVE_WHO, NONE, REDEPLOY
from ems_gym.envs.redeploy.ticks import INSTANT
from ems_gym.envs.redeploy.waiting_calls import dequeue, enqueue
from ems_gym.support.compiled import inlined


@inlined
def start(city: City, world: Any, fleet: np.ndarray) -> None:
    """Put every ambulance at home at time 0."""
    world.now = world.step_reward = world.driving = world.time_on_calls = world.received = 0.0
    world.next_call = world.waiting = world.call = world.priority = 0
    world.moves = world.queued = world.declined = world.diversions = world.actions_taken = 0
    world.decision, world.subject, world.node, world.displaced = NONE, -1, 0, -1
    for index in range(len(fleet)):
        ambulance = fleet[index]
        ambulance.on_call, ambulance.base, ambulance.call = False, city.home[index], 0
        ambulance.node = city.base_node[ambulance.base]
        ambulance.since = ambulance.until = ambulance.response = 0.0


@inlined
def advance(
    city: City, rewards: RewardSpec, world: Any, fleet: np.ndarray, calls: np.ndarray, pause: float
) -> None:
    """Play forced events until a decision is due, the episode ends, or the time is `pause`."""
    while world.decision == NONE:
        call, world.displaced = world.displaced, -1
        if call < 0:
            calls_wait = world.waiting > 0
            arrival = calls[world.next_call].time
            # Reaching a base is an event only if a call is waiting for it.
            soonest, free_at = -1, np.inf
            for index in range(len(fleet)):
                until = fleet[index].until if fleet[index].on_call | calls_wait else np.inf
                if until < free_at:
                    soonest, free_at = index, until
            next_event = max(world.now, min(free_at, arrival))
            if next_event > pause or (next_event >= city.horizon and not calls_wait):
                world.now = min(pause, max(world.now, city.horizon))
                world.subject = -1
                return
            world.now = next_event
            if free_at <= arrival + INSTANT:
                _ambulance_is_free(city, rewards, world, fleet, calls, soonest)
                continue
            call = world.next_call
            world.next_call += 1
        _seek_ambulance(city, rewards, world, fleet, calls, call)


@inlined
def _ambulance_is_free(
    city: City, rewards: RewardSpec, world: Any, fleet: np.ndarray, calls: np.ndarray, index: int
) -> None:
    ambulance = fleet[index]
    at_base = not ambulance.on_call
    if at_base:
        ambulance.node = city.base_node[ambulance.base]
    else:
        release(rewards, world, ambulance, calls)
    if world.waiting:
        _put_in_question(world, calls, dequeue(city.plan, world, calls))
        chute, drive = approach_when_freed(city, city.plan, world, ambulance.node, at_base)
        send_to_call(city, rewards, world, fleet, calls, index, (ambulance.node, chute, drive))
        _ask_move_up(city, world, fleet)
    elif len(city.base_node) == 1:
        send_to_base(city, rewards, world, ambulance, ambulance.node, 0)
    else:
        world.decision, world.subject, world.node = REDEPLOY, index, ambulance.node


@inlined
def _put_in_question(world: Any, calls: np.ndarray, index: int) -> None:
    call = calls[index]
    world.call, world.node, world.priority = index, call.node, call.priority
    world.received = call.time - call.delay


@inlined
def _seek_ambulance(
    city: City, rewards: RewardSpec, world: Any, fleet: np.ndarray, calls: np.ndarray, call: int
) -> None:
    """Deal with a call that has just arrived, or has just lost its ambulance to a diversion."""
    _put_in_question(world, calls, call)
    if rewards.use_coverage:
        world.step_reward += idle_coverage(rewards, world, fleet)
    closest = closest_candidate(city, world, fleet)
    if closest < 0:
        _leave_unanswered(city, world, calls)
    elif city.agent_dispatch:
        world.decision, world.subject = DISPATCH, -1
    else:
        _dispatch(city, rewards, world, fleet, calls, closest)


@inlined
def _leave_unanswered(city: City, world: Any, calls: np.ndarray) -> None:
    """The call in question finds no ambulance available."""
    if city.queue:
        enqueue(city.plan, world, calls, world.call)
    else:
        calls[world.call].response = LOST


@inlined
def _dispatch(
    city: City, rewards: RewardSpec, world: Any, fleet: np.ndarray, calls: np.ndarray, index: int
) -> None:
    trip = approach(city, city.plan, world, fleet[index])
    send_to_call(city, rewards, world, fleet, calls, index, trip)
    if world.displaced < 0:
        _ask_move_up(city, world, fleet)


@inlined
def _decline(
    city: City, plan: ResponsePlan | None, world: Any, fleet: np.ndarray, calls: np.ndarray
) -> None:
    """Lose the call in question, unless all that the agent has declined is a diversion."""
    if plan is not None:
        available = 0
        for index in range(len(fleet)):
            available += is_available(city, world, fleet[index])
        if available == 0:
            _leave_unanswered(city, world, calls)
            return
    calls[world.call].response = LOST
    world.declined += 1


@inlined
def _ask_move_up(city: City, world: Any, fleet: np.ndarray) -> None:
    """After a dispatch, ask for a move-up if the rules allow one and an ambulance is idle."""
    if not city.move_up or len(city.base_node) == 1:
        return
    if world.now < city.horizon and not world.waiting:
        for index in range(len(fleet)):
            if is_idle(world, fleet[index]):
                world.decision, world.subject = MOVE_WHO, -1


@inlined
def is_legal(city: City, world: Any, fleet: np.ndarray, action: int) -> bool:
    """Whether an action inside the action space answers the decision that is due."""
    bases = len(city.base_node)
    if world.decision == REDEPLOY or world.decision == NONE:
        return action < bases
    if world.decision == MOVE_WHERE:
        return action < bases and action != fleet[world.subject].base
    if action < bases or action == bases + len(fleet):
        return action >= bases
    if world.decision == DISPATCH:
        return is_candidate(city, city.plan, world, fleet[action - bases])
    return is_idle(world, fleet[action - bases])


@inlined
def fallback(city: City, world: Any, fleet: np.ndarray) -> int:
    """What a masked action becomes: the closest ambulance, no move, or the nearest legal base."""
    bases = len(city.base_node)
    if world.decision == DISPATCH:
        return bases + closest_candidate(city, world, fleet)
    if world.decision == MOVE_WHO:
        return bases + len(fleet)
    excluded = fleet[world.subject].base if world.decision == MOVE_WHERE else -1
    nearest, shortest = 0, np.inf
    for base in range(bases):
        if base != excluded and city.inbound[world.node, base] < shortest:
            nearest, shortest = base, city.inbound[world.node, base]
    return nearest


@inlined
def decide(
    city: City, rewards: RewardSpec, world: Any, fleet: np.ndarray, calls: np.ndarray, action: int
) -> None:
    """Carry out a legal action. Another decision may be due at once."""
    decision, bases = world.decision, len(city.base_node)
    passes = action == bases + len(fleet)
    world.decision = NONE
    if decision == DISPATCH and passes:
        _decline(city, city.plan, world, fleet, calls)
    elif decision == DISPATCH:
        _dispatch(city, rewards, world, fleet, calls, action - bases)
    elif decision == MOVE_WHO and not passes:
        world.subject = action - bases
        own_base = fleet[world.subject].base
        world.node = city.base_node[own_base]
        if bases == 2:
            _move(city, rewards, world, fleet, 1 - own_base)
        else:
            world.decision = MOVE_WHERE
    elif decision == MOVE_WHERE:
        _move(city, rewards, world, fleet, action)
    elif decision == REDEPLOY:
        send_to_base(city, rewards, world, fleet[world.subject], world.node, action)


@inlined
def _move(city: City, rewards: RewardSpec, world: Any, fleet: np.ndarray, base: int) -> None:
    world.moves += 1
    world.step_reward -= rewards.move_price
    send_to_base(city, rewards, world, fleet[world.subject], world.node, base)

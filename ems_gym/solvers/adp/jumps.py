"""The jumps of the penalty: what a fixed response to an event would earn, plus its change in h.

A jump is a function of the event, and of the state just before it. That is all that the proof
needs. How near it comes to the true change in value decides only how tight the bound is, so it cuts
corners to be quick. Times are in ticks.
"""

from typing import Any, NamedTuple

import numpy as np

from ems_gym.model.redeploy.city import City, city_of
from ems_gym.model.redeploy.fleet import (
    approach,
    closest_candidate,
    is_candidate,
    is_free,
    position_of,
)
from ems_gym.model.redeploy.objective import reward_of
from ems_gym.model.redeploy.simulator import Model
from ems_gym.model.redeploy.ticks import INSTANT
from ems_gym.model.redeploy.travel import drive_from_node, drive_to_base
from ems_gym.model.redeploy.view import Encoding, View, action_count, look, new_view
from ems_gym.model.redeploy.waiting_calls import waiting_call
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.solvers.adp.basis import Summary, new_summary, slope_of
from ems_gym.solvers.adp.value import (
    Outlook,
    ValueFunction,
    assess,
    gain_if_left,
    gain_if_unanswered,
    prospects_of,
    value_if_sent,
    values_if_based,
)
from ems_gym.solvers.adp.work import WorkLaw, chance_within
from ems_gym.support.compiled import inlined, subroutine, vectorised

_NEAREST_BASES = 8  # those among which a release's jump chooses
_MAX_PROSPECTS = 32  # a longer queue has none
_DELAY_STEPS, _CHANCE_UNITS = 256, 255
_BASE_TIE = 2e-5  # ticks, so that of two equally close ambulances the lower base goes first
EVERY_NODE = -1


class JumpTables(NamedTuple):
    """C of the N nodes have demand. There are B bases and P priorities."""

    column: np.ndarray  # (N,) each node's place among the C
    demand: np.ndarray  # (C,)
    transport: np.ndarray  # (N,) the mean
    transport_by_column: np.ndarray  # (C,)
    response: np.ndarray  # (P, positions, C) the chute and drive
    timely: np.ndarray  # (P, positions, C) the chance of that, in `_CHANCE_UNITS`
    furthest_base: np.ndarray  # (N,) the drive to the last of the nearest bases
    delays: np.ndarray  # (2, steps) delays, and the chance of at most each; empty if it is constant


class Workspace(NamedTuple):
    """The arrays that a penalised play writes to, since a kernel may not create any."""

    seen: View
    summary: Summary
    by_base: np.ndarray
    by_column: np.ndarray  # (2, C)
    by_action: np.ndarray
    mask: np.ndarray
    reading: np.ndarray  # at the latest arrival probe: its refund, the rate's level, and the free


class Penalty(NamedTuple):
    h: ValueFunction
    tables: JumpTables


def jump_tables(scenario: RedeployScenario, law: WorkLaw) -> JumpTables:
    city, delay = city_of(scenario), scenario.dispatch_delay_minutes
    travel, fleet, objective = city.travel, city.fleet, city.objective
    nodes, on_the_road = np.flatnonzero(city.demand), fleet.en_route or fleet.diverts
    shape = len(objective.share), city.bases + on_the_road * len(city.demand), len(nodes)
    response, timely = np.empty(shape, np.float32), np.empty(shape, np.uint8)
    delays = np.linspace(0, objective.threshold.max(), _DELAY_STEPS)
    is_random = delay is not None and delay.distribution != "constant"
    chances = chance_within(scenario, delay, delays) if delay is not None else delays
    for priority, threshold in enumerate(objective.threshold):
        legs = [fleet.chute + travel.outbound_for(priority)[nodes].T]
        legs += (
            [fleet.rolling_chute + travel.between_for(priority)[:, nodes]] if on_the_road else []
        )
        response[priority] = ticks = np.vstack(legs)
        slack = threshold + INSTANT - ticks
        if is_random:
            chance = np.interp(slack, delays, chances, left=0)
        else:
            chance = slack >= (np.ceil if city.discrete else float)(objective.mean_delay - INSTANT)
        timely[priority] = np.rint(chance * _CHANCE_UNITS)
    transport = (law.chance * law.transport).sum(axis=1) * law.step
    return JumpTables(
        column=np.cumsum(city.demand > 0) - 1,
        demand=city.demand[nodes],
        transport=transport,
        transport_by_column=transport[nodes].astype(np.float32),
        response=response,
        timely=timely,
        furthest_base=np.sort(travel.inbound, axis=1)[
            :, min(_NEAREST_BASES, city.bases) - 1
        ].copy(),
        delays=np.array([delays, chances])[:, : _DELAY_STEPS * is_random].copy(),
    )


def new_workspace(model: Model, penalty: Penalty) -> Workspace:
    city = model.city
    actions = action_count(city)
    return Workspace(
        new_view(model.encoding.formats),
        new_summary(penalty.h.basis, city.bases),
        np.empty(city.bases),
        np.empty((2, len(penalty.tables.demand)), np.float32),
        np.empty(actions),
        np.empty(actions, np.int8),
        np.zeros(3),
    )


@subroutine
def outlook_of(
    city: City,
    encoding: Encoding,
    h: ValueFunction,
    world: Any,
    ambulances: np.ndarray,
    calls: np.ndarray,
    work: Workspace,
) -> Outlook:
    """Assess a world. Its view and its summary are left in `work`."""
    prospects = 0.0
    for place in range(world.waiting if world.waiting <= _MAX_PROSPECTS else 0):
        call = calls[waiting_call(calls, place)]
        prospects += prospects_of(city.objective, call.priority, world.now - call.time + call.delay)
    look(city, encoding, world, ambulances, work.seen)
    return assess(city, h, work.seen, np.int64(world.waiting), prospects, work.summary)


@subroutine
def call_jump(
    city: City,
    penalty: Penalty,
    world: Any,
    ambulances: np.ndarray,
    work: Workspace,
    outlook: Outlook,
    priority: Any,
    column: Any,
) -> float:
    """J for a call of a priority in one column or, for `EVERY_NODE`, its mean over the columns.

    An ambulance's h is worked out for a call where it stands, and falls in proportion to the time
    that any other call would add.
    """
    (h, tables), view, summary = penalty, work.seen, work.summary
    objective, bases = city.objective, len(view.bases)
    first, last = (0, len(tables.demand)) if column < 0 else (column, column + 1)
    nearest, jump = work.by_column[0, first:last], work.by_column[1, first:last]
    typical = max(objective.threshold[priority] / 2, INSTANT)
    slope = outlook.fade * slope_of(h.basis, h.weights[outlook.level, max(outlook.free - 1, 0)])
    any_candidate = any_free = False
    for each in range(len(jump)):
        nearest[each], jump[each] = np.inf, -np.inf
    for index in range(len(ambulances)):
        ambulance = ambulances[index]
        if not is_candidate(city.fleet, world, ambulance, priority):
            continue
        position = position_of(city.travel, world, ambulance)
        node = city.travel.base_node[position] if position < bases else position - bases
        after = value_if_sent(
            h, objective, view, summary, outlook, index, (node, priority, typical)
        )
        gain = outlook.fade * (after - outlook.value) - slope * (typical + tables.transport[node])
        if not is_free(ambulance):
            gain += gain_if_left(city, h, view, summary, outlook, index)
        any_candidate, any_free = True, any_free or is_free(ambulance)
        _offer(
            tables.response[priority, position, first:last],
            tables.timely[priority, position, first:last],
            tables.transport_by_column[first:last],
            (gain, slope, objective.reward[priority, index] / _CHANCE_UNITS),
            -1.0 if h.agent_dispatch else _BASE_TIE * ambulance.base,
            nearest,
            jump,
        )
    unanswered = gain_if_unanswered(
        city, h, outlook, prospects_of(objective, priority, objective.mean_delay)
    )
    if not any_candidate:
        return unanswered
    least = -np.inf if not h.agent_dispatch else 0.0 if any_free else unanswered
    return max(jump[0], least) if column >= 0 else _mean(jump, least, tables.demand)


@inlined
def _offer(
    response: np.ndarray,
    timely: np.ndarray,
    transport: np.ndarray,
    terms: tuple[float, float, float],
    tie: float,
    nearest: np.ndarray,
    jump: np.ndarray,
) -> None:
    """Give an ambulance the columns where it is closest or, if `tie` is negative, best."""
    gain, slope, reward = np.float32(terms[0]), np.float32(terms[1]), np.float32(terms[2])
    counts, offset = np.float32(tie >= 0), np.float32(tie)
    for each in range(len(jump)):
        value = (
            gain + slope * (response[each] + transport[each]) + reward * np.float32(timely[each])
        )
        distance, best, held = counts * (response[each] + offset), nearest[each], jump[each]
        wins = (distance < best) | ((distance == best) & (value > held))
        nearest[each], jump[each] = (distance if wins else best), (value if wins else held)


@vectorised
def _mean(jump: np.ndarray, least: float, demand: np.ndarray) -> float:
    total = 0.0
    for each in range(len(jump)):
        value = np.float64(jump[each])
        total += demand[each] * (value if value > least else least)
    return total


@subroutine
def release_jump(
    city: City,
    penalty: Penalty,
    world: Any,
    calls: np.ndarray,
    work: Workspace,
    outlook: Outlook,
    index: int,
    node: int,
) -> float:
    """J if an ambulance became free at a node. It takes a waiting call, or else its best base."""
    (h, tables), view, summary, trips = penalty, work.seen, work.summary, work.by_base
    objective = city.objective
    if world.waiting:
        call = calls[waiting_call(calls, 0)]
        age, priority = world.now - call.time + call.delay, int(np.int64(call.priority))
        response = city.fleet.rolling_chute + drive_from_node(
            city.travel, priority, node, call.node
        )
        sent = int(np.int64(call.node)), priority, response
        after = value_if_sent(h, objective, view, summary, outlook, index, sent)
        jump = reward_of(objective, priority, index, age + response)
        jump -= gain_if_unanswered(city, h, outlook, prospects_of(objective, priority, age), True)
        return jump + outlook.fade * (after - outlook.value)
    for base in range(len(trips)):
        trip = drive_to_base(city.travel, node, base)
        trips[base] = trip if trip <= tables.furthest_base[node] else np.inf
    values_if_based(h, objective, view, summary, outlook, index, node, trips)
    best = -np.inf
    for value in trips:
        best = max(best, value)
    return outlook.fade * (best - outlook.value)


@inlined
def luck_of_delay(
    city: City, tables: JumpTables, world: Any, ambulances: np.ndarray, call: Any
) -> float:
    """What the closest ambulance would earn with a new call's delay, less its mean over delays."""
    world.node, world.priority = call.node, call.priority
    index = closest_candidate(city.fleet, city.travel, world, ambulances)
    if index < 0 or not tables.delays.size:
        return 0.0
    _, chute, drive = approach(city.fleet, city.travel, world, ambulances[index])
    slack, step = city.objective.threshold[call.priority] - chute - drive, 0
    while step + 1 < _DELAY_STEPS and tables.delays[0, step + 1] <= slack:
        step += 1
    luck = (call.delay <= tables.delays[0, step]) - tables.delays[1, step]
    return (slack >= 0) * city.objective.reward[call.priority, index] * luck

"""The value function h, and the value of each action under it.

h(x) is the reward to come from state x, above the long-run average. It is linear in the features
of `basis.py`, with weights that depend on the number of free ambulances and on the call rate. It
fades to zero over the last busy time of an episode.

An action's value is what it earns at once plus h just after it. Times are in ticks.
"""

from typing import Any, NamedTuple

import numpy as np

from ems_gym.model.redeploy.city import City
from ems_gym.model.redeploy.objective import Objective, reward_of
from ems_gym.model.redeploy.state import DISPATCH, MOVE_WHO
from ems_gym.model.redeploy.travel import drive_from_base, drive_from_node, drive_to_base
from ems_gym.model.redeploy.view import IDLE, ON_CALL, TO_BASE, View
from ems_gym.solvers.adp.basis import (
    ON_CALLS,
    PROSPECTS,
    SHARED,
    WAITING,
    Basis,
    Summary,
    add_free,
    add_on_call,
    cover_on_call,
    cover_when_free,
    coverage_with,
    earning,
    summarize,
)
from ems_gym.support.compiled import inlined, kernel, subroutine, vectorised

_RESOLUTION = 1e-4  # of the times in a view


class ValueFunction(NamedTuple):
    """There are A ambulances, and R levels of the call rate."""

    basis: Basis
    weights: np.ndarray  # (R, A + 1, features + 1) by the free ambulances; the last is a constant
    level: np.ndarray  # the level of the rate in each hour of its cycle
    agent_dispatch: bool  # as the scenario has it, whatever city is played


class Outlook(NamedTuple):
    """What `assess` finds out about a state, besides its `Summary`."""

    value: float  # h before it fades
    fade: float
    level: int
    free: int
    waiting: int


@inlined
def assess(
    city: City, h: ValueFunction, view: View, waiting: Any, prospects: float, summary: Summary
) -> Outlook:
    free, left = summarize(h.basis, city.objective, view, summary), view.situation[0].time_left
    summary.features[WAITING] = min(waiting, len(view.ambulances))  # an overload has no end
    summary.features[PROSPECTS] = prospects
    hour = int((1 - left) * city.horizon * city.tick_minutes / 60 + 1e-3)
    level = h.level[max(hour, 0) % len(h.level)]
    fade = min(left * city.horizon / h.basis.time_scale, 1.0)
    return Outlook(_worth(h.weights[level, free], summary.features, 0), fade, level, free, waiting)


@vectorised
def _worth(weights: np.ndarray, features: np.ndarray, first: int) -> float:
    total = weights[-1]
    for feature in range(np.uint64(first), np.uint64(len(features))):
        total += weights[feature] * features[feature]
    return total


@inlined
def _without(
    basis: Basis,
    objective: Objective,
    weights: np.ndarray,
    view: View,
    summary: Summary,
    index: int,
) -> float:
    """The worth of all but the coverage, with one ambulance left out."""
    seen, rest = view.ambulances[index], _worth(weights, summary.features, ON_CALLS)
    if seen.status <= TO_BASE:
        is_alone = summary.features[SHARED + 2 * seen.base] == 1
        return rest - add_free(basis, index, seen.base, seen.trip, is_alone, weights, False)
    if seen.status == ON_CALL:
        node, priority = seen.place, seen.priority
        rest -= add_on_call(
            basis, objective, index, node, priority, seen.busy, seen.trip, weights, False
        )
    return rest


@subroutine
def value_if_sent(
    h: ValueFunction,
    objective: Objective,
    view: View,
    summary: Summary,
    outlook: Outlook,
    index: int,
    call: tuple[int, int, float],
) -> float:
    """h before it fades, if an ambulance set out for a call's node, priority and response."""
    basis, (node, priority, response) = h.basis, call
    weights = h.weights[outlook.level, outlook.free - (view.ambulances[index].status <= TO_BASE)]
    cover_on_call(basis, index, node, priority, -response, summary.points[-1])
    value = _without(basis, objective, weights, view, summary, index)
    value += add_on_call(basis, objective, index, node, priority, 0.0, response, weights, False)
    return value + coverage_with(basis, weights, summary, index)


@subroutine
def values_if_based(
    h: ValueFunction,
    objective: Objective,
    view: View,
    summary: Summary,
    outlook: Outlook,
    index: int,
    place: int,
    trips: np.ndarray,
) -> None:
    """Replace each finite drive from `place` to a base by h, before it fades, if one made it.

    The others become minus infinity.
    """
    basis, seen = h.basis, view.ambulances[index]
    is_free = seen.status <= TO_BASE
    weights = h.weights[outlook.level, outlook.free + (not is_free)]
    rest = _without(basis, objective, weights, view, summary, index)
    for base in range(len(trips)):
        trip, trips[base] = trips[base], -np.inf
        if trip < np.inf:
            is_alone = summary.features[SHARED + 2 * base] == (is_free and seen.base == base)
            cover_when_free(basis, index, place, base, trip, summary.points[-1])
            own = add_free(basis, index, base, trip, is_alone, weights, False)
            trips[base] = rest + own + coverage_with(basis, weights, summary, index)


@inlined
def gain_if_unanswered(
    city: City, h: ValueFunction, outlook: Outlook, prospects: float, waits_already: bool = False
) -> float:
    """What a call that finds no ambulance adds to h."""
    weights = h.weights[outlook.level, outlook.free]
    counts = outlook.waiting - waits_already < len(h.basis.eligible)
    return city.queue * outlook.fade * (counts * weights[WAITING] + prospects * weights[PROSPECTS])


@inlined
def prospects_of(objective: Objective, priority: int, age: float) -> float:
    """The feature of a waiting call. It falls with the time that is left to reach it."""
    left = max(1 - age / max(objective.threshold[priority], _RESOLUTION), 0.0)
    return left * left


@subroutine
def gain_if_left(
    city: City, h: ValueFunction, view: View, summary: Summary, outlook: Outlook, index: int
) -> float:
    """What a diversion does for the call that is left: the closest available ambulance takes it."""
    left, fleet, objective = view.ambulances[index], city.fleet, city.objective
    closest, response = -1, np.inf
    for other in range(len(view.ambulances)):
        seen, ticks = view.ambulances[other], np.inf
        if seen.status == IDLE:
            ticks = fleet.chute + drive_from_base(city.travel, left.priority, seen.base, left.place)
        elif seen.status == TO_BASE and fleet.en_route:
            ticks = fleet.rolling_chute
            ticks += drive_from_node(city.travel, left.priority, seen.place, left.place)
        if ticks < response or (
            ticks == response < np.inf and _goes_first(seen, view.ambulances[closest])
        ):
            closest, response = other, ticks
    gain = -earning(objective, index, left.priority, left.trip)
    if closest < 0:
        prospects = prospects_of(objective, left.priority, objective.mean_delay + left.busy)
        return gain + gain_if_unanswered(city, h, outlook, prospects)
    call = left.place, left.priority, response
    after = value_if_sent(h, objective, view, summary, outlook, closest, call)
    answered = earning(objective, closest, left.priority, left.busy + response)
    answered += outlook.fade * (after - outlook.value)
    return gain + (max(answered, 0.0) if h.agent_dispatch else answered)


@inlined
def _goes_first(seen: Any, other: Any) -> bool:
    """An order among free ambulances that owes nothing to their numbers."""
    return (seen.base, seen.trip, seen.place) < (other.base, other.trip, other.place)


@kernel
def action_values(
    city: City,
    h: ValueFunction,
    view: View,
    mask: np.ndarray,
    summary: Summary,
    by_base: np.ndarray,
    values: np.ndarray,
) -> Outlook:
    """Write the value of each action that the mask allows, and minus infinity for the others.

    At a decision other than a dispatch, h has not faded. `by_base` is scratch.
    """
    now, bases, objective = view.situation[0], len(view.bases), city.objective
    outlook = assess(city, h, view, np.int64(0), 0.0, summary)
    for action in range(len(values)):
        values[action] = -np.inf
    if now.decision == DISPATCH:
        any_available = False
        for index in range(len(view.ambulances)):
            if mask[bases + index]:
                seen = view.ambulances[index]
                response = city.fleet.rolling_chute + seen.to_call
                call = now.node, now.priority, response
                value = outlook.fade * value_if_sent(
                    h, objective, view, summary, outlook, index, call
                )
                value += reward_of(
                    objective, now.priority, index, now.waited + response - _RESOLUTION
                )
                if seen.status == ON_CALL:
                    value += gain_if_left(city, h, view, summary, outlook, index)
                any_available |= seen.status != ON_CALL
                values[bases + index] = value
        values[-1] = outlook.fade * outlook.value
        if not any_available:
            prospects = prospects_of(objective, now.priority, now.waited)
            values[-1] += gain_if_unanswered(city, h, outlook, prospects)
    elif now.decision == MOVE_WHO:
        values[-1] = outlook.value
        for index in range(len(view.ambulances)):
            if mask[bases + index]:
                seen = view.ambulances[index]
                for base in range(bases):
                    by_base[base] = drive_to_base(city.travel, seen.place, base)
                by_base[seen.base] = np.inf
                values_if_based(h, objective, view, summary, outlook, index, seen.place, by_base)
                for base in range(bases):
                    values[bases + index] = max(values[bases + index], by_base[base])
    elif now.subject >= 0:
        for base in range(bases):
            by_base[base] = drive_to_base(city.travel, now.node, base) if mask[base] else np.inf
        values_if_based(h, objective, view, summary, outlook, now.subject, now.node, by_base)
        for base in range(bases):
            values[base] = by_base[base]
    return outlook


@inlined
def first_best(values: np.ndarray) -> int:
    """`argmax`, which a kernel may not call."""
    best = 0
    for each in range(len(values)):
        if values[each] > values[best]:
            best = each
    return best

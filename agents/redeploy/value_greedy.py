"""`value-greedy`: the policy that is greedy with respect to an approximate value function.

With h, g and w as in `ems_gym.solvers.fleet_value`, an action scores::

    (1 if it is a timely dispatch) + w * (h(S) + sum of g(x, S_x) over the busy ambulances)

in the state just after it. If every g were read at the idle set S itself, two ambulances could
head for the same gap. So S_x is S plus the ambulances that reach a base before the one with status
x does, and those on calls are taken to come last.
"""

from typing import Any, NamedTuple

import numpy as np

from ems_gym.agents.base import Agent
from ems_gym.model.redeploy.state import DISPATCH, MOVE_WHO
from ems_gym.model.redeploy.travel import Travel, drive_from_base, drive_to_base
from ems_gym.model.redeploy.view import IDLE, IN_QUESTION, ON_CALL, TO_BASE, Decoder, View
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.solvers.fleet_value.busy_values import BusyValues, interpolate_rows
from ems_gym.solvers.fleet_value.fitting import FleetValue, fit_value, value_is_quick, value_refusal
from ems_gym.support.compiled import inlined, kernel
from ems_gym.support.errors import NotApplicable


class ValueGreedy(Agent):
    """Takes the action that leaves the fleet with the highest approximate value.

    The values come from a model of the scenario, so the agent plays no episode before it is
    graded. It has no options.

    Args:
        scenario: The scenario to play.

    Raises:
        NotApplicable: If calls queue, ambulances are dispatched en route, or the scenario is too
            large for the value function's tables.

    Example:
        >>> import ems_gym
        >>> grade = ems_gym.grade("toy", agents=["value-greedy"], bounds=[], episodes=20)
        >>> round(grade.agents["value-greedy"].mean, 2)
        0.8
    """

    name = "value-greedy"

    def __init__(self, scenario: RedeployScenario) -> None:
        if (reason := value_refusal(scenario)) is not None:
            raise NotApplicable(f"{self.name} {reason}")
        self.made_for = scenario
        self.model = lookahead_model(fit_value(scenario))
        self._view_of = Decoder(scenario)

    @classmethod
    def is_baseline(cls, scenario: RedeployScenario) -> bool:
        return value_is_quick(scenario)

    def __call__(self, observation: np.ndarray, info: dict[str, Any]) -> int:
        return best_action(self.model, self._view_of(observation), info["action_mask"], None)


class LookaheadModel(NamedTuple):
    """The parts of the `City` and the `FleetValue` that the compiled code reads."""

    horizon: float
    chute: float
    travel: Travel
    covers: np.ndarray  # (nodes, bases)
    first_type: np.ndarray  # (nodes + 1,) where each node's call types start
    probability: np.ndarray  # (types,)
    transport: np.ndarray  # (types,)
    service_row: np.ndarray  # (types,)
    added: np.ndarray  # (partial, bases)
    h: np.ndarray  # (sets,)
    w: np.ndarray  # (periods,)
    busy: BusyValues


def lookahead_model(value: FleetValue) -> LookaheadModel:
    city, types = value.mdp.city, value.types
    return LookaheadModel(
        city.horizon,
        city.fleet.chute,
        city.travel,
        city.covers,
        np.searchsorted(types.node, np.arange(len(city.demand) + 1)),
        types.probability,
        types.transport,
        value.service_row,
        value.sets.added,
        value.mdp.h,
        value.w,
        value.busy,
    )


@kernel
def best_action(
    model: LookaheadModel, view: View, mask: np.ndarray, scores: np.ndarray | None
) -> int:
    """The action that scores highest. The view is changed meanwhile, and then put back.

    Any `scores`, which must start at minus infinity, get the score of each action.
    """
    now, ambulances, bases = view.situation[0], view.ambulances, len(view.bases)
    node, dispatching, moving = now.node, now.decision == DISPATCH, now.decision == MOVE_WHO
    period = int((1 - now.time_left) * model.horizon / model.busy.period_ticks)
    w = model.w[min(period, len(model.w) - 1)] if dispatching else 1.0
    best, best_value = 0, -np.inf
    if dispatching or moving:  # start from passing: decline the call, or move nobody
        best, best_value = bases + len(ambulances), w * _fleet_value(model, ambulances)
        if scores is not None:
            scores[best] = best_value
    for index in range(len(ambulances)):
        seen = ambulances[index]
        status, own_base, place, trip = seen.status, seen.base, seen.place, seen.trip
        if status != (IDLE if dispatching or moving else IN_QUESTION):
            continue
        for base in range(bases):
            if dispatching and base == own_base:
                seen.status, seen.place = ON_CALL, node
                seen.trip = model.chute + drive_from_base(model.travel, now.priority, base, node)
            elif (moving and base != own_base) or (status == IN_QUESTION and mask[base]):
                seen.status, seen.base = TO_BASE, base
                seen.trip = drive_to_base(model.travel, place, base)
            else:
                continue
            value = w * _fleet_value(model, ambulances) + (dispatching and model.covers[node, base])
            action = base if status == IN_QUESTION else bases + index
            if value > best_value:
                best, best_value = action, value
            if scores is not None:
                scores[action] = max(scores[action], value)
        seen.status, seen.base, seen.place, seen.trip = status, own_base, place, trip
    return best


@kernel
def _fleet_value(model: LookaheadModel, ambulances: np.ndarray) -> float:
    """h(S), plus g of each busy ambulance in the order in which they will reach a base."""
    busy, idle_set = model.busy, 0
    for seen in ambulances:
        if seen.status == IDLE:
            idle_set = model.added[idle_set, seen.base]
    total, latest = model.h[idle_set], (-1.0, -1)
    while True:  # a selection sort, since a kernel may not create arrays
        soonest = np.inf, -1
        for index, seen in enumerate(ambulances):
            if seen.status == TO_BASE and latest < (seen.trip, index) < soonest:
                soonest = seen.trip, index
        ticks, arriving = latest = soonest
        if arriving < 0:
            break
        base = ambulances[arriving].base
        total += interpolate_rows(busy.g, busy.trip_row[base] + ticks / busy.period_ticks, idle_set)
        idle_set = model.added[idle_set, base]
    for seen in ambulances:
        if seen.status == ON_CALL:
            total += _value_on_call(model, seen.place, seen.busy - seen.trip, idle_set)
    return total


@inlined
def _value_on_call(model: LookaheadModel, node: int, ticks: float, idle_set: int) -> float:
    """The mean of g over the call's possible types, given that it has not ended after `ticks`."""
    busy, total, total_weight = model.busy, 0.0, 0.0
    for call_type in range(model.first_type[node], model.first_type[node + 1]):
        periods = (ticks - model.transport[call_type]) / busy.period_ticks
        periods = min(max(periods, -busy.lead_rows), busy.service_rows - 1)
        row = model.service_row[call_type] + periods
        weight = model.probability[call_type] * (busy.survival[int(row)] + 1e-12)
        total += weight * interpolate_rows(busy.g, row, idle_set)
        total_weight += weight
    return total / total_weight if total_weight else 0.0

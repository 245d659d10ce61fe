"""One-step lookahead: read the fleet from an observation, try each action, and keep the best.

With h, g and w as in `ems_gym.solvers.fleet_value`, an action scores::

    (1 if it is a timely dispatch) + w * (h(S) + sum of g(x, S_x) over the busy ambulances)

in the state just after it. If every g were read at the idle set S itself, two ambulances could
head for the same gap. So S_x is S plus the ambulances that reach a base before the one with status
x does, and those on calls are taken to come last.
"""

from typing import NamedTuple

import numpy as np

from ems_gym.envs.redeploy.layout import RedeployLayout
from ems_gym.envs.redeploy.observation import IDLE, IN_QUESTION, ON_CALL, TO_BASE
from ems_gym.envs.redeploy.state import DISPATCH, MOVE_WHO
from ems_gym.solvers.fleet_value.busy_values import BusyValues, interpolate_rows
from ems_gym.solvers.fleet_value.fitting import FleetValue
from ems_gym.support.compiled import inlined, kernel

# `ticks` is the trip that is left, or on a call the time since reaching the scene.
AMBULANCE = np.dtype([("status", "i8"), ("base", "i8"), ("node", "i8"), ("ticks", "f8")])


class ObservationFormat(NamedTuple):
    """Where the parts of an observation start, and the factors that undo their scaling."""

    status: int
    base: int
    place: int
    busy_time: int
    trip: int
    decision: int  # -1 if every decision is a redeployment
    horizon: float
    travel: float
    typical_busy_time: float


class LookaheadModel(NamedTuple):
    """The parts of the `City` and the `FleetValue` that the compiled code reads."""

    form: ObservationFormat
    chute: float
    covers: np.ndarray  # (nodes, bases)
    outbound: np.ndarray  # (nodes, bases)
    inbound: np.ndarray  # (nodes, bases)
    base_node: np.ndarray  # (bases,)
    first_type: np.ndarray  # (nodes + 1,) where each node's call types start
    probability: np.ndarray  # (types,)
    transport: np.ndarray  # (types,)
    service_row: np.ndarray  # (types,)
    added: np.ndarray  # (partial, bases)
    h: np.ndarray  # (sets,)
    w: np.ndarray  # (periods,)
    busy: BusyValues


def lookahead_model(value: FleetValue, layout: RedeployLayout) -> LookaheadModel:
    city, types, scales = value.mdp.city, value.types, layout.scales
    parts = layout.status, layout.base, layout.place, layout.busy_time, layout.trip
    status, base, place, busy_time, trip = (part.start for part in parts)
    decision = layout.decision.start if layout.decision.stop > layout.decision.start else -1
    factors = city.horizon, 1 / scales.travel, scales.typical_busy_time
    return LookaheadModel(
        ObservationFormat(status, base, place, busy_time, trip, decision, *factors),
        city.chute,
        city.covers,
        city.outbound,
        city.inbound,
        city.base_node,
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
    model: LookaheadModel,
    observation: np.ndarray,
    mask: np.ndarray,
    fleet: np.ndarray,
    scores: np.ndarray | None,
) -> int:
    """The action that scores highest. `fleet` is scratch space: one AMBULANCE record for each.

    Any `scores`, which must start at minus infinity, get the score of each action.
    """
    form, (nodes, bases) = model.form, model.inbound.shape
    _read_fleet(form, observation, nodes, bases, fleet)
    node = round(np.float64(observation[1]) * (nodes - 1))
    dispatching = form.decision >= 0 and observation[form.decision + DISPATCH] == 1
    moving = form.decision >= 0 and observation[form.decision + MOVE_WHO] == 1
    period = int((1 - observation[0]) * form.horizon / model.busy.period_ticks)
    w = model.w[min(period, len(model.w) - 1)] if dispatching else 1.0
    best, best_value = 0, -np.inf
    if dispatching or moving:  # start from passing: decline the call, or move nobody
        best, best_value = bases + len(fleet), w * _fleet_value(model, fleet)
        if scores is not None:
            scores[best] = best_value
    for index in range(len(fleet)):
        unit = fleet[index]
        status, own_base = unit.status, unit.base
        if status != (IDLE if dispatching or moving else IN_QUESTION):
            continue
        for base in range(bases):
            if dispatching and base == own_base:
                unit.status, unit.node = ON_CALL, node
                unit.ticks = -model.chute - model.outbound[node, base]
            elif (moving and base != own_base) or (status == IN_QUESTION and mask[base]):
                unit.status, unit.base = TO_BASE, base
                unit.ticks = model.inbound[model.base_node[own_base] if moving else node, base]
            else:
                continue
            value = w * _fleet_value(model, fleet) + (dispatching and model.covers[node, base])
            action = base if status == IN_QUESTION else bases + index
            if value > best_value:
                best, best_value = action, value
            if scores is not None:
                scores[action] = max(scores[action], value)
        unit.status, unit.base = status, own_base
    return best


@inlined
def _read_fleet(
    form: ObservationFormat, observation: np.ndarray, nodes: int, bases: int, fleet: np.ndarray
) -> None:
    for index in range(len(fleet)):
        unit = fleet[index]
        unit.status = round(observation[form.status + index] * IN_QUESTION)
        unit.base = round(observation[form.base + index] * (bases - 1))
        unit.node = round(observation[form.place + index] * (nodes - 1))
        unit.ticks = observation[form.trip + index] * form.travel
        if unit.status == ON_CALL:
            scaled = min(observation[form.busy_time + index], 1 - 1e-9)
            unit.ticks = scaled / (1 - scaled) * form.typical_busy_time - unit.ticks


@kernel
def _fleet_value(model: LookaheadModel, fleet: np.ndarray) -> float:
    """h(S), plus g of each busy ambulance in the order in which they will reach a base."""
    busy, idle_set = model.busy, 0
    for unit in fleet:
        if unit.status == IDLE:
            idle_set = model.added[idle_set, unit.base]
    total, latest = model.h[idle_set], (-1.0, -1)
    while True:  # a selection sort, since a kernel may not create arrays
        soonest = np.inf, -1
        for index in range(len(fleet)):
            if fleet[index].status == TO_BASE and latest < (fleet[index].ticks, index) < soonest:
                soonest = fleet[index].ticks, index
        ticks, arriving = latest = soonest
        if arriving < 0:
            break
        base = fleet[arriving].base
        total += interpolate_rows(busy.g, busy.trip_row[base] + ticks / busy.period_ticks, idle_set)
        idle_set = model.added[idle_set, base]
    for unit in fleet:
        if unit.status == ON_CALL:
            total += _value_on_call(model, unit.node, unit.ticks, idle_set)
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

"""Follow the smoothed solution forward, to count the ambulances that it sends to each call.

One less that count is the slope of the bound in the call's price. It only steers the search, so it
need not be exact.
"""

from typing import NamedTuple

import numpy as np

from ems_gym.bounds.redeploy.lagrangian.model import AmbulanceModel
from ems_gym.bounds.redeploy.lagrangian.program import knot_of, slot_of, value_answers
from ems_gym.bounds.redeploy.lagrangian.stages import Stages, stage_after
from ems_gym.bounds.redeploy.lagrangian.trips import look_ahead, trip_value
from ems_gym.bounds.redeploy.lagrangian.values import (
    Prices,
    Smoothing,
    Values,
    gain_at,
    share_of_first,
    smooth_max,
)
from ems_gym.support.compiled import inlined, kernel

_NEGLIGIBLE = 1e-7


class Flows(NamedTuple):
    """Expected numbers of ambulances. The first three are the results, and match `Prices`."""

    answer: np.ndarray  # (K, n) sent to call k if it is at node i
    wait: np.ndarray  # (K,) that take call k from the queue
    move: np.ndarray  # (K,) that move up after it
    idle: np.ndarray  # these four match the tables of `Values`
    free: np.ndarray
    gain: np.ndarray  # by the knot below their C
    answered: np.ndarray
    below: np.ndarray  # (knots,) scratch: cumulated from one row of `gain`
    best_trip: np.ndarray  # (B,) scratch: the smooth maximum over the trips to the first bases


def empty_flows(model: AmbulanceModel, values: Values, prices: Prices) -> Flows:
    tables = *prices, values.idle, values.free, values.gain, values.answered
    zeros = [np.zeros(table.shape) for table in tables]
    return Flows._make([*zeros, np.zeros(model.knots), np.zeros(len(model.fleet))])


@kernel
def follow(
    model: AmbulanceModel,
    stages: Stages,
    values: Values,
    prices: Prices,
    flows: Flows,
    answering: Smoothing,
    routing: Smoothing,
) -> None:
    """Fill empty `flows` from the `values` that `fleet_value` gave for the same arguments."""
    for base in range(len(model.fleet)):
        flows.idle[0, base] = model.fleet[base]
    for call in range(len(prices.wait)):
        value_answers(model, stages, values, prices, call, values.free)
        for base in range(len(model.fleet)):
            passing = _answer_from_base(model, values, flows, call, base, answering)
            if model.move_up:
                stage, origin = stages.period[call] + call, model.base_origin[base]
                moving = values.free[stage, origin] - prices.move[call]
                moved = passing * share_of_first(moving, values.idle[call + 1, base], routing)
                flows.free[stage, origin] += moved
                flows.move[call] += moved
                passing -= moved
            flows.idle[call + 1, base] += passing
        _answer_from_road(model, values, flows, call)
        _finish_call(model, stages, values, flows, call)
        for period in range(stages.period[call], stages.period[call + 1] + 1):
            look_ahead(model, stages, values, call, period)
            for origin in range(flows.free.shape[1]):
                if flows.free[period + call, origin] > _NEGLIGIBLE:
                    _leave_origin(model, stages, values, flows, call, period, origin, routing)


@inlined
def _chance_of_passing(values: Values, call: int, position: int, knot: int) -> float:
    """The slope of C + G in C."""
    gain = values.gain[call, position]
    return 1 + (gain[knot + 1] - gain[knot]) * values.knots[call, 1]


@inlined
def _answer_from_base(
    model: AmbulanceModel, values: Values, flows: Flows, call: int, base: int, smoothing: Smoothing
) -> float:
    """Returns the ambulances that let the call pass."""
    responses, far = model.responses, values.gain.shape[1] - 1
    present, passing = flows.idle[call, base], values.passing[call, base]
    if present < _NEGLIGIBLE:
        return 0.0
    knot = min(int(knot_of(values, call, passing)), model.knots - 2)
    flows.gain[call, far, knot] += present
    chance = _chance_of_passing(values, call, far, knot)
    for pair in range(responses.first_pair[base], responses.first_pair[base + 1]):
        slot = slot_of(model, values, pair)
        share = share_of_first(responses.reward[pair] + values.answered[slot], passing, smoothing)
        flows.answered[slot] += present * share
        chance -= model.demand[responses.node[pair]] * share
    return present * max(chance, 0.0)


@inlined
def _cumulate(flows: Flows, present: np.ndarray) -> float:
    total = 0.0
    for knot in range(len(present)):
        flows.below[knot] = total
        total += present[knot]
    return total


@inlined
def _willing(flows: Flows, present: np.ndarray, knot: float) -> float:
    """How many of those `present`, once cumulated, have a C below `knot`."""
    knot = min(max(knot, 0.0), len(present) - 1.0)
    below = np.uint64(int(knot))
    return flows.below[below] + (knot - below) * present[below]


@inlined
def _answer_from_road(model: AmbulanceModel, values: Values, flows: Flows, call: int) -> None:
    responses, far = model.responses, flows.gain[call, -1]
    first_pair = responses.first_pair[len(model.fleet) :]
    for position in range(flows.gain.shape[1] - 1):
        present = flows.gain[call, position]
        if _cumulate(flows, present) > _NEGLIGIBLE:
            for knot in range(len(far)):
                far[knot] += present[knot]
            for pair in range(first_pair[position], first_pair[position + 1]):
                slot = slot_of(model, values, pair)
                answer = responses.reward[pair] + values.answered[slot]
                flows.answered[slot] += _willing(flows, present, knot_of(values, call, answer))


@inlined
def _finish_call(
    model: AmbulanceModel, stages: Stages, values: Values, flows: Flows, call: int
) -> None:
    """Add the far responses, and free all who answered."""
    responses, present = model.responses, flows.gain[call, -1]
    _cumulate(flows, present)
    for node in range(len(model.demand)):
        finish, origin = stages.finish[call, node], np.uint64(stages.origin[call, node])
        sent, first = 0.0, responses.first_slot[node]
        if responses.far_demand[node] > 0:
            sent = _willing(flows, present, knot_of(values, call, values.answered_far[node]))
            far_stage = stage_after(stages, call, int(finish + responses.far_drive[node]))
            flows.free[far_stage, origin] += sent * model.demand[node]
        for later in range(responses.first_slot[node + 1] - first):
            slot = np.uint64(first + later)
            stage = np.uint64(stage_after(stages, call, int(finish) + later))
            flows.free[stage, origin] += flows.answered[slot] * model.demand[node]
            sent += flows.answered[slot]
            flows.answered[slot] = 0.0
        flows.answer[call, node] = sent


@inlined
def _leave_origin(
    model: AmbulanceModel,
    stages: Stages,
    values: Values,
    flows: Flows,
    call: int,
    period: int,
    origin: int,
    smoothing: Smoothing,
) -> None:
    stage, routes, best = period + call, model.routes.of_origin[:, origin], flows.best_trip
    left, trip = flows.free[stage, origin], values.trip[stage]
    if values.wait[stage] >= values.free[stage, origin]:
        waiting = values.wait_call[stage]
        flows.wait[waiting] += left
        done = max(period, stages.period[waiting]) + stages.least_work[waiting]
        stage = max(stage_after(stages, call, done), stage + 1)
        flows.free[stage, values.free_later[stage].argmax()] += left
        return
    best[0] = trip[routes[0]]
    for base in range(1, len(routes)):
        best[base] = smooth_max(best[base - 1], trip[routes[base]], smoothing)
    for base in range(len(routes) - 1, -1, -1):
        share = share_of_first(trip[routes[base]], best[base - 1], smoothing) if base else 1.0
        if left * share > _NEGLIGIBLE:
            _drive(model, values, flows, call, routes[base], left * share)
        left *= 1 - share


@inlined
def _drive(
    model: AmbulanceModel, values: Values, flows: Flows, call: int, route: int, driving: float
) -> None:
    routes, calls_on_trip = model.routes, 0
    while values.ahead[calls_on_trip].least < routes.length[route]:
        calls_on_trip += 1
    arrived = call + 1 + calls_on_trip, routes.base[route]
    trip_value(model, values, call, route, calls_on_trip, values.idle[arrived])  # for each C
    for index in range(calls_on_trip * model.en_route):
        ahead, met = values.ahead[index], call + 1 + index
        knot = min(max(knot_of(values, met, ahead.passing), 0.0), model.knots - 1.001)
        best_gain, best = -1.0, 0
        first, last = (
            routes.stop_at[ahead.first_step, route],
            routes.stop_at[ahead.last_step, route],
        )
        for stop in range(first, last + 1):
            gain = gain_at(values, met, routes.stop_position[stop], knot)
            if gain > best_gain:
                best_gain, best = gain, int(routes.stop_position[stop])
        flows.gain[met, best, int(knot)] += driving
        driving *= max(_chance_of_passing(values, met, best, int(knot)), 0.0)
    flows.idle[arrived] += driving

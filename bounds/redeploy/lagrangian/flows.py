"""Follow the smoothed solution forward, to count the ambulances that it sends to each call.

One less that count is the slope of the bound in the call's price. It only steers the search, so it
need not be exact.
"""

import numpy as np

from ems_gym.bounds.redeploy.lagrangian.answers import (
    Call,
    answer_value,
    call_in_hand,
    is_timely,
    knot_of,
    slot_of,
    value_answers,
    value_answers_if_met,
)
from ems_gym.bounds.redeploy.lagrangian.counts import (
    NEGLIGIBLE,
    Flows,
    chance_of_passing,
    follow_answers_if_met,
    follow_takeover,
)
from ems_gym.bounds.redeploy.lagrangian.model import AmbulanceModel, Diverts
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

_POSITION_WIDTH = 0.3  # of the smoothing among positions, against that among answers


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
    for number in range(len(prices.wait)):
        call, stage = call_in_hand(model, stages, number), stages.period[number] + number
        value_answers_if_met(model, model.diverts, stages, values, prices, call)
        value_answers(stages, values, prices, call, values.free)
        taken = values.takeover[number]
        for base in range(len(model.fleet)):
            passing = _answer_from_base(model, values, flows, call, base, answering)
            taking = passing * share_of_first(taken.value, values.idle[number + 1, base], routing)
            flows.takeover[number] += taking
            passing -= taking
            if model.move_up:
                moving = values.free[stage, model.base_origin[base]] - prices.move[number]
                moved = passing * share_of_first(moving, values.idle[number + 1, base], routing)
                flows.free[stage, model.base_origin[base]] += moved
                flows.move[number] += moved
                passing -= moved
            flows.idle[number + 1, base] += passing
        _place_diverted(model.diverts, values, flows, number, _POSITION_WIDTH * answering.width)
        _answer_from_road(model, values, flows, call)
        _finish_call(model, model.diverts, stages, values, prices, flows, call)
        taking = flows.takeover[number]
        if taking > NEGLIGIBLE:
            follow_takeover(
                model, model.diverts, stages, values, prices, flows, taken, stage, number, taking
            )
        for period in range(stages.period[number], stages.period[number + 1] + 1):
            look_ahead(model, stages, values, number, period)
            for origin in range(flows.free.shape[1]):
                if flows.free[period + number, origin] > NEGLIGIBLE:
                    _leave_origin(
                        model, stages, values, prices, flows, number, period, origin, routing
                    )


@inlined
def _send(values: Values, flows: Flows, call: Call, pair: int, count: float) -> None:
    timely, node = is_timely(call, pair), call.responses.node[pair]
    if call.is_divertible and values.answered_if_met[timely, node] >= answer_value(
        values, call, pair
    ):
        flows.answered_if_met[timely, node] += count
    else:
        flows.answered[slot_of(values, call, pair)] += count


@inlined
def _answer_from_base(
    model: AmbulanceModel, values: Values, flows: Flows, call: Call, base: int, smoothing: Smoothing
) -> float:
    """Returns the ambulances that let the call pass."""
    responses, number = call.responses, call.number
    present, passing = flows.idle[number, base], values.passing[number, base]
    if present < NEGLIGIBLE:
        return 0.0
    knot = min(int(knot_of(values, number, passing)), model.knots - 2)
    flows.gain[number, -1, knot] += present
    chance = chance_of_passing(values, number, values.gain[number, -1], knot)
    for pair in range(responses.first_pair[base], responses.first_pair[base + 1]):
        share = share_of_first(answer_value(values, call, pair), passing, smoothing)
        _send(values, flows, call, pair, present * share)
        chance -= model.demand[responses.node[pair]] * share
    return present * max(chance, 0.0)


@inlined
def _place_diverted(
    diverts: Diverts, values: Values, flows: Flows, call: int, width: float
) -> None:
    """Spread those that may be anywhere over the positions whose G is near the best."""
    if diverts is None:
        return
    gain = values.gain[call]
    for knot in range(gain.shape[1]):
        count = flows.gain_anywhere[call, knot]
        if count > NEGLIGIBLE:
            least, total = values.gain_anywhere[call, knot] - width, 0.0
            for position in range(len(gain) - 1):
                total += max(gain[position, knot] - least, 0.0)
            for position in range(len(gain) - 1):
                share = max(gain[position, knot] - least, 0.0) / total
                flows.gain[call, position, knot] += count * share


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
def _answer_from_road(model: AmbulanceModel, values: Values, flows: Flows, call: Call) -> None:
    responses, number = call.responses, call.number
    first_pair, far = responses.first_pair[len(model.fleet) :], flows.gain[number, -1]
    for position in range(flows.gain.shape[1] - 1):
        present = flows.gain[number, position]
        if _cumulate(flows, present) > NEGLIGIBLE:
            for knot in range(len(far)):
                far[knot] += present[knot]
            for pair in range(first_pair[position], first_pair[position + 1]):
                node, answer = responses.node[pair], answer_value(values, call, pair)
                if call.may_displace and responses.far_demand[node] > 0:
                    if answer <= values.answered_far[node]:
                        continue
                    far_knot = knot_of(values, number, values.answered_far[node])
                    flows.not_far[node] += _willing(flows, present, far_knot)
                willing = _willing(flows, present, knot_of(values, number, answer))
                _send(values, flows, call, pair, willing)


@inlined
def _finish_call(
    model: AmbulanceModel,
    diverts: Diverts,
    stages: Stages,
    values: Values,
    prices: Prices,
    flows: Flows,
    call: Call,
) -> None:
    """Add the far responses, and free all who answered."""
    responses, number, present = call.responses, call.number, flows.gain[call.number, -1]
    _cumulate(flows, present)
    for node in range(len(model.demand)):
        finish, origin = stages.finish[number, node], stages.origin[number, node]
        sent, first, far = 0.0, responses.first_slot[node], values.answered_far[node]
        if responses.far_demand[node] > 0:
            sent = _willing(flows, present, knot_of(values, number, far)) - flows.not_far[node]
            flows.not_far[node] = 0.0
            if call.is_divertible and values.answered_if_met[0, node] >= far:
                flows.answered_if_met[0, node] += sent
                sent = 0.0
            far_stage = stage_after(stages, number, int(finish + responses.far_drive[node]))
            flows.free[far_stage, origin] += sent * model.demand[node]
        for later in range(responses.first_slot[node + 1] - first):
            slot = np.uint64(first + later)
            stage = np.uint64(stage_after(stages, number, int(finish) + later))
            flows.free[stage, np.uint64(origin)] += flows.answered[slot] * model.demand[node]
            sent += flows.answered[slot]
            flows.answered[slot] = 0.0
        if diverts is not None and call.is_divertible:
            sent += follow_answers_if_met(model, stages, values, prices, flows, number, node)
        flows.answer[number, node] = sent


@inlined
def _leave_origin(
    model: AmbulanceModel,
    stages: Stages,
    values: Values,
    prices: Prices,
    flows: Flows,
    call: int,
    period: int,
    origin: int,
    smoothing: Smoothing,
) -> None:
    stage, routes, best = period + call, model.routes.of_origin[:, origin], flows.best_trip
    left, trip = flows.free[stage, origin], values.trip[stage]
    waiting = values.wait[stage]
    if waiting.value >= values.free[stage, origin]:
        follow_takeover(
            model, model.diverts, stages, values, prices, flows, waiting, stage, call, left
        )
        return
    best[0] = trip[routes[0]]
    for base in range(1, len(routes)):
        best[base] = smooth_max(best[base - 1], trip[routes[base]], smoothing)
    for base in range(len(routes) - 1, -1, -1):
        share = share_of_first(trip[routes[base]], best[base - 1], smoothing) if base else 1.0
        if left * share > NEGLIGIBLE:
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
        passing = max(ahead.passing, values.knots[met, 2])
        knot = min(knot_of(values, met, passing), model.knots - 1.001)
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
        driving *= max(chance_of_passing(values, met, values.gain[met, best], int(knot)), 0.0)
        if values.takeover[met].value > ahead.passing:
            flows.takeover[met] += driving
            return
    flows.idle[arrived] += driving

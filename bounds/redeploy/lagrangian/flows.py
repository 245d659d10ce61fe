"""Follow the smoothed solution forward, to count the ambulances that it sends to each call.

One less that count is the slope of the bound in the call's price. It only steers the search, so it
need not be exact.
"""

from typing import Any, NamedTuple

import numpy as np

from ems_gym.bounds.redeploy.lagrangian.model import AmbulanceModel, Diverts
from ems_gym.bounds.redeploy.lagrangian.program import (
    Call,
    answer_value,
    approach_to,
    arrives_in_time,
    call_in_hand,
    knot_of,
    look_ahead,
    slot_of,
    trip_value,
    value_answers,
    value_answers_if_met,
)
from ems_gym.bounds.redeploy.lagrangian.takeovers import (
    Approach,
    approach_anywhere,
    credit_index,
    is_divertible,
    stage_if_arriving,
    value_if_met,
)
from ems_gym.bounds.redeploy.lagrangian.timing import Stages, stage_after
from ems_gym.bounds.redeploy.lagrangian.values import (
    FIRST_DISPATCH,
    Prices,
    Smoothing,
    Values,
    gain_at,
    share_of_first,
    smooth_max,
)
from ems_gym.support.compiled import inlined, kernel

_NEGLIGIBLE = 1e-7
_BEST_ORIGIN = -1

_POSITION_WIDTH = 0.3  # of the smoothing among positions, against that among answers


class Flows(NamedTuple):
    """Expected numbers of ambulances. The first four are the results, and match `Prices`."""

    answer: np.ndarray  # (K, n) sent to call k if it is at node i
    wait: np.ndarray  # (K,) that take call k from the queue
    move: np.ndarray  # (K,) that move up after it
    credit: np.ndarray  # (K, 2) that are diverted from it, less those that take it over
    idle: np.ndarray  # these seven match the tables of `Values`
    free: np.ndarray
    gain: np.ndarray  # by the knot below their C
    gain_anywhere: np.ndarray  # likewise
    takeover: np.ndarray
    answered: np.ndarray
    answered_if_met: np.ndarray
    not_far: np.ndarray  # (n,) scratch: counted for a far response, but they give a near one
    below: np.ndarray  # (knots,) scratch: cumulated from one row of `gain`
    best_trip: np.ndarray  # (B,) scratch: the smooth maximum over the trips to the first bases


def empty_flows(model: AmbulanceModel, values: Values, prices: Prices) -> Flows:
    tables = *prices, values.idle, values.free, values.gain, values.gain_anywhere, values.takeover
    shapes = [table.shape for table in (*tables, values.answered, values.answered_if_met)]
    shapes += [(len(model.demand),), (model.knots,), (len(model.at_home),)]
    return Flows._make(np.zeros(shape) for shape in shapes)


@inlined
def chance_of_passing(values: Values, call: int, gain: np.ndarray, knot: int) -> float:
    """The slope of C + G in C, for one row of a table of gains."""
    return 1 + (gain[knot + 1] - gain[knot]) * values.knots[call, 1]


@inlined
def _set_free(values: Values, flows: Flows, stage: int, origin: int, count: float) -> None:
    if origin == _BEST_ORIGIN:
        origin = 0
        for other in range(flows.free.shape[1]):
            if values.free_later[stage, other] > values.free_later[stage, origin]:
                origin = other
    flows.free[stage, origin] += count


@inlined
def follow_takeover(
    model: AmbulanceModel,
    diverts: Diverts,
    stages: Stages,
    values: Values,
    prices: Prices,
    flows: Flows,
    taken: Any,
    stage: int,
    call: int,
    count: float,
) -> None:
    """Send `count` ambulances of a stage, whose latest call is `call`, on a TAKEOVER."""
    if taken.price == FIRST_DISPATCH:
        flows.wait[taken.call] += count
    else:
        flows.credit[taken.call, taken.price] -= count
    period = max(stage - call, stages.period[taken.call]) + stages.least_work[taken.call]
    done = max(stage_after(stages, call, period), stage + 1)
    if diverts is not None and is_divertible(model, diverts, stages, taken.call):
        start = taken.period * model.period + model.latest
        for is_timely in range(2):
            approach = approach_anywhere(
                model, stages, values, taken.call, taken.after, start, is_timely == 1
            )
            share = taken.timely if is_timely else 1 - taken.timely
            arriving = approach.reward + values.free_anywhere[done]
            if share > 0 and value_if_met(model, stages, values, prices, approach) > arriving:
                _follow_approach(
                    model, stages, values, prices, flows, approach, _BEST_ORIGIN, count * share
                )
            else:
                _set_free(values, flows, done, _BEST_ORIGIN, count * share)
    else:
        _set_free(values, flows, done, _BEST_ORIGIN, count)


@inlined
def follow_answers_if_met(
    model: AmbulanceModel,
    stages: Stages,
    values: Values,
    prices: Prices,
    flows: Flows,
    call: int,
    node: int,
) -> float:
    """Follow those sent to a node who mean to be on their way at a later call. Returns how many."""
    sent, origin = 0.0, stages.origin[call, node]
    for timely in range(2):
        count = flows.answered_if_met[timely, node]
        if count > _NEGLIGIBLE:
            is_timely = values.answered_if_met[timely, node] > values.answered_if_met[0, node]
            approach = approach_to(model, stages, values, call, node, is_timely)
            value_if_met(model, stages, values, prices, approach)
            driving = count * model.demand[node]
            _follow_approach(model, stages, values, prices, flows, approach, origin, driving)
        sent += count
        flows.answered_if_met[timely, node] = 0.0
    return sent


@inlined
def _follow_approach(
    model: AmbulanceModel,
    stages: Stages,
    values: Values,
    prices: Prices,
    flows: Flows,
    approach: Approach,
    origin: int,
    count: float,
) -> None:
    """Follow ambulances along the approach for which `value_if_met` was called last."""
    call, displacing = approach.call, model.displacing
    for met in range(approach.after + 1, len(prices.wait)):
        priorities = stages.priority[call], stages.priority[met]
        if not displacing.ever[priorities]:
            continue
        index, staying = credit_index(stages, call, stages.arrival[met]), count
        passing = values.driving_on[met] - prices.credit[call, index]
        takes_over = displacing.in_turn[priorities] and values.takeover[met].value > passing
        if displacing.directly[priorities]:
            passing = values.takeover[met].value if takes_over else passing
            knot = int(min(max(knot_of(values, met, passing), 0.0), model.knots - 1.001))
            flows.gain_anywhere[met, knot] += count
            staying *= max(chance_of_passing(values, met, values.gain_anywhere[met], knot), 0.0)
        if takes_over:
            flows.takeover[met] += staying
            staying = 0.0
        flows.credit[call, index] += count - staying
        count, stage = staying, stage_if_arriving(model, stages, approach, met)
        if approach.reward + approach.free[stage] >= values.driving_on[met]:
            _set_free(values, flows, stage, origin, count)
            return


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
    """Fill empty `flows` from the `values` that `class_value` gave for the same arguments."""
    for base in range(len(model.at_home)):
        flows.idle[0, base] = model.at_home[base]
    for number in range(len(prices.wait)):
        call, stage = call_in_hand(model, stages, number), stages.period[number] + number
        value_answers_if_met(model, model.diverts, stages, values, prices, call)
        value_answers(stages, values, prices, call, values.free)
        taken = values.takeover[number]
        for base in range(len(model.at_home)):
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
        if taking > _NEGLIGIBLE:
            follow_takeover(
                model, model.diverts, stages, values, prices, flows, taken, stage, number, taking
            )
        for period in range(stages.period[number], stages.period[number + 1] + 1):
            look_ahead(model, stages, values, number, period)
            for origin in range(flows.free.shape[1]):
                if flows.free[period + number, origin] > _NEGLIGIBLE:
                    _leave_origin(
                        model, stages, values, prices, flows, number, period, origin, routing
                    )


@inlined
def _send(values: Values, flows: Flows, call: Call, pair: int, count: float) -> None:
    timely, node = arrives_in_time(call, pair), call.responses.node[pair]
    if_met = values.answered_if_met[timely, node]
    if call.is_divertible and if_met >= answer_value(values, call, pair):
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
    if present < _NEGLIGIBLE:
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
        if count > _NEGLIGIBLE:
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
    first_pair, far = responses.first_pair[len(model.at_home) :], flows.gain[number, -1]
    for position in range(flows.gain.shape[1] - 1):
        present = flows.gain[number, position]
        if _cumulate(flows, present) > _NEGLIGIBLE:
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
        passing = max(ahead.passing, values.knots[met, 2])
        knot = min(knot_of(values, met, passing), model.knots - 1.001)
        best_gain, best = -1.0, 0
        first = routes.stop_at[ahead.first_step, route]
        last = routes.stop_at[ahead.last_step, route]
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

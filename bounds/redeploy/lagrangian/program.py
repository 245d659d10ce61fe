"""One ambulance's dynamic program, solved backward over an episode's calls.

Indices are unsigned where it matters, which spares numba's test for negative ones.
"""

from typing import Any, NamedTuple

import numpy as np

from ems_gym.bounds.redeploy.lagrangian.model import (
    AmbulanceModel,
    Diverts,
    Responses,
    responses_to,
)
from ems_gym.bounds.redeploy.lagrangian.takeovers import (
    Approach,
    approach_of,
    is_divertible,
    may_displace,
    value_displaced_calls,
    value_if_met,
    value_waiting_calls,
)
from ems_gym.bounds.redeploy.lagrangian.timing import Stages, stage_after
from ems_gym.bounds.redeploy.lagrangian.values import Prices, Smoothing, Values, gain_at, smooth_max
from ems_gym.support.compiled import inlined, kernel

# The knots span the bases' values, and this much more for ambulances on the road.
_KNOTS_BELOW, _KNOTS_ABOVE = 0.2, 0.15
_KNOTS_BELOW_IF_DIVERTED = 1.2  # its C is lower by a credit, which may be a whole reward
_MAX_LATE_GAIN = 0.05


# G: what answering the call in hand is worth, and the gain that follows at each position.


class Call(NamedTuple):
    """The call in hand, as one class sees it."""

    number: int
    responses: Responses
    timely_drive: float  # in periods
    reward: float
    is_divertible: bool
    may_displace: bool


@inlined
def call_in_hand(model: AmbulanceModel, stages: Stages, number: int) -> Call:
    priority = stages.priority[number]
    return Call(
        number,
        responses_to(model.responses, priority),
        stages.timely_drive[number],
        model.reward[priority],
        is_divertible(model, model.diverts, stages, number),
        may_displace(model, model.diverts, stages, number),
    )


@inlined
def approach_to(
    model: AmbulanceModel, stages: Stages, values: Values, call: int, node: int, is_timely: bool
) -> Approach:
    """The drive of the first ambulance that is sent to a call."""
    start = stages.arrival[call]
    work = stages.finish[call, node] - (start + model.chute) / model.period
    free = values.free_later[:, stages.origin[call, node]]
    return approach_of(model, stages, call, call, start, is_timely, work, free)


@inlined
def value_answers_if_met(
    model: AmbulanceModel,
    diverts: Diverts,
    stages: Stages,
    values: Values,
    prices: Prices,
    call: Call,
) -> None:
    """Fill `values.answered_if_met`, for a divertible call."""
    if diverts is None:
        return
    for node in range(len(model.demand) * call.is_divertible):
        best = -np.inf  # a response that is taken for timely may be late
        for is_timely in range(2):
            approach = approach_to(model, stages, values, call.number, node, is_timely == 1)
            best = max(best, value_if_met(model, stages, values, prices, approach))
            values.answered_if_met[is_timely, node] = best - prices.answer[call.number, node]


@inlined
def value_answers(
    stages: Stages, values: Values, prices: Prices, call: Call, free: np.ndarray
) -> None:
    """W - pi for each slot of each node, with W read from `free`."""
    responses, number = call.responses, call.number
    for node in range(len(values.slot)):
        finish, origin = stages.finish[number, node], np.uint64(stages.origin[number, node])
        period, first, price = int(finish), responses.first_slot[node], prices.answer[number, node]
        values.slot[node] = first + (finish - period)
        for later in range(responses.first_slot[node + 1] - first):
            stage = np.uint64(stage_after(stages, number, period + later))
            values.answered[np.uint64(first + later)] = free[stage, origin] - price
        far_stage = stage_after(stages, number, int(finish + responses.far_drive[node]))
        far = values.free_later[far_stage, origin] - price
        if call.is_divertible:
            far = max(far, values.answered_if_met[0, node])
        values.answered_far[node] = far


@inlined
def slot_of(values: Values, call: Call, pair: int) -> Any:
    return np.uint64(int(values.slot[call.responses.node[pair]] + call.responses.drive[pair]))


@inlined
def arrives_in_time(call: Call, pair: int) -> Any:
    return np.uint64(call.responses.drive[pair] <= call.timely_drive)


@inlined
def answer_value(values: Values, call: Call, pair: int) -> float:
    """The value of a near response, after its price."""
    timely = arrives_in_time(call, pair)
    value = call.reward * timely + values.answered[slot_of(values, call, pair)]
    if call.is_divertible:
        value = max(value, values.answered_if_met[timely, call.responses.node[pair]])
    return value


@inlined
def knot_of(values: Values, call: int, value: float) -> float:
    return (value - values.knots[call, 0]) * values.knots[call, 1]


@inlined
def tabulate_far_gain(values: Values, call: Call) -> None:
    far = values.gain[call.number % len(values.gain), -1]
    for each in range(len(far)):
        far[each] = 0.0
    for node in range(len(values.slot)):
        knot = knot_of(values, call.number, values.answered_far[node])
        _count(values.histogram, knot, call.responses.far_demand[node])
    _integrate(values.histogram, 1 / values.knots[call.number, 1], far, far)


@inlined
def tabulate_road_gains(model: AmbulanceModel, values: Values, call: Call) -> None:
    """G counts both the near and the far response to a node, unless the call may displace one.

    A diverted ambulance can have so low a C that it would take both. There the better one counts.
    """
    responses, number = call.responses, call.number
    gain, first_pair = values.gain[number % len(values.gain)], responses.first_pair
    for position in range(len(gain) - 1):
        row = len(model.at_home) + position
        for pair in range(first_pair[row], first_pair[row + 1]):
            node, answer = responses.node[pair], answer_value(values, call, pair)
            if call.may_displace and responses.far_demand[node] > 0:
                if answer <= values.answered_far[node]:
                    continue
                far = knot_of(values, number, values.answered_far[node])
                _count(values.histogram, far, -model.demand[node])
            _count(values.histogram, knot_of(values, number, answer), model.demand[node])
        _integrate(values.histogram, 1 / values.knots[number, 1], gain[-1], gain[position])
    if call.may_displace:
        best = values.gain_anywhere[number]
        for position in range(len(gain) - 1):
            for knot in range(len(best)):
                best[knot] = max(best[knot] if position else 0.0, gain[position, knot])


@inlined
def _count(histogram: np.ndarray, knot: float, chance: float) -> None:
    """File an answer's value under the knot below it, with its excess over that knot."""
    if knot > 0:
        below = np.uint64(int(min(knot, len(histogram) - 1)))
        histogram[below, 0] += chance * (knot - below)
        histogram[below, 1] += chance


@inlined
def _integrate(histogram: np.ndarray, spacing: float, far: np.ndarray, gain: np.ndarray) -> None:
    """G at every knot, exactly, from the answers that were counted. It empties the histogram."""
    excess = chance_above = 0.0
    for knot in range(len(histogram) - 1, -1, -1):
        excess += chance_above + histogram[knot, 0]
        chance_above += histogram[knot, 1]
        histogram[knot, 0] = histogram[knot, 1] = 0.0
        gain[knot] = excess * spacing + far[knot]


# W: the value of a free ambulance, which drives to a base or takes a waiting call.


@inlined
def value_stage(
    model: AmbulanceModel,
    stages: Stages,
    values: Values,
    prices: Prices,
    call: int,
    period: int,
    smoothing: Smoothing,
) -> None:
    """Fill W for one stage. V, G and W must be known for all that follows it."""
    routes, stage = model.routes, period + call
    trip, free = values.trip[stage % len(values.trip)], values.free[stage]
    look_ahead(model, stages, values, call, period)
    # The next stage is the same period less one call, if that call is in it.
    same_trips = (
        model.en_route and period == stages.period[call + 1] and call + 1 < len(prices.wait)
    )
    after_next_call, calls_on_trip = values.trip[(stage + 1) % len(values.trip)], 0
    for route in range(len(trip)):
        while values.ahead[np.uint64(calls_on_trip)].least < routes.length[route]:
            calls_on_trip += 1
        calls, last = calls_on_trip, values.idle[call + 1 + calls_on_trip, routes.base[route]]
        if same_trips and calls_on_trip:
            calls, last = 1, after_next_call[route]
        trip[route] = trip_value(model, values, call, np.uint64(route), calls, last)
    for origin in range(len(free)):
        free[origin] = trip[routes.of_origin[0, origin]]
    for base in range(1, len(routes.of_origin)):
        for origin in range(len(free)):
            free[origin] = smooth_max(free[origin], trip[routes.of_origin[base, origin]], smoothing)
    best = values.free_anywhere[stage + 1]
    for origin in range(len(free)):
        best = max(best, free[origin])
    values.free_anywhere[stage] = best
    if model.queue:
        value_waiting_calls(model, model.diverts, stages, values, prices, call, period)
        values.free_anywhere[stage] = max(best, values.wait[stage].value)
    waiting = values.wait[stage].value
    for origin in range(len(free)):
        free[origin] = max(free[origin], waiting)
        values.free_later[stage, origin] = max(free[origin], values.free_later[stage + 1, origin])


@inlined
def look_ahead(
    model: AmbulanceModel, stages: Stages, values: Values, call: int, period: int
) -> None:
    """List the calls after `call`, up to the first by which every trip has surely ended."""
    routes = model.routes
    for index in range(len(values.ahead)):
        ahead = values.ahead[index]
        elapsed = stages.arrival[call + 1 + index] - period * model.period
        ahead.most = elapsed - model.earliest
        # Without dispatch en route, the earliest departure is the best.
        ahead.least = elapsed - model.latest if model.en_route else ahead.most
        if ahead.least >= routes.length[-1]:
            return
        last = max(len(routes.stop_at) - 1, 0)
        ahead.first_step = min(max(int(ahead.least / routes.resolution), 0), last)
        ahead.last_step = min(max(int(np.ceil(ahead.most / routes.resolution)), 0), last)
        ahead.table = (call + 1 + index) % len(values.gain)


@inlined
def trip_value(
    model: AmbulanceModel, values: Values, call: int, route: Any, calls: int, value: float
) -> float:
    """Add to a trip's `value` after its first `calls` calls what it gains at those.

    At each, the ambulance is at the best stop that its departure allows.
    """
    routes = model.routes
    base = routes.base[route]
    if model.en_route:
        for index in range(calls - 1, -1, -1):
            ahead, met = values.ahead[np.uint64(index)], np.uint64(call + 1 + index)
            ahead.passing = value
            # The exact C + G rises with C and G falls, so past the knots the nearest errs upward.
            value = max(value, values.knots[met, 2])
            knot = min((value - values.knots[met, 0]) * values.knots[met, 1], model.knots - 1.0)
            last = routes.stop_at[ahead.last_step, route]
            gain = gain_at(values, ahead.table, routes.stop_position[last], knot)
            for stop in range(routes.stop_at[ahead.first_step, route], last):
                position = routes.stop_position[np.uint64(stop)]
                gain = max(gain, gain_at(values, ahead.table, position, knot))
            value += gain
            if routes.length[route] <= ahead.most:  # it may have arrived
                value = max(value, values.idle[met, base])
    return value


# V: the backward pass, and the value of an idle ambulance.


@kernel
def class_value(
    model: AmbulanceModel,
    stages: Stages,
    values: Values,
    prices: Prices,
    gross: np.ndarray,
    answering: Smoothing,
    routing: Smoothing,
) -> float:
    """Fill `values`, and return the sum of V_0 over the model's class.

    Unless `gross` is empty, pi is first set from it, call by call; see `prices`.
    """
    for number in range(len(prices.wait) - 1, -1, -1):
        call = call_in_hand(model, stages, number)
        for period in range(stages.period[number + 1], stages.period[number] - 1, -1):
            value_stage(model, stages, values, prices, number, period, routing)
        if len(gross):
            _take_off_opportunity_costs(
                model, stages, values, number, gross[number], prices.answer[number]
            )
        value_displaced_calls(model, model.diverts, stages, values, prices, number)
        _value_passing(model, stages, values, prices, call, routing)
        value_answers_if_met(model, model.diverts, stages, values, prices, call)
        if len(gross) and call.is_divertible:
            _price_out_late_answers(values, number, prices.answer[number])
        value_answers(stages, values, prices, call, values.free)
        tabulate_far_gain(values, call)
        _value_bases(model, values, call, answering)
        if model.en_route or call.may_displace:
            if model.merged_roads:
                value_answers(stages, values, prices, call, values.free_later)
            tabulate_road_gains(model, values, call)
    total = 0.0
    for base in range(len(model.at_home)):
        total += model.at_home[base] * values.idle[0, base]
    return total


@inlined
def _take_off_opportunity_costs(
    model: AmbulanceModel,
    stages: Stages,
    values: Values,
    call: int,
    gross: np.ndarray,
    price: np.ndarray,
) -> None:
    idle = ambulances = 0.0
    for base in range(len(model.at_home)):
        idle += model.at_home[base] * values.idle[call + 1, base]
        ambulances += model.at_home[base]
    usual_drive = model.responses.usual_drive[stages.priority[call]]
    for node in range(len(price)):
        period = int(stages.finish[call, node] + usual_drive[node])
        free = values.free[stage_after(stages, call, period), stages.origin[call, node]]
        price[node] = gross[node] - (idle / ambulances - free)
        if model.may_decline and price[node] < 0:
            gross[node] -= price[node]
            price[node] = 0.0


@inlined
def _price_out_late_answers(values: Values, call: int, price: np.ndarray) -> None:
    """Raise pi where a late answer, given in the hope of a diversion, pays at every base.

    A diverted ambulance never bears the opportunity cost that was taken off its price. That gain
    would raise the opportunity costs of earlier calls in turn, without limit.
    """
    most = -np.inf
    for passing in values.passing[call]:
        most = max(most, passing + _MAX_LATE_GAIN)
    for node in range(len(price)):
        excess = max(values.answered_if_met[0, node] - most, 0.0)
        price[node] += excess
        for is_timely in range(2):
            values.answered_if_met[is_timely, node] -= excess


@inlined
def _value_passing(
    model: AmbulanceModel,
    stages: Stages,
    values: Values,
    prices: Prices,
    call: Call,
    smoothing: Smoothing,
) -> None:
    """C at each base, and the knots around those values.

    An ambulance stays, moves up, or takes a call that has just been displaced.
    """
    number, lowest, highest = call.number, np.inf, -np.inf
    takeover = values.takeover[number].value
    for base in range(len(model.at_home)):
        passing = values.idle[number + 1, base]
        if model.move_up:
            moving = values.free[stages.period[number] + number, model.base_origin[base]]
            passing = smooth_max(moving - prices.move[number], passing, smoothing)
        passing = smooth_max(takeover, passing, smoothing)
        values.passing[number, base] = passing
        lowest, highest = min(lowest, passing), max(highest, passing)
    below = _KNOTS_BELOW_IF_DIVERTED if call.may_displace else _KNOTS_BELOW
    values.knots[number, 0] = lowest - below
    values.knots[number, 1] = (model.knots - 1) / (highest - lowest + below + _KNOTS_ABOVE)
    values.knots[number, 2] = max(lowest - below, takeover)


@inlined
def _value_bases(model: AmbulanceModel, values: Values, call: Call, smoothing: Smoothing) -> None:
    responses, number = call.responses, call.number
    table, far = number % len(values.gain), values.gain.shape[1] - 1
    for base in range(len(model.at_home)):
        passing = values.passing[number, base]
        gain = gain_at(values, table, far, knot_of(values, number, passing))
        for pair in range(responses.first_pair[base], responses.first_pair[base + 1]):
            excess = smooth_max(answer_value(values, call, pair) - passing, 0.0, smoothing)
            gain += model.demand[responses.node[pair]] * excess
        values.idle[number, base] = passing + gain

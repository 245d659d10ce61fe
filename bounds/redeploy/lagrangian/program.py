"""One ambulance's dynamic program, solved backward over an episode's calls."""

import numpy as np

from ems_gym.bounds.redeploy.lagrangian.answers import (
    Call,
    answer_value,
    call_in_hand,
    knot_of,
    tabulate_far_gain,
    tabulate_road_gains,
    value_answers,
    value_answers_if_met,
)
from ems_gym.bounds.redeploy.lagrangian.model import AmbulanceModel
from ems_gym.bounds.redeploy.lagrangian.stages import Stages, stage_after
from ems_gym.bounds.redeploy.lagrangian.takeovers import value_displaced_calls
from ems_gym.bounds.redeploy.lagrangian.trips import value_stage
from ems_gym.bounds.redeploy.lagrangian.values import Prices, Smoothing, Values, gain_at, smooth_max
from ems_gym.support.compiled import inlined, kernel

# The knots span the bases' values, and this much more for ambulances on the road.
_KNOTS_BELOW, _KNOTS_ABOVE = 0.2, 0.15
_KNOTS_BELOW_IF_DIVERTED = 1.2  # its C is lower by a credit, which may be a whole reward
_MOST_LATE_GAIN = 0.05


@kernel
def fleet_value(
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
    for base in range(len(model.fleet)):
        total += model.fleet[base] * values.idle[0, base]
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
    idle = fleet = 0.0
    for base in range(len(model.fleet)):
        idle += model.fleet[base] * values.idle[call + 1, base]
        fleet += model.fleet[base]
    usual_drive = model.responses.usual_drive[stages.priority[call]]
    for node in range(len(price)):
        period = int(stages.finish[call, node] + usual_drive[node])
        free = values.free[stage_after(stages, call, period), stages.origin[call, node]]
        price[node] = gross[node] - (idle / fleet - free)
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
        most = max(most, passing + _MOST_LATE_GAIN)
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
    for base in range(len(model.fleet)):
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
    for base in range(len(model.fleet)):
        passing = values.passing[number, base]
        gain = gain_at(values, table, far, knot_of(values, number, passing))
        for pair in range(responses.first_pair[base], responses.first_pair[base + 1]):
            excess = smooth_max(answer_value(values, call, pair) - passing, 0.0, smoothing)
            gain += model.demand[responses.node[pair]] * excess
        values.idle[number, base] = passing + gain

"""One ambulance's dynamic program, solved backward over an episode's calls."""

from typing import Any

import numpy as np

from ems_gym.bounds.redeploy.lagrangian.model import AmbulanceModel
from ems_gym.bounds.redeploy.lagrangian.stages import Stages, stage_after
from ems_gym.bounds.redeploy.lagrangian.trips import value_stage
from ems_gym.bounds.redeploy.lagrangian.values import Prices, Smoothing, Values, gain_at, smooth_max
from ems_gym.support.compiled import inlined, kernel

# The knots span the bases' values, and this much more for ambulances on the road.
_KNOTS_BELOW, _KNOTS_ABOVE = 0.2, 0.15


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
    """Fill `values`, and return the sum of V_0 over the fleet.

    Unless `gross` is empty, pi is first set from it, call by call; see `prices`.
    """
    for call in range(len(prices.wait) - 1, -1, -1):
        for period in range(stages.period[call + 1], stages.period[call] - 1, -1):
            value_stage(model, stages, values, prices, call, period, routing)
        if len(gross):
            _take_off_opportunity_costs(
                model, stages, values, call, gross[call], prices.answer[call]
            )
        _value_passing(model, stages, values, prices, call, routing)
        value_answers(model, stages, values, prices, call, values.free)
        _tabulate_far_gain(model, values, call)
        _value_bases(model, values, call, answering)
        if model.merged_roads:  # a merged position's drive is only a least time
            value_answers(model, stages, values, prices, call, values.free_later)
        _tabulate_road_gains(model, values, call)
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
    for node in range(len(price)):
        period = int(stages.finish[call, node] + model.responses.usual_drive[node])
        free = values.free[stage_after(stages, call, period), stages.origin[call, node]]
        price[node] = gross[node] - (idle / fleet - free)
        if model.may_decline and price[node] < 0:
            gross[node] -= price[node]
            price[node] = 0.0


@inlined
def _value_passing(
    model: AmbulanceModel,
    stages: Stages,
    values: Values,
    prices: Prices,
    call: int,
    smoothing: Smoothing,
) -> None:
    """C at each base, where an ambulance stays or moves up, and the knots around those values."""
    lowest, highest = np.inf, -np.inf
    for base in range(len(model.fleet)):
        passing = values.idle[call + 1, base]
        if model.move_up:
            moving = values.free[stages.period[call] + call, model.base_origin[base]]
            passing = smooth_max(moving - prices.move[call], passing, smoothing)
        values.passing[call, base] = passing
        lowest, highest = min(lowest, passing), max(highest, passing)
    values.knots[call, 0] = lowest - _KNOTS_BELOW
    values.knots[call, 1] = (model.knots - 1) / (highest - lowest + _KNOTS_BELOW + _KNOTS_ABOVE)


@inlined
def value_answers(
    model: AmbulanceModel,
    stages: Stages,
    values: Values,
    prices: Prices,
    call: int,
    free: np.ndarray,
) -> None:
    """W - pi for each slot of each node, with W read from `free`."""
    responses = model.responses
    for node in range(len(model.demand)):
        finish, origin = stages.finish[call, node], np.uint64(stages.origin[call, node])
        period, first, price = int(finish), responses.first_slot[node], prices.answer[call, node]
        values.slot[node] = first + (finish - period)
        for later in range(responses.first_slot[node + 1] - first):
            stage = np.uint64(stage_after(stages, call, period + later))
            values.answered[np.uint64(first + later)] = free[stage, origin] - price
        far_stage = stage_after(stages, call, int(finish + responses.far_drive[node]))
        values.answered_far[node] = values.free_later[far_stage, origin] - price


@inlined
def slot_of(model: AmbulanceModel, values: Values, pair: int) -> Any:
    return np.uint64(int(values.slot[model.responses.node[pair]] + model.responses.drive[pair]))


@inlined
def knot_of(values: Values, call: int, value: float) -> float:
    return (value - values.knots[call, 0]) * values.knots[call, 1]


@inlined
def _value_bases(model: AmbulanceModel, values: Values, call: int, smoothing: Smoothing) -> None:
    responses, table, far = model.responses, call % len(values.gain), values.gain.shape[1] - 1
    for base in range(len(model.fleet)):
        passing = values.passing[call, base]
        gain = gain_at(values, table, far, knot_of(values, call, passing))
        for pair in range(responses.first_pair[base], responses.first_pair[base + 1]):
            answer = responses.reward[pair] + values.answered[slot_of(model, values, pair)]
            gain += model.demand[responses.node[pair]] * smooth_max(
                answer - passing, 0.0, smoothing
            )
        values.idle[call, base] = passing + gain


@inlined
def _tabulate_far_gain(model: AmbulanceModel, values: Values, call: int) -> None:
    far = values.gain[call % len(values.gain), -1]
    for each in range(len(far)):
        far[each] = 0.0
    for node in range(len(model.demand)):
        knot = knot_of(values, call, values.answered_far[node])
        _count(values.histogram, knot, model.responses.far_demand[node])
    _integrate(values.histogram, 1 / values.knots[call, 1], far, far)


@inlined
def _tabulate_road_gains(model: AmbulanceModel, values: Values, call: int) -> None:
    responses, gain = model.responses, values.gain[call % len(values.gain)]
    first_pair = responses.first_pair[len(model.fleet) :]
    for position in range(len(gain) - 1):
        for pair in range(first_pair[position], first_pair[position + 1]):
            answer = responses.reward[pair] + values.answered[slot_of(model, values, pair)]
            _count(
                values.histogram, knot_of(values, call, answer), model.demand[responses.node[pair]]
            )
        _integrate(values.histogram, 1 / values.knots[call, 1], gain[-1], gain[position])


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

"""What answering the call in hand is worth, and the gain G that follows at each position."""

from typing import Any, NamedTuple

import numpy as np

from ems_gym.bounds.redeploy.lagrangian.diversion import (
    Approach,
    approach_of,
    is_divertible,
    may_displace,
    value_if_met,
)
from ems_gym.bounds.redeploy.lagrangian.model import AmbulanceModel, Diverts
from ems_gym.bounds.redeploy.lagrangian.responses import Responses, responses_to
from ems_gym.bounds.redeploy.lagrangian.stages import Stages, stage_after
from ems_gym.bounds.redeploy.lagrangian.values import Prices, Values
from ems_gym.support.compiled import inlined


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
def is_timely(call: Call, pair: int) -> Any:
    return np.uint64(call.responses.drive[pair] <= call.timely_drive)


@inlined
def answer_value(values: Values, call: Call, pair: int) -> float:
    """The value of a near response, after its price."""
    timely = is_timely(call, pair)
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
        row = len(model.fleet) + position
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

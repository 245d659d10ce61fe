"""Calls that wait or lose their ambulance, and the drives that a diversion may cut short.

An ambulance on its way to a divertible call may be at any node, and its drive may last until any
time up to a limit. At each call that can divert it, it chooses between driving on and the credit
lambda for giving up its own call.

A *takeover* answers a call after its arrival. The program does not remember such a call's node. So
the ambulance is then free at the best origin, at any time after the call's least work.
"""

from typing import Any, NamedTuple

import numpy as np

from ems_gym.bounds.redeploy.lagrangian.model import AmbulanceModel, Diverts
from ems_gym.bounds.redeploy.lagrangian.timing import Stages, stage_after
from ems_gym.bounds.redeploy.lagrangian.values import FIRST_DISPATCH, Prices, Values
from ems_gym.support.compiled import inlined


class Approach(NamedTuple):
    """A drive to a call that starts after call `after`."""

    call: int
    after: int
    until: float  # in ticks: the latest arrival on scene
    reward: float  # on arrival
    work: float  # in periods: the least time from arrival to being free
    free: np.ndarray  # (S,) the most that W can be, from each stage on, where it is then free


@inlined
def is_divertible(model: AmbulanceModel, diverts: Diverts, stages: Stages, call: int) -> bool:
    return diverts is not None and model.displacing.any_from[stages.priority[call]]


@inlined
def may_displace(model: AmbulanceModel, diverts: Diverts, stages: Stages, call: int) -> bool:
    return diverts is not None and model.displacing.any_to[stages.priority[call]]


@inlined
def credit_index(stages: Stages, call: int, time: float) -> int:
    """The column of `Prices.credit` for a call that is displaced, or taken up again, at `time`."""
    return int(time <= stages.deadline[call])


@inlined
def approach_of(
    model: AmbulanceModel,
    stages: Stages,
    call: int,
    after: int,
    start: float,
    is_timely: bool,
    work: float,
    free: np.ndarray,
) -> Approach:
    """A drive that starts by the time `start`."""
    priority = stages.priority[call]
    until = start + model.longest_response[priority]
    if is_timely:
        until = min(until, stages.deadline[call] + model.chute)
    return Approach(call, after, until, model.reward[priority] * is_timely, work, free)


@inlined
def stage_if_arriving(model: AmbulanceModel, stages: Stages, approach: Approach, met: int) -> int:
    """The earliest stage at which it is free, if it reaches the scene after call `met`."""
    return stage_after(stages, met, int(stages.arrival[met] / model.period + approach.work))


@inlined
def value_if_met(
    model: AmbulanceModel, stages: Stages, values: Values, prices: Prices, approach: Approach
) -> float:
    """The value if it is still on its way at the next call that can divert it, or else -inf.

    `values.driving_on` gets the value of letting each such call pass.
    """
    call, last, value = approach.call, approach.after, -np.inf
    priority, displacing = stages.priority[call], model.displacing
    while stages.arrival[last + 1] <= approach.until:
        last += 1
    for met in range(last, approach.after, -1):
        if displacing.ever[priority, stages.priority[met]]:
            arriving = approach.free[stage_if_arriving(model, stages, approach, met)]
            values.driving_on[met] = value = max(value, approach.reward + arriving)
            credit = prices.credit[call, credit_index(stages, call, stages.arrival[met])]
            passing = value - credit
            if displacing.in_turn[priority, stages.priority[met]]:
                passing = max(passing, values.takeover[met].value)
            if displacing.directly[priority, stages.priority[met]]:
                passing = _with_gain_anywhere(values, met, passing)
            value = credit + passing
    return value


@inlined
def _with_gain_anywhere(values: Values, call: int, passing: float) -> float:
    """C + G at the best position, read like G on the road."""
    gain, passing = values.gain_anywhere[call], max(passing, values.knots[call, 0])
    knot = min((passing - values.knots[call, 0]) * values.knots[call, 1], len(gain) - 1.0)
    below = min(int(knot), len(gain) - 2)
    return passing + gain[below] + (knot - below) * (gain[below + 1] - gain[below])


@inlined
def value_waiting_calls(
    model: AmbulanceModel,
    diverts: Diverts,
    stages: Stages,
    values: Values,
    prices: Prices,
    call: int,
    period: int,
) -> None:
    """Fill `values.wait` for one stage. Any call so far may be waiting."""
    best = values.wait[period + call]
    best.value = -np.inf
    start = period * model.period + min(model.earliest, 0.0)
    end = period * model.period + model.latest  # a call just before it is nudged to the next period
    if not model.en_route:  # a trip may end with a call that comes during it
        values.wait[period + call] = values.wait[period + call + 1]
    for waiting in range(len(prices.wait)):
        if stages.period[waiting] > period and stages.arrival[waiting] > end:
            break
        priority = stages.priority[waiting]
        waited = max(start - stages.arrival[waiting], 0.0) + stages.delay[waiting]
        step = int(min(waited / model.wait_step[priority], model.wait_cover.shape[1] - 1))
        cover, price = model.wait_cover[priority, step], prices.wait[waiting]
        done = stage_after(stages, call, period + stages.least_work[waiting])
        value = cover * model.reward[priority] - price + values.free_anywhere[done]
        if diverts is not None and is_divertible(model, diverts, stages, waiting):
            late, timely = _values_of_taking(
                model, stages, values, prices, waiting, call, period, start, end
            )
            _offer_displaced(stages, prices, best, waiting, call, period, late, timely, start, end)
            if stages.least_work[waiting] == 0:  # see `prices._wait_prices`
                cover = 1.0
            value = late + cover * (timely - late) - price
        _offer(best, value, waiting, call, period, FIRST_DISPATCH, cover)


@inlined
def value_displaced_calls(
    model: AmbulanceModel,
    diverts: Diverts,
    stages: Stages,
    values: Values,
    prices: Prices,
    call: int,
) -> None:
    """Fill `values.takeover` for one call, whose dispatch may displace any lesser call so far."""
    best, time, period = values.takeover[call], stages.arrival[call], stages.period[call]
    best.value = -np.inf
    if diverts is None:
        return
    for displaced in range(call * model.displacing.any_to[stages.priority[call]]):
        if model.displacing.ever[stages.priority[displaced], stages.priority[call]]:
            late, timely = _values_of_taking(
                model, stages, values, prices, displaced, call, period, time, time
            )
            _offer_displaced(
                stages, prices, best, displaced, call, period, late, timely, time, time
            )


@inlined
def approach_anywhere(
    model: AmbulanceModel,
    stages: Stages,
    values: Values,
    taken: int,
    after: int,
    start: float,
    is_timely: bool,
) -> Approach:
    work = stages.least_after_arrival[taken]
    return approach_of(model, stages, taken, after, start, is_timely, work, values.free_anywhere)


@inlined
def _values_of_taking(
    model: AmbulanceModel,
    stages: Stages,
    values: Values,
    prices: Prices,
    taken: int,
    call: int,
    period: int,
    start: float,
    end: float,
) -> tuple[float, float]:
    """Of setting out for a divertible call between `start` and `end`: if late, and at best."""
    done = values.free_anywhere[stage_after(stages, call, period + stages.least_work[taken])]
    approach = approach_anywhere(model, stages, values, taken, call, end, False)
    late = best = max(done, value_if_met(model, stages, values, prices, approach))
    if start <= stages.deadline[taken]:
        approach = approach_anywhere(model, stages, values, taken, call, end, True)
        timely = max(approach.reward + done, value_if_met(model, stages, values, prices, approach))
        best = max(late, timely)
    return late, best


@inlined
def _offer_displaced(
    stages: Stages,
    prices: Prices,
    best: Any,
    taken: int,
    call: int,
    period: int,
    late: float,
    timely: float,
    start: float,
    end: float,
) -> None:
    """Lambda falls with time, so a late response pays at least that of the `end`."""
    index = credit_index(stages, taken, end)
    _offer(best, late - prices.credit[taken, index], taken, call, period, index, 0.0)
    if timely > late and credit_index(stages, taken, start):
        _offer(best, timely - prices.credit[taken, 1], taken, call, period, 1, 1.0)


@inlined
def _offer(
    best: Any, value: float, taken: int, after: int, period: int, price: int, timely: float
) -> None:
    if value > best.value:
        best.value, best.call, best.after, best.period = value, taken, after, period
        best.price, best.timely = price, timely

"""Taking a call after its arrival: one that waits, or one that has lost its ambulance.

The program does not remember such a call's node. So the ambulance is then free at the best origin,
at any time after the call's least work.
"""

from typing import Any

import numpy as np

from ems_gym.bounds.redeploy.lagrangian.diversion import (
    Approach,
    approach_of,
    credit_index,
    is_divertible,
    value_if_met,
)
from ems_gym.bounds.redeploy.lagrangian.model import AmbulanceModel, Diverts
from ems_gym.bounds.redeploy.lagrangian.stages import Stages, stage_after
from ems_gym.bounds.redeploy.lagrangian.values import FIRST_DISPATCH, Prices, Values
from ems_gym.support.compiled import inlined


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

"""The expected numbers of ambulances that `flows` finds, and those on their way to a call."""

from typing import Any, NamedTuple

import numpy as np

from ems_gym.bounds.redeploy.lagrangian.answers import approach_to, knot_of
from ems_gym.bounds.redeploy.lagrangian.diversion import (
    Approach,
    credit_index,
    is_divertible,
    stage_if_arriving,
    value_if_met,
)
from ems_gym.bounds.redeploy.lagrangian.model import AmbulanceModel, Diverts
from ems_gym.bounds.redeploy.lagrangian.stages import Stages, stage_after
from ems_gym.bounds.redeploy.lagrangian.takeovers import approach_anywhere
from ems_gym.bounds.redeploy.lagrangian.values import FIRST_DISPATCH, Prices, Values
from ems_gym.support.compiled import inlined

NEGLIGIBLE = 1e-7
BEST_ORIGIN = -1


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
    shapes += [(len(model.demand),), (model.knots,), (len(model.fleet),)]
    return Flows._make(np.zeros(shape) for shape in shapes)


@inlined
def chance_of_passing(values: Values, call: int, gain: np.ndarray, knot: int) -> float:
    """The slope of C + G in C, for one row of a table of gains."""
    return 1 + (gain[knot + 1] - gain[knot]) * values.knots[call, 1]


@inlined
def _set_free(values: Values, flows: Flows, stage: int, origin: int, count: float) -> None:
    if origin == BEST_ORIGIN:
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
                    model, stages, values, prices, flows, approach, BEST_ORIGIN, count * share
                )
            else:
                _set_free(values, flows, done, BEST_ORIGIN, count * share)
    else:
        _set_free(values, flows, done, BEST_ORIGIN, count)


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
        if count > NEGLIGIBLE:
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

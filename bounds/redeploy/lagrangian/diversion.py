"""The value of an ambulance on its way to a call from which it may be diverted.

It may be at any node, and its drive may last until any time up to a limit. At each call that can
divert it, it chooses between driving on and the credit lambda for giving up its own call.
"""

from typing import NamedTuple

import numpy as np

from ems_gym.bounds.redeploy.lagrangian.model import AmbulanceModel, Diverts
from ems_gym.bounds.redeploy.lagrangian.stages import Stages, stage_after
from ems_gym.bounds.redeploy.lagrangian.values import Prices, Values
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

"""The timing of an episode: all of its randomness but the calls' nodes.

W depends on which calls are still to come, and a period may hold calls. So W has one *stage* for
each pair of a period g and a call k that can be the latest one in it. Its number is g + k.
"""

from typing import NamedTuple

import numpy as np

from ems_gym.bounds.redeploy.lagrangian.model import MARGIN, AmbulanceModel
from ems_gym.model.redeploy.city import city_of
from ems_gym.model.redeploy.endings import endings_of, possible_endings
from ems_gym.model.redeploy.episode import RedeployEpisode
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.compiled import inlined


class Timing(NamedTuple):
    """What each of K calls would take at each of the n nodes with demand. Times are in ticks."""

    arrival: np.ndarray  # (K,)
    work: np.ndarray  # (K, n) from dispatch to being free, less the drive (see `model`)
    end_node: np.ndarray  # (K, n) where the ambulance is then
    priority: np.ndarray  # (K,)
    delay: np.ndarray  # (K,)


def timing_of(scenario: RedeployScenario, episode: RedeployEpisode) -> Timing:
    city, endings = city_of(scenario), endings_of(scenario)
    nodes = np.flatnonzero(city.demand)
    ending, handovers = possible_endings(scenario, episode)
    ending = ending.take(nodes, axis=1)
    at_hospital = endings.transport[nodes, ending] + np.take_along_axis(handovers, ending, axis=1)
    work = city.fleet.rolling_chute + episode.scene[:, None] + at_hospital
    end_node = endings.end_node[nodes, ending]
    return Timing(episode.time, work, end_node, episode.priority, episode.delay)


class Stages(NamedTuple):
    """K calls, n nodes with demand, and periods up to one in which nothing can be earned."""

    arrival: np.ndarray  # (K + 1,) in ticks, ending with infinity
    period: np.ndarray  # (K + 1,) of each call, ending with the last but one
    first_stage: np.ndarray  # (periods,) each period's stage before any call of its own
    finish: np.ndarray  # (K, n) in periods: when the work ends if the drive takes no time
    origin: np.ndarray  # (K, n) where it ends
    least_work: np.ndarray  # (K,) whole periods that the work takes at any node
    least_after_arrival: np.ndarray  # (K,) in periods: the least work without the chute time
    priority: np.ndarray  # (K,)
    delay: np.ndarray  # (K,) in ticks
    timely_drive: np.ndarray  # (K,) in periods: the longest, if the call is answered at once
    deadline: np.ndarray  # (K,) in ticks: no later dispatch is timely


def stages_of(model: AmbulanceModel, timing: Timing) -> Stages:
    """Calls are nudged later than departures, so a tie always leaves the ambulance available."""
    arrival = timing.arrival
    period = ((arrival + 3 * MARGIN) / model.period).astype(np.int64)
    last_timely = arrival[-1] + model.wait_step.max() * model.wait_cover.shape[1]
    periods = np.arange(int((last_timely + 4 * MARGIN) / model.period) + 3)
    least_work = timing.work.min(axis=1) + min(model.earliest, 0.0)
    timely_drive = model.timely_drive[timing.priority] - timing.delay
    return Stages(
        np.append(arrival, np.inf),
        np.append(period, periods[-2]),
        periods + period.searchsorted(periods) - 1,
        (arrival[:, None] + timing.work + MARGIN) / model.period,
        model.origin_of[timing.end_node],
        np.maximum(least_work / model.period, 0).astype(np.int64),
        (timing.work.min(axis=1) - model.chute) / model.period,
        timing.priority.astype(np.int64),
        timing.delay.astype(float),
        timely_drive / model.period,
        arrival + timely_drive + MARGIN,
    )


@inlined
def stage_after(stages: Stages, call: int, period: int) -> int:
    """The stage of an ambulance that is free in `period`, for the calls after `call`."""
    period = min(max(period, stages.period[call]), len(stages.first_stage) - 1)
    return max(stages.first_stage[period], period + call)

"""The timing of an episode: all of its randomness but the calls' nodes."""

from typing import NamedTuple

import numpy as np

from ems_gym.model.randomness import uniform
from ems_gym.model.redeploy.city import city_of
from ems_gym.model.redeploy.durations import draw_minutes
from ems_gym.model.redeploy.episode import RedeployEpisode
from ems_gym.model.redeploy.sampler import (
    DRAWS_PER_CALL,
    HANDOVER,
    HOSPITAL,
    TRANSPORTED,
    CallProcess,
    call_process_of,
)
from ems_gym.model.redeploy.ticks import to_ticks
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.compiled import kernel


class Timing(NamedTuple):
    """What each of K calls would take at each of the n nodes with demand. Times are in ticks."""

    arrival: np.ndarray  # (K,)
    work: np.ndarray  # (K, n) from dispatch to being free, less the drive (see `responses`)
    end_node: np.ndarray  # (K, n) where the ambulance is then
    priority: np.ndarray  # (K,)
    delay: np.ndarray  # (K,)


def timing_of(scenario: RedeployScenario, episode: RedeployEpisode) -> Timing:
    """The episode's own hospital and handover betray the node, so they come from its key."""
    city, process = city_of(scenario), call_process_of(scenario)
    nodes = np.flatnonzero(city.demand)
    work = np.repeat(city.fleet.rolling_chute + episode.scene[:, None], len(nodes), axis=1)
    end_node = np.tile(nodes, (len(episode), 1))
    if hospitals := len(process.hospital_node):
        draws, handover = np.empty((len(episode), 2)), np.empty((len(episode), hospitals))
        _draw_transports(process, episode.key, draws, handover)
        handover, cdf = to_ticks(scenario, handover), process.hospital_cdf[nodes]
        for call in np.flatnonzero(draws[:, 0] < process.transport_probability):
            hospital = (draws[call, 1] >= cdf).sum(axis=1)
            work[call] += process.to_hospital[nodes, hospital] + handover[call, hospital]
            end_node[call] = process.hospital_node[hospital]
    return Timing(episode.time, work, end_node, episode.priority, episode.delay)


@kernel
def _draw_transports(
    process: CallProcess, key: int, draws: np.ndarray, minutes: np.ndarray
) -> None:
    """The sampler's draws for whether and where a patient goes, and each hospital's handover."""
    for call in range(len(draws)):
        first = call * DRAWS_PER_CALL
        draws[call, 0] = uniform(key, first + TRANSPORTED)
        draws[call, 1] = uniform(key, first + HOSPITAL)
        for hospital in range(minutes.shape[1]):
            minutes[call, hospital] = draw_minutes(
                process.distributions[1 + hospital], process.listed_minutes, key, first + HANDOVER
            )

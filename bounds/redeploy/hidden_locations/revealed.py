"""What the relaxation reveals of an episode: its times, and none of its locations."""

from typing import NamedTuple

import numpy as np

from ems_gym.model.redeploy.city import city_of
from ems_gym.model.redeploy.durations import draw_minutes
from ems_gym.model.redeploy.episode import RedeployEpisode
from ems_gym.model.redeploy.sampler import DRAWS_PER_CALL, HANDOVER, call_process_of
from ems_gym.model.redeploy.ticks import to_ticks
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.compiled import kernel


class RevealedTimes(NamedTuple):
    """The times of K calls, in ticks. Each has one of E endings: on scene, or at a hospital."""

    arrival: np.ndarray  # (K,)
    finish: np.ndarray  # (K, E) when each ending would be over if driving took no time


def revealed_times(scenario: RedeployScenario, episode: RedeployEpisode) -> RevealedTimes:
    """The ending hints at the location, so it stays hidden: each hospital's handover is given."""
    process = call_process_of(scenario)
    handovers = np.zeros((len(episode), 1 + len(process.hospital_node)))
    if len(process.hospital_node):
        _draw_handovers(process.distributions, process.listed_minutes, episode.key, handovers)
    on_scene = episode.time + city_of(scenario).fleet.chute + episode.scene
    return RevealedTimes(episode.time, on_scene[:, None] + to_ticks(scenario, handovers))


@kernel
def _draw_handovers(laws: np.ndarray, listed: np.ndarray, key: int, minutes: np.ndarray) -> None:
    for call in range(len(minutes)):
        for ending in range(1, minutes.shape[1]):
            position = call * DRAWS_PER_CALL + HANDOVER
            minutes[call, ending] = draw_minutes(laws[ending], listed, key, position)

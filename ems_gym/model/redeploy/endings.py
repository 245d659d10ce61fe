"""How a call can end. Ending 0 is on scene, and ending 1 + h is at hospital h.

There are N nodes and E endings. Times are in ticks (see `ticks.py`).
"""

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


class Endings(NamedTuple):
    """(N, E) tables, for a call at each node."""

    chance: np.ndarray
    end_node: np.ndarray  # where the ambulance becomes free
    transport: np.ndarray  # the drive there
    onward: np.ndarray  # that drive, and then the trip to the nearest base

    def at(self, nodes: np.ndarray) -> "Endings":
        return Endings._make(table[nodes] for table in self)


def endings_of(scenario: RedeployScenario) -> Endings:
    process, back = call_process_of(scenario), city_of(scenario).travel.inbound.min(axis=1)
    nodes, transported = np.arange(len(back)), process.transport_probability
    shares = np.diff(process.hospital_cdf, axis=1, prepend=0.0)
    chance = np.column_stack([np.full(len(nodes), 1 - transported), transported * shares])
    end_node = np.column_stack([nodes, np.tile(process.hospital_node, (len(nodes), 1))])
    transport = np.pad(process.to_hospital, ((0, 0), (1, 0)))
    return Endings(chance, end_node, transport, transport + back[end_node])


def possible_endings(
    scenario: RedeployScenario, episode: RedeployEpisode
) -> tuple[np.ndarray, np.ndarray]:
    """What the sampler would have drawn for each call, wherever it had been.

    Returns the (calls, N) ending at each node, and the (calls, E) handover time of each ending.
    Unlike the episode's own hospitals and handovers, these do not betray the nodes.
    """
    process = call_process_of(scenario)
    draws = np.ones((len(episode), 2))
    minutes = np.zeros((len(episode), 1 + len(process.hospital_node)))
    if len(process.hospital_node):
        _draw(process, episode.key, draws, minutes)
    ending = np.zeros((len(episode), len(process.hospital_cdf)), int)
    for call in np.flatnonzero(draws[:, 0] < process.transport_probability):
        ending[call] = 1 + (draws[call, 1] >= process.hospital_cdf).sum(axis=1)
    return ending, to_ticks(scenario, minutes)


@kernel
def _draw(process: CallProcess, key: int, draws: np.ndarray, minutes: np.ndarray) -> None:
    for call in range(len(draws)):
        first = call * DRAWS_PER_CALL
        draws[call, 0] = uniform(key, first + TRANSPORTED)
        draws[call, 1] = uniform(key, first + HOSPITAL)
        for ending in range(1, minutes.shape[1]):
            law = process.distributions[ending]
            minutes[call, ending] = draw_minutes(law, process.listed_minutes, key, first + HANDOVER)

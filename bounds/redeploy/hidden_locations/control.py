"""A control variate: how lucky an episode's timing is, with a mean of exactly zero.

A plain loss system scores the episode, and then many fresh ones. The difference is the luck. Since
both are drawn alike, its mean is zero however well or badly the loss system fits.
"""

from typing import NamedTuple

import numpy as np

from ems_gym.bounds.redeploy.hidden_locations.tables import Tables
from ems_gym.envs.randomness import Purpose, key_at, random_bits
from ems_gym.envs.redeploy.city import city_of, mean_work_minutes
from ems_gym.envs.redeploy.episode import CALL, RedeployEpisode
from ems_gym.envs.redeploy.sampler import CallProcess, call_process_of, sample_calls
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.compiled import inlined, kernel

_FRESH_EPISODES = 1000
_SHARE_OF_BEST = 0.95  # roughly what the planner covers, next to the best set of the same size
_SHARE_OF_AN_EXTRA_CALL = 0.7
_STRETCHES = (0.5, 1.0, 1.5)  # delays vary, so the score is averaged over these multiples


class _LossSystem(NamedTuple):
    pay: np.ndarray  # by the number of idle ambulances
    delay: float
    fixed: float  # the chute and the mean handover


def luck(scenario: RedeployScenario, tables: Tables, episode: RedeployEpisode) -> float:
    """In timely calls."""
    process = call_process_of(scenario)
    fixed = mean_work_minutes(scenario) - scenario.scene_minutes.mean_minutes
    system = _LossSystem(
        _SHARE_OF_BEST * tables.best_coverage,
        tables.delays.mean[tables.best_cells[-1]].sum(),
        fixed / city_of(scenario).tick_minutes,
    )
    calls, free_at = np.zeros(len(episode), CALL), np.empty(scenario.ambulances)
    calls["time"], calls["scene"] = episode.time, episode.scene
    tape = np.empty(process.tape_length, CALL)
    return _luck(process, process.expected_calls, system, episode.key, calls, tape, free_at)


@kernel
def _luck(
    process: CallProcess,
    expected_calls: float,
    system: _LossSystem,
    key: int,
    calls: np.ndarray,
    tape: np.ndarray,
    free_at: np.ndarray,
) -> float:
    root, fresh = random_bits(key, -1), 0.0  # no draw of the episode is at position -1
    for index in range(_FRESH_EPISODES):
        count = sample_calls(process, key_at(root, index, Purpose.TUNE.value), tape)
        fresh += _score(system, tape[:count], free_at)
        fresh -= _SHARE_OF_AN_EXTRA_CALL * system.pay[-1] * (count - expected_calls)
    return _score(system, calls, free_at) - fresh / _FRESH_EPISODES


@inlined
def _score(system: _LossSystem, calls: np.ndarray, free_at: np.ndarray) -> float:
    total = 0.0
    for stretch in _STRETCHES:
        for ambulance in range(len(free_at)):
            free_at[ambulance] = 0.0
        for call in calls:
            idle = sent = 0
            for ambulance in range(len(free_at)):
                if free_at[ambulance] <= call.time:
                    idle, sent = idle + 1, ambulance
            if idle:
                total += system.pay[idle]
                work = system.fixed + call.scene + stretch * system.delay
                free_at[sent] = call.time + work
    return total / len(_STRETCHES)

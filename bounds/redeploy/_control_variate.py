"""A control variate for a bound that reveals an episode's timing, with a mean of exactly zero.

Most of such a bound's noise comes from how many calls an episode has, how they bunch and how long
they take. A *proxy*, a plain loss system with no locations, feels the same noise. It scores the
episode and many fresh ones, and the control variate is::

    score(episode) - mean over fresh episodes of (score - slope * (calls - expected calls))

All those episodes have the same law, so the mean is zero however badly the proxy fits. Its
parameters change only the noise. A proxy that loses calls which the bound does not adds bursts of
its own, so it should rather lose too few.
"""

from typing import NamedTuple

import numpy as np

from ems_gym.model.randomness import Purpose, key_at, random_bits
from ems_gym.model.redeploy.city import city_of, mean_work_minutes
from ems_gym.model.redeploy.episode import CALL, RedeployEpisode
from ems_gym.model.redeploy.sampler import CallProcess, call_process_of, sample_calls
from ems_gym.model.redeploy.ticks import INSTANT
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.compiled import kernel

_FRESH_EPISODES = 1000
_SLOPE = 0.7  # roughly what one more call adds, as a share of the whole fleet's reward
_DRIVING_FACTORS = (0.5, 1.0, 1.5)  # driving times vary, so the score is a mean over these


class ProxySystem(NamedTuple):
    """A call holds a server for `fixed`, its scene time, `driving` and any handover that counts."""

    reward: np.ndarray  # by the number of idle ambulances, from 0
    driving: float  # in ticks
    fixed: float  # in ticks
    counts_handover: bool  # whether the bound reveals which patients are transported
    worth: np.ndarray = np.ones(1)  # multiplies the reward, by the call's priority
    mean_worth: float = 1.0


def nearest_base_proxy(scenario: RedeployScenario, reward: np.ndarray) -> ProxySystem:
    """A proxy in which every drive is to or from the nearest base or hospital.

    Calls that could wait and still be timely are not lost. It has one more server for each call
    that the fleet ends, on average, in the time that a call can spare.
    """
    city, process = city_of(scenario), call_process_of(scenario)
    objective, outbound = city.objective, city.travel.outbound
    driving = outbound.min(axis=1) + (0 if city.fleet.en_route else city.travel.inbound.min(axis=1))
    if len(process.hospital_node):
        driving = driving + process.transport_probability * process.to_hospital.min(axis=1)
    mean_driving = float(city.demand @ driving)
    if city.queue:  # a call that waits gets the next free ambulance, wherever that is
        response = objective.mean_delay + city.fleet.chute + city.demand @ outbound.mean(axis=1)
        spare = objective.share @ np.maximum(objective.threshold - response, 0)
        job = max(mean_work_minutes(scenario) / city.tick_minutes + mean_driving, INSTANT)
        ended = int(min(city.ambulances * spare / job, process.max_calls))
        reward = np.insert(reward, 1, np.full(ended, reward[1]))
    return ProxySystem(
        reward,
        mean_driving,
        city.fleet.chute,
        counts_handover=True,
        worth=objective.best_reward,
        mean_worth=objective.mean_best_reward,
    )


def control_variate(process: CallProcess, proxy: ProxySystem, episode: RedeployEpisode) -> float:
    """How much more the proxy scores on this episode than on an average one."""
    calls, free_at = np.zeros(len(episode), CALL), np.empty(len(proxy.reward) - 1)
    calls["time"], calls["scene"], calls["handover"] = episode.time, episode.scene, episode.handover
    calls["priority"] = episode.priority
    fresh = np.zeros(process.max_calls, CALL)
    mean = _mean_score(process, process.expected_calls, proxy, episode.key, fresh, free_at)
    return _score(proxy, calls, free_at) - mean


@kernel
def _mean_score(
    process: CallProcess,
    expected_calls: float,
    proxy: ProxySystem,
    key: int,
    calls: np.ndarray,
    free_at: np.ndarray,
) -> float:
    """An unbiased estimate from fresh episodes. `calls` and `free_at` are scratch space."""
    root, total = random_bits(key, -1), 0.0
    slope = _SLOPE * proxy.reward[-1] * proxy.mean_worth
    for index in range(_FRESH_EPISODES):
        count = sample_calls(process, key_at(root, index, Purpose.TUNE.value), calls)
        total += _score(proxy, calls[:count], free_at)
        total -= slope * (count - expected_calls)
    return total / _FRESH_EPISODES


@kernel
def _score(proxy: ProxySystem, calls: np.ndarray, free_at: np.ndarray) -> float:
    total = 0.0
    for factor in _DRIVING_FACTORS:
        for ambulance in range(len(free_at)):
            free_at[ambulance] = 0.0
        for call in calls:
            idle = sent = 0
            for ambulance in range(len(free_at)):
                if free_at[ambulance] <= call.time:
                    idle, sent = idle + 1, ambulance
            if idle:
                total += proxy.reward[idle] * proxy.worth[call.priority]
                service = proxy.fixed + call.scene + factor * proxy.driving
                free_at[sent] = call.time + service + proxy.counts_handover * call.handover
    return total / len(_DRIVING_FACTORS)

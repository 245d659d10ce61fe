"""A control variate for the relaxed value, with a mean of exactly zero.

The value rises and falls with a *proxy*: the sum of v(n_k) over the calls. The control variate is
the episode's proxy, less the mean proxy of fresh episodes that are drawn alike. Each of those is
corrected for its number of calls less the expected number, which adds no bias either.
"""

import numpy as np

from ems_gym.model.randomness import Purpose, key_at, random_bits
from ems_gym.model.redeploy.city import city_of
from ems_gym.model.redeploy.episode import CALL, FIELDS, RedeployEpisode
from ems_gym.model.redeploy.sampler import CallProcess, call_process_of, sample_calls
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.compiled import kernel

_FRESH_EPISODES = 1000


def control_variate(
    scenario: RedeployScenario, best_coverage: np.ndarray, episode: RedeployEpisode
) -> float:
    """How much higher the proxy is on this episode than on an average one."""
    city, process = city_of(scenario), call_process_of(scenario)
    legs = np.array(
        [city.fleet.chute + city.travel.outbound.min(axis=1), city.travel.inbound.min(axis=1)]
    )
    calls = np.zeros(max(process.max_calls, len(episode)), CALL)
    for name in FIELDS:
        calls[name][: len(episode)] = getattr(episode, name)
    released = np.empty(len(calls) + 1, np.int64)
    own = _proxy(calls[: len(episode)], legs, best_coverage, released)
    proxies, counts = fresh = np.empty((2, _FRESH_EPISODES))
    _sample_proxies(process, episode.key, calls, legs, best_coverage, released, fresh)
    slope = 0.7 * best_coverage[-1]  # roughly what one more call adds
    return own - float(proxies.mean() - slope * (counts.mean() - process.expected_calls))


@kernel
def _sample_proxies(
    process: CallProcess,
    key: int,
    calls: np.ndarray,
    legs: np.ndarray,
    best_coverage: np.ndarray,
    released: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill each column of `out` with a fresh episode's proxy and its number of calls."""
    root = random_bits(key, -1)  # no draw of the episode is at position -1
    for index in range(out.shape[1]):
        count = sample_calls(process, key_at(root, index, Purpose.TUNE.value), calls)
        out[0, index], out[1, index] = _proxy(calls[:count], legs, best_coverage, released), count


@kernel
def _proxy(
    calls: np.ndarray, legs: np.ndarray, best_coverage: np.ndarray, released: np.ndarray
) -> float:
    """`legs` has each node's quickest response and trip back. `released` is scratch space."""
    released[:] = 0
    total, idle = 0.0, len(best_coverage) - 1
    for index in range(len(calls)):
        call, release = calls[index], index + 1
        idle += released[index]
        total += best_coverage[max(idle, 0)]
        back = call.time + call.scene + call.transport + call.handover
        back += legs[0, call.node] + legs[1, call.end_node]
        while release < len(calls) and calls[release].time < back:
            release += 1
        released[release] += 1
        idle -= 1
    return total

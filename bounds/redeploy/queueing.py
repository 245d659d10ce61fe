"""The `queueing` bound: the reward of the bounding system when its calls wait, first in, first out.

`_bounding_system` defines the system and the symbols v, G and U. Here it makes no choices::

    a call that finds a servers free   earns v(a), and takes the U_c quantile of G_a
    a call that finds none free        waits, and then takes the U_c quantile of G_1

A call that waits earns v(1) in the published form. In the default form it earns what one ambulance
at any node covers in the time that the wait leaves.

The source is Maxwell et al. (2014), as section 4.3 of Chong (2016) describes it.
docs/bounds/queueing.md has the proof.
"""

from dataclasses import dataclass

import numpy as np

from ems_gym.bounds.base import Evaluator
from ems_gym.bounds.redeploy._bounding_system import (
    BoundingSystem,
    MultiserverBound,
    ServiceLaws,
    bounding_system,
)
from ems_gym.bounds.redeploy._reach import coverage_after_waiting
from ems_gym.model.redeploy.city import city_of
from ems_gym.model.redeploy.episode import RedeployEpisode
from ems_gym.model.redeploy.ticks import INSTANT
from ems_gym.support.compiled import compiled


class Queueing(MultiserverBound):
    """The reward of a multiserver queue whose free servers always stand at the best sites.

    It bounds the mean, not each episode. It needs `when_all_busy = "queue"`,
    `dispatch = "closest"` and continuous time.

    Args:
        scenario: A redeployment scenario.
        published: Use the looser form of Chong (2016), in which free ambulances may stand at any
            node and a wait costs nothing. By default they stand where the rules let them, and a
            wait uses up part of the threshold.

    Example:
        >>> import ems_gym
        >>> scenario = ems_gym.load_scenario("small-city").replace(when_all_busy="queue")
        >>> result = ems_gym.grade(scenario, [], ["queueing", "queueing:published"], episodes=100)
        >>> [round(bound.mean, 2) for bound in result.bounds.values()]
        [0.78, 0.85]
    """

    name = "queueing"

    def own_refusal(self) -> str | None:
        if self.scenario.when_all_busy != "queue":
            return "it needs when_all_busy = 'queue': it would serve calls that the city loses"
        if self.scenario.time_step_minutes is not None:
            return "it is established for continuous time only; leave time_step_minutes out"
        return super().own_refusal()

    def episode_seconds(self) -> float:
        return 2e-4 + self._expected_calls * (1e-6 + 4e-8 * self.scenario.ambulances)

    def prepare(self) -> Evaluator:
        scenario = self.scenario
        anywhere = self.published or scenario.en_route_dispatch
        system = bounding_system(scenario, scenario.ambulances, anywhere=anywhere)
        if not anywhere:  # a call that waits may be answered from where another one ended
            system = better_of(system, bounding_system(scenario, 1, anywhere=True))
        if self.published:
            waits, coverage = np.zeros(1), system.coverage[:1]
        else:
            waits, coverage = coverage_after_waiting(city_of(scenario))
        return QueueingEvaluator(system, waits, coverage)


@dataclass(frozen=True)
class QueueingEvaluator:
    """The bounding system's total reward on an episode."""

    system: BoundingSystem
    waits: np.ndarray  # in ticks, rising from 0
    coverage_after: np.ndarray  # what a call earns if it waits at least each of those

    def __call__(self, episode: RedeployEpisode) -> float:
        free, wait = _serve_in_order(episode.time, self.system.service_times(episode))
        at_once = self.system.coverage[free[free > 0] - 1]
        waited = self.coverage_after[self.waits.searchsorted(wait[free == 0], side="right") - 1]
        return float(at_once.sum() + waited.sum())


def better_of(system: BoundingSystem, single: BoundingSystem) -> BoundingSystem:
    """Raise v(a) and G_a, for every `a`, to at least those of a system of one ambulance."""
    times = np.union1d(system.laws.times, single.laws.times)
    cdf = np.maximum(*(each.laws.chance_within(times[:-1]) for each in (system, single)))
    coverage = np.maximum(system.coverage, single.coverage)
    return BoundingSystem(coverage, ServiceLaws(times, cdf), system.uniforms)


@compiled
def _serve_in_order(time: np.ndarray, service: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How many servers each call finds free, and how long it waits.

    Call c takes `service[c, a - 1]` if it finds `a` free, and `service[c, 0]` if it has to wait.
    """
    calls, servers = service.shape
    free, wait, done = np.zeros(calls, np.int64), np.zeros(calls), np.zeros(servers)
    for call in range(calls):
        first = 0
        for server in range(servers):
            free[call] += done[server] <= time[call] + INSTANT
            if done[server] < done[first]:
                first = server
        if free[call] == 0:
            wait[call] = done[first] - time[call]
        done[first] = time[call] + wait[call] + service[call, max(free[call], 1) - 1]
    return free, wait

"""The queueing bound of Maxwell et al., as in Chong (2016), section 4.3.

docs/bounds/queueing.md has the proof.
"""

from dataclasses import dataclass

import numpy as np

from ems_gym.bounds.base import Evaluator
from ems_gym.bounds.redeploy._pool import QUICK_SECONDS, PooledBound
from ems_gym.bounds.redeploy._pool.tables import Pool, SceneRanks, better_of, pool_of
from ems_gym.bounds.redeploy.queueing.queue import serve_in_order
from ems_gym.envs.redeploy.city import INSTANT, City, city_of
from ems_gym.envs.redeploy.episode import RedeployEpisode

_WAIT_STEPS = 1024


class Queueing(PooledBound):
    """The reward of a pool of servers whose calls wait, first in, first out.

    As `published`, free ambulances stand anywhere and a wait costs nothing. By default they stand
    where the rules let them, and a wait uses up part of the threshold.
    """

    name = "queueing"

    def refusal(self) -> str | None:
        if self.scenario.when_all_busy != "queue":
            return "it needs when_all_busy = 'queue': it would serve calls that the city loses"
        if self.scenario.time_step_minutes is not None:
            return "it is established for continuous time only; leave time_step_minutes out"
        return super().refusal()

    def quick_episodes(self) -> int:
        seconds = 2e-4 + self._calls * (1e-6 + 4e-8 * self.scenario.ambulances)
        return int(QUICK_SECONDS / seconds)

    def _prepare(self) -> Evaluator:
        scenario = self.scenario
        anywhere = self.published or scenario.en_route_dispatch
        pool = pool_of(scenario, scenario.ambulances, anywhere=anywhere)
        if not anywhere:  # a call that waits may be answered from where another one ended
            pool = better_of(pool, pool_of(scenario, 1, anywhere=True))
        if self.published:
            waits, reach_after = np.zeros(1), pool.reach[:1]
        else:
            waits, reach_after = _reach_after_waiting(city_of(scenario))
        return QueuedReward(pool, waits, reach_after, SceneRanks(scenario))


@dataclass(frozen=True)
class QueuedReward:
    """A call that finds nobody free earns `reach_after[k]`, where it waits `waits[k]` or more."""

    pool: Pool
    waits: np.ndarray
    reach_after: np.ndarray
    ranks: SceneRanks

    def __call__(self, episode: RedeployEpisode) -> float:
        service = self.pool.service.quantiles(self.ranks(episode))
        free, wait = serve_in_order(episode.time, service)
        at_once = self.pool.reach[free[free > 0] - 1]
        after_waiting = self.reach_after[self.waits.searchsorted(wait[free == 0], side="right") - 1]
        return float(at_once.sum() + after_waiting.sum())


def _reach_after_waiting(city: City) -> tuple[np.ndarray, np.ndarray]:
    """Waits from 0 up, and the most demand that one ambulance anywhere still reaches after each."""
    slack = city.threshold - city.chute + 2 * INSTANT
    if slack < 0:
        return np.zeros(1), np.zeros(1)
    waits, reach = np.linspace(0, slack, _WAIT_STEPS + 1), np.zeros(_WAIT_STEPS + 1)
    for drives in city.travel:
        bearable = waits.searchsorted(slack - drives, side="right")
        too_late = np.bincount(bearable, city.demand, len(waits) + 1).cumsum()[:-1]
        reach = np.maximum(reach, 1 - too_late)
    reach[-1] = 0.0  # the last wait is already past the threshold
    return waits, reach

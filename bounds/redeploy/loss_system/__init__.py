"""The loss-system bound of Chong (2016), section 4.4. docs/bounds/loss-system.md has the proof."""

from dataclasses import dataclass

import numpy as np

from ems_gym.bounds.base import Evaluator
from ems_gym.bounds.redeploy._pool import QUICK_SECONDS, PooledBound
from ems_gym.bounds.redeploy._pool.tables import Pool, SceneRanks, pool_of
from ems_gym.bounds.redeploy.loss_system.admission import best_admission
from ems_gym.envs.redeploy.city import INSTANT
from ems_gym.envs.redeploy.episode import RedeployEpisode


class LossSystem(PooledBound):
    """The most that a pool of servers earns if it knows the episode and may reject calls.

    Service includes the trip back to the nearest base, unless `published` is set or ambulances
    can be dispatched on their way there.
    """

    name = "loss-system"

    def refusal(self) -> str | None:
        if self.scenario.when_all_busy == "queue":
            return "it needs when_all_busy = 'lose': a call that waits can still be timely"
        return super().refusal()

    def quick_episodes(self) -> int:
        seconds = 2e-4 + self._calls * (4e-6 + 6e-8 * self.scenario.ambulances)
        return int(QUICK_SECONDS / seconds)

    def _prepare(self) -> Evaluator:
        scenario, en_route = self.scenario, self.scenario.en_route_dispatch
        trip_back = not (self.published or en_route)
        pool = pool_of(scenario, scenario.ambulances, anywhere=en_route, trip_back=trip_back)
        return AdmittedReward(pool, SceneRanks(scenario))


@dataclass(frozen=True)
class AdmittedReward:
    pool: Pool
    ranks: SceneRanks

    def __call__(self, episode: RedeployEpisode) -> float:
        service = self.pool.service.quantiles(self.ranks(episode))
        return best_admission(release_calls(episode.time, service), self.pool.reach).bound


def release_calls(time: np.ndarray, service: np.ndarray) -> np.ndarray:
    """For each call and service time, the first later call that finds its server free again."""
    # The environment may end a call, and then the trip back, an instant early each.
    first_free = time.searchsorted(time[:, None] + service - 2 * INSTANT)
    return np.maximum(first_free, np.arange(1, len(time) + 1)[:, None])

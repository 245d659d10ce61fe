"""The `loss-system` bound: the bounding system, with the episode known and calls free to reject.

`_bounding_system` defines the system and the symbols v, G and U. Call c arrives at T_c. If it is
admitted with `a` servers free, it earns v(a) and holds a server for the U_c quantile of G_a. Then::

    Z(T, U) = the most that any subset of the calls earns

and the bound is the mean of Z. `admission` finds Z by dynamic programming, and `lagrangian` gives
the bounds that prune that search.

The source is Chong (2016), section 4.4. docs/bounds/loss-system.md has the proof.
"""

from dataclasses import dataclass

import numpy as np

from ems_gym.bounds.base import Evaluator
from ems_gym.bounds.redeploy._bounding_system import MultiserverBound
from ems_gym.bounds.redeploy._bounding_system.system import BoundingSystem, bounding_system
from ems_gym.bounds.redeploy.loss_system.admission import best_admission
from ems_gym.model.redeploy.episode import RedeployEpisode
from ems_gym.model.redeploy.ticks import INSTANT


class LossSystem(MultiserverBound):
    """The most that a loss system earns if it knows the episode and may reject calls.

    Its free servers always stand at the best sites. It bounds the mean, not each episode, and
    needs `when_all_busy = "lose"` and `dispatch = "closest"`.

    Args:
        scenario: A redeployment scenario.
        published: Leave the trip back to the nearest base out of the service time, as Chong (2016)
            does, which is looser. Under `en_route_dispatch` that trip is always left out.

    Example:
        >>> import ems_gym
        >>> forms = ["loss-system", "loss-system:published"]
        >>> result = ems_gym.grade("toy", [], forms, episodes=100)
        >>> [round(bound.mean, 2) for bound in result.bounds.values()]
        [0.81, 0.82]
    """

    name = "loss-system"

    def own_refusal(self) -> str | None:
        if self.scenario.when_all_busy == "queue":
            return "it needs when_all_busy = 'lose': a call that waits can still be timely"
        return super().own_refusal()

    def episode_seconds(self) -> float:
        return 2e-4 + self._expected_calls * (4e-6 + 6e-8 * self.scenario.ambulances)

    def prepare(self) -> Evaluator:
        scenario, en_route = self.scenario, self.scenario.en_route_dispatch
        fleet, trip_back = scenario.ambulances, not (self.published or en_route)
        system = bounding_system(scenario, fleet, anywhere=en_route, trip_back=trip_back)
        return LossSystemEvaluator(system)


@dataclass(frozen=True)
class LossSystemEvaluator:
    """Z of an episode, or an upper bound on it where the search is cut short."""

    system: BoundingSystem

    def __call__(self, episode: RedeployEpisode) -> float:
        release = release_calls(episode.time, self.system.service_times(episode))
        return best_admission(release, self.system.coverage).bound


def release_calls(time: np.ndarray, service: np.ndarray) -> np.ndarray:
    """For each call and service time, its release: the first later call with the server free."""
    # The environment may end a call, and then the trip back, an instant early each.
    first_free = time.searchsorted(time[:, None] + service - 2 * INSTANT)
    return np.maximum(first_free, np.arange(1, len(time) + 1)[:, None])

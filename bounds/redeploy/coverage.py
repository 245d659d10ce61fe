"""The `coverage` bound: no call is timely unless an ambulance can start close enough to it.

A node is *coverable* if the chute plus the drive from some possible starting place is within the
threshold. The bound counts an episode's calls at such nodes. docs/bounds/coverage.md has the proof.
"""

from functools import partial

import numpy as np

from ems_gym.bounds.base import Bound, Evaluator
from ems_gym.envs.redeploy.city import city_of
from ems_gym.envs.redeploy.episode import RedeployEpisode
from ems_gym.envs.redeploy.sampler import call_process_of
from ems_gym.envs.redeploy.ticks import INSTANT

_QUICK_CALLS = 50_000_000
_OVERHEAD_IN_CALLS = 500


class Coverage(Bound):
    """The number of an episode's calls that an ambulance could reach in time from somewhere.

    It ignores the size of the fleet. It holds on each episode and under every rule.

    Args:
        scenario: A redeployment scenario.

    Example:
        >>> import ems_gym
        >>> city = ems_gym.load_scenario("small-city").replace(threshold_minutes=5)
        >>> result = ems_gym.grade(city, [], ["coverage"], episodes=100)
        >>> round(result.bounds["coverage"].mean, 2)
        0.63
    """

    name = "coverage"
    holds_per_episode = True

    def refusal(self) -> None:
        return None

    def quick_episodes(self) -> int:
        calls = call_process_of(self.scenario).expected_calls
        return int(_QUICK_CALLS / (calls + _OVERHEAD_IN_CALLS))

    def _prepare(self) -> Evaluator:
        city = city_of(self.scenario)
        if self.scenario.needs_all_pairs:  # an ambulance may start from the call's own node
            coverable = np.full(len(city.demand), city.chute <= city.threshold + INSTANT)
        else:
            coverable = np.asarray(city.covers.any(axis=1))
        return partial(_coverable_calls, coverable)


def _coverable_calls(coverable: np.ndarray, episode: RedeployEpisode) -> float:
    return float(np.count_nonzero(coverable[episode.node]))

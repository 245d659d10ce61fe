"""No call is timely unless an ambulance can start close enough to it."""

from functools import partial

import numpy as np

from ems_gym.bounds.base import Bound, Evaluator
from ems_gym.envs.redeploy.city import INSTANT, city_of
from ems_gym.envs.redeploy.episode import RedeployEpisode
from ems_gym.envs.redeploy.sampler import call_process_of

_QUICK_CALLS = 50_000_000
_OVERHEAD_IN_CALLS = 500


class Coverage(Bound):
    """The number of an episode's calls that some possible site reaches in time."""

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
            in_reach = np.full(len(city.demand), city.chute <= city.threshold + INSTANT)
        else:
            in_reach = np.asarray(city.covers.any(axis=1))
        return partial(_calls_in_reach, in_reach)


def _calls_in_reach(in_reach: np.ndarray, episode: RedeployEpisode) -> float:
    return float(np.count_nonzero(in_reach[episode.node]))

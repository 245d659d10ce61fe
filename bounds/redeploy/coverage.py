"""The `coverage` bound: no call is timely unless an ambulance can start close enough to it.

A call is *coverable* if its dispatch delay, plus the least chute and drive from any possible
starting place, is within its threshold. The bound adds up the most that each coverable call of an
episode can earn. docs/bounds/coverage.md has the proof.
"""

from functools import partial

import numpy as np

from ems_gym.bounds.base import Bound, Evaluator
from ems_gym.bounds.proved_keys import PLAN_KEYS
from ems_gym.bounds.redeploy._reach import least_responses
from ems_gym.model.redeploy.city import city_of
from ems_gym.model.redeploy.episode import RedeployEpisode
from ems_gym.model.redeploy.objective import Objective, is_timely
from ems_gym.model.redeploy.sampler import call_process_of


class Coverage(Bound):
    """The number of an episode's calls that an ambulance could reach in time from somewhere.

    With weights or class rewards, each counts for the most that it can earn. The bound ignores the
    size of the fleet. It holds on each episode and under every rule.

    Args:
        scenario: A redeployment scenario.

    Example:
        >>> import ems_gym
        >>> scenario = ems_gym.load_scenario("small-city").replace(threshold_minutes=5)
        >>> result = ems_gym.grade(scenario, [], ["coverage"], episodes=100)
        >>> round(result.bounds["coverage"].mean, 2)
        0.63
    """

    name = "coverage"
    holds_per_episode = True
    proved_keys = PLAN_KEYS

    def episode_seconds(self) -> float:
        return 8e-5 + 1.6e-7 * call_process_of(self.scenario).expected_calls

    def event_size(self, usual: float) -> float:
        city = city_of(self.scenario)
        responses = least_responses(city)[:, city.demand > 0].max(axis=1)
        all_coverable = is_timely(city.objective, np.arange(len(responses)), responses).all()
        is_always_the_most = all_coverable and not self.scenario.dispatch_delay_minutes
        return 0.0 if is_always_the_most else usual

    def prepare(self) -> Evaluator:
        city = city_of(self.scenario)
        return partial(_coverable_reward, city.objective, least_responses(city))


def _coverable_reward(
    objective: Objective, responses: np.ndarray, episode: RedeployEpisode
) -> float:
    priority = episode.priority
    coverable = is_timely(objective, priority, episode.delay + responses[priority, episode.node])
    return float(objective.best_reward[priority[coverable]].sum())

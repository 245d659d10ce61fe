"""A planner who knows when every call comes, but not where, and never moves an idle ambulance."""

import math
from functools import partial

from ems_gym.bounds.base import Bound, Evaluator
from ems_gym.envs.redeploy.episode import RedeployEpisode
from ems_gym.envs.redeploy.sampler import call_process_of
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.checks import whole_number

MAX_EFFORT = 100_000_000
_QUICK_COST = 250_000_000  # in sets valued
_FEWEST_QUICK_EPISODES = 10
_MOST_QUICK_EPISODES = 40
_FEWEST_QUICK_CALLS = 100


class HiddenLocations(Bound):
    """The value of an episode to a planner who is told its call times and scene times.

    `effort` is about how many placements of the idle ambulances are valued one by one at each
    call. The others are bounded together, so more effort gives a tighter bound.
    """

    name = "hidden-locations"

    def __init__(self, scenario: RedeployScenario, *, effort: int = 100_000) -> None:
        super().__init__(scenario)
        self.effort = whole_number("effort", effort, 0, MAX_EFFORT)

    def refusal(self) -> str | None:
        from ems_gym.bounds.redeploy.hidden_locations.sizes import past_limits

        scenario = self.scenario
        if scenario.dispatch != "closest":
            return "needs dispatch = 'closest': its planner cannot choose who answers a call"
        if scenario.when_all_busy != "lose":
            return "needs when_all_busy = 'lose': its states hold no waiting calls"
        if scenario.move_up:
            return "needs move_up = false: its idle ambulances stay where they are"
        if scenario.en_route_dispatch:
            return "needs en_route_dispatch = false: its ambulances start from bases only"
        return past_limits(scenario)

    def quick_episodes(self) -> int:
        from ems_gym.bounds.redeploy.hidden_locations.sizes import episode_cost

        if self.refusal() is not None:
            return 0
        episodes = int(_QUICK_COST / episode_cost(self.scenario, self.effort))
        # Episodes that are mostly empty all score alike, which would give too narrow an interval.
        fewest = math.ceil(_FEWEST_QUICK_CALLS / call_process_of(self.scenario).expected_calls)
        if episodes < _FEWEST_QUICK_EPISODES:
            return 0
        return max(min(episodes, _MOST_QUICK_EPISODES), fewest)

    def _prepare(self) -> Evaluator:
        return partial(_bound, self.scenario, self.effort)


def _bound(scenario: RedeployScenario, effort: int, episode: RedeployEpisode) -> float:
    from ems_gym.bounds.redeploy.hidden_locations.backward import planner_value
    from ems_gym.bounds.redeploy.hidden_locations.control import luck
    from ems_gym.bounds.redeploy.hidden_locations.tables import tables_of
    from ems_gym.bounds.redeploy.hidden_locations.timing import timing_of

    tables = tables_of(scenario)
    value = planner_value(tables, timing_of(scenario, episode), effort)
    return value - luck(scenario, tables, episode)

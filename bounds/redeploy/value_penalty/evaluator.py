"""The penalized optimum of an episode."""

from ems_gym.bounds.redeploy.value_penalty.penalty import penalty_of
from ems_gym.bounds.redeploy.value_penalty.plan import Planner
from ems_gym.bounds.redeploy.value_penalty.search import best_value
from ems_gym.envs.redeploy.episode import RedeployEpisode
from ems_gym.envs.redeploy.sampler import CallProcess
from ems_gym.solvers.fleet_value.fitting import FleetValue


class PenalizedOptimum:
    """`targets` is the number of bases, to tell apart where ambulances are heading, or else 1."""

    def __init__(self, value: FleetValue, process: CallProcess, budget: int, targets: int) -> None:
        self.sets = value.sets
        self.home = value.sets.number_of(value.stand_in.city.home)
        self.penalty = penalty_of(value)
        self.planner = Planner(value, process, budget, targets)

    def __call__(self, episode: RedeployEpisode) -> float:
        return best_value(self.sets, self.home, self.penalty, *self.planner(episode))

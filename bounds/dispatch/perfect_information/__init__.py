"""`perfect-information`: the most that an episode yields to a dispatcher who knows all of it."""

from ems_gym.bounds.base import Bound, Evaluator
from ems_gym.bounds.dispatch.perfect_information.hindsight import (
    Hindsight,
    hindsight_refusal,
    quick_hindsight_episodes,
)
from ems_gym.solvers.dispatch.mdp import Mdp


class PerfectInformation(Bound):
    name = "perfect-information"
    holds_per_episode = True

    def refusal(self) -> str | None:
        return hindsight_refusal(self.scenario)

    def quick_episodes(self) -> int:
        return quick_hindsight_episodes(self.scenario)

    def _prepare(self) -> Evaluator:
        return Hindsight(Mdp(self.scenario))

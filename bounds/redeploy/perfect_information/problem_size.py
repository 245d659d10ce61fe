"""How large and how busy a scenario's episodes are, for the bounds that solve each of them."""

from dataclasses import dataclass
from functools import partial
from typing import Self

from ems_gym.bounds.base import Evaluator
from ems_gym.bounds.redeploy.perfect_information.network import reward_classes
from ems_gym.model.redeploy.city import mean_work_minutes
from ems_gym.model.redeploy.episode import RedeployEpisode
from ems_gym.model.redeploy.sampler import call_process_of
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.errors import NotApplicable

MAX_CALLS = 3_000
# An episode may be this many times as large as a scenario's average is allowed to be.
_LEEWAY = 2


@dataclass(frozen=True)
class ProblemSize:
    """The size of the average episode's time-space network, and the limit on it."""

    expected_calls: float
    arcs_per_call: int
    max_arcs: int

    @classmethod
    def of(cls, scenario: RedeployScenario, max_arcs: int) -> Self:
        arcs = class_count(scenario) * len(scenario.geography.bases) ** 2 * (1 + scenario.move_up)
        has_network = not scenario.needs_all_pairs
        return cls(call_process_of(scenario).expected_calls, arcs * has_network, max_arcs)

    @property
    def expected_arcs(self) -> float:
        return self.expected_calls * self.arcs_per_call

    def refusal(self) -> str | None:
        return self._refusal_for(self.expected_calls, 1)

    def guard(self, solve: Evaluator) -> Evaluator:
        """`solve`, but refusing an episode that is far larger than the scenario's own."""
        return partial(self._solve_if_small, solve)

    def _solve_if_small(self, solve: Evaluator, episode: RedeployEpisode) -> float:
        if reason := self._refusal_for(len(episode), _LEEWAY):
            raise NotApplicable(reason)
        return solve(episode)

    def _refusal_for(self, calls: float, leeway: int) -> str | None:
        if calls > leeway * MAX_CALLS:
            return (
                f"{calls:,.0f} calls an episode pass its limit of {leeway * MAX_CALLS:,}; "
                "shorten horizon_hours"
            )
        if (arcs := calls * self.arcs_per_call) > leeway * self.max_arcs:
            return (
                f"{arcs:,.0f} arcs an episode (calls x bases x bases) pass its "
                f"limit of {leeway * self.max_arcs:,}; shorten horizon_hours or use fewer bases"
            )
        return None


def class_count(scenario: RedeployScenario) -> int:
    """How many classes of ambulance differ in what they earn."""
    return int(reward_classes(scenario.timely_rewards)[1].shape[1])


def utilization(scenario: RedeployScenario) -> float:
    """The share of the fleet's time that answering every call would take, travel left out."""
    work_hours = call_process_of(scenario).expected_calls * mean_work_minutes(scenario) / 60
    return min(work_hours / (scenario.horizon_hours * scenario.ambulances), 1.0)

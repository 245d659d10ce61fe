"""Limits on the size of an episode, for the bounds that solve one in hindsight."""

from dataclasses import dataclass
from functools import partial

from ems_gym.bounds.base import Evaluator
from ems_gym.envs.redeploy.episode import RedeployEpisode
from ems_gym.envs.redeploy.sampler import call_process_of
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.errors import NotApplicable

MAX_CALLS = 3_000
# An episode may be this many times as large as a scenario's average is allowed to be.
_LEEWAY = 2


@dataclass(frozen=True)
class Size:
    """A scenario's episodes, as networks with an arc for each call and pair of bases."""

    expected_calls: float
    arcs_a_call: int
    max_arcs: int

    @classmethod
    def of(cls, scenario: RedeployScenario, max_arcs: int) -> "Size":
        arcs = len(scenario.geography.bases) ** 2 * (1 + scenario.move_up)
        has_network = not scenario.needs_all_pairs
        return cls(call_process_of(scenario).expected_calls, arcs * has_network, max_arcs)

    @property
    def expected_arcs(self) -> float:
        return self.expected_calls * self.arcs_a_call

    def refusal(self) -> str | None:
        return self._excess(self.expected_calls, 1)

    def guard(self, solve: Evaluator) -> Evaluator:
        """`solve`, but refusing an episode that is far larger than the scenario's own."""
        return partial(self._solve_if_small, solve)

    def _solve_if_small(self, solve: Evaluator, episode: RedeployEpisode) -> float:
        if reason := self._excess(len(episode), _LEEWAY):
            raise NotApplicable(reason)
        return solve(episode)

    def _excess(self, calls: float, leeway: int) -> str | None:
        if calls > leeway * MAX_CALLS:
            return (
                f"{calls:,.0f} calls an episode pass its limit of {leeway * MAX_CALLS:,}; "
                "shorten horizon_hours"
            )
        if calls * self.arcs_a_call > leeway * self.max_arcs:
            return (
                f"{calls * self.arcs_a_call:,.0f} arcs an episode (calls x bases x bases) pass its "
                f"limit of {leeway * self.max_arcs:,}; shorten horizon_hours or use fewer bases"
            )
        return None

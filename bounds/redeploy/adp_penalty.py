"""`adp-penalty`: the best play of an episode with its future known, less the martingale of h.

The penalty has mean zero for every policy that does not see the future, and the search tries every
legal action in the environment's own kernel. So the mean of its result bounds every policy, under
any rules. docs/bounds/adp-penalty.md has the proof, and `ems_gym.solvers.adp` the code.
"""

from ems_gym.bounds.base import Bound, Budget, Evaluator, make_bound
from ems_gym.bounds.proved_keys import PLAN_KEYS
from ems_gym.model.redeploy.sampler import call_process_of
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.solvers.adp.limits import (
    call_seconds,
    checked_effort,
    fit_refusal,
    fit_seconds,
    usual_states,
)
from ems_gym.solvers.adp.search import search_of
from ems_gym.support.checks import whole_number

DEFAULT_STATES, MAX_STATES = 500_000, 100_000_000
_PEAK = 5  # the most states of an episode, over the usual number


class AdpPenalty(Bound):
    """The best play with the future known, less a charge for luck from `adp`'s value function.

    It bounds the mean, not each episode, and holds under every rule and response plan. It tries
    every play, so it is for a few ambulances on a few bases. If one episode needs more states than
    it may hold, the whole bound is skipped.

    Args:
        scenario: A redeployment scenario.
        states: The most states that the search may hold. Each takes about a kilobyte.
        effort: That of the value function's fit, as for `adp`. A poor fit makes the bound loose,
            and never wrong.

    Example:
        >>> import ems_gym
        >>> result = ems_gym.grade("toy", [], ["adp-penalty"], episodes=30)
        >>> round(result.bounds["adp-penalty"].mean, 2)  # the optimum is 0.80
        0.8
    """

    name = "adp-penalty"
    scenario: RedeployScenario
    proved_keys = PLAN_KEYS
    budget = Budget(seconds=50, max_seconds=60, min_episodes=10, max_episodes=200, min_calls=100)

    def __init__(
        self, scenario: RedeployScenario, *, states: int = DEFAULT_STATES, effort: float = 1.0
    ) -> None:
        super().__init__(scenario)
        self._states = whole_number("states", states, 1, MAX_STATES)
        self._effort = checked_effort(effort)

    def own_refusal(self) -> str | None:
        if (peak := _PEAK * usual_states(self.scenario)) > self._states:
            return (
                f"its search would need about {peak:.0e} states, and may hold {self._states:,}; "
                "--estimate gives a likely range instead"
            )
        return fit_refusal(self.scenario)

    def preparation_seconds(self) -> float:
        return self._effort * fit_seconds(self.scenario)

    def episode_seconds(self) -> float:
        plays = usual_states(self.scenario) * call_process_of(self.scenario).expected_calls
        return 1e-3 + plays * call_seconds(self.scenario) / 2  # most plays are of part of a call

    def default_exclusion(self) -> str | None:
        for name in ("exact", "value-penalty"):
            if make_bound(name, self.scenario).quick_episodes() > 0:
                return f"{name} applies here, and is as a rule tighter"
        return None

    def prepare(self) -> Evaluator:
        return search_of(self.scenario, self._states, is_exact=True, effort=self._effort)

"""The `hidden-locations` bound: reveal when the calls come, but not where they are.

This is an information relaxation. The decision maker is told every call's arrival time, scene time
and handover times. The *relaxed problem* that remains is a finite-horizon MDP with one stage for
each call, which backward induction solves. The mean of its value over episodes is the bound.

Symbols, as in docs/bounds/hidden-locations.md, which has the proof::

    k           a call, from 0 to K - 1
    ending      how a call ends: on scene, or at one of the hospitals
    release     the first later call that a dispatched ambulance can be back for
    S           the idle set: the multiset of the bases of released ambulances
    L           the busy state: the releases of the other ambulances
    district    the nodes to which one base of S is the closest
    c(S)        coverage: the chance that S reaches a call in time
    V_k(S, L)   the value just before call k
    W_k(S, L)   the best V_k over the bases that ambulances released at call k may join

The recursion starts from V_K = 0. Each sum is over the calls in the district of base x, weighted
by their chances, and r is the release if x answers::

    V_k(S, L) = max(sum over x in S of max(answer(x), skip(x)), W_{k+1}(S, L))
    answer(x) = sum of [x covers the call] + W_{k+1}(S - x, L + r)
    skip(x)   = sum of [another base of S covers it] + the best W_{k+1}(S - y, L + r')
                over y in S and r' >= r

Skipping a base, and losing the call (the last term of V), allow for released ambulances that are
really still driving. Idle sets are sorted by coverage. The recursion values a *prefix* of them one
by one, and the *tail* that follows is bounded as a whole.

Once for a scenario:

- `districts` lists every district that a base can have.
- `releases` gives the chance of each release in each district.
- `set_tables` sorts the idle sets, and tabulates what a dispatch does to each.
- `tail` tabulates what the bound on each tail needs.
- `model` holds all of those, and `limits` refuses scenarios for which they are too large.

For each episode:

- `revealed` reads the times that the decision maker is told.
- `busy_states` lists the busy states before each call, and gives each the length of its prefix.
- `backward` runs the recursion. It keeps V and W in `values`; its inner loops are in `kernels`.
- `control_variate` removes most of the sampling noise from the result.
"""

from functools import partial

from ems_gym.bounds.base import Bound, Budget, Evaluator
from ems_gym.bounds.redeploy._default_rules import other_rules_refusal
from ems_gym.bounds.redeploy.hidden_locations.backward import relaxed_value
from ems_gym.bounds.redeploy.hidden_locations.control_variate import control_variate
from ems_gym.bounds.redeploy.hidden_locations.limits import episode_seconds, size_refusal
from ems_gym.bounds.redeploy.hidden_locations.model import relaxed_model
from ems_gym.bounds.redeploy.hidden_locations.revealed import revealed_times
from ems_gym.model.redeploy.episode import RedeployEpisode
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.checks import whole_number

MAX_EFFORT = 100_000_000
_DEFAULT_EFFORTS = (400_000, 200_000, 100_000)


class HiddenLocations(Bound):
    """The best expected score of a decision maker who knows when calls come, but not where.

    It bounds the mean, not each episode. It needs the default rules: the closest ambulance goes,
    calls do not wait, idle ambulances do not move, and none is dispatched en route.

    Args:
        scenario: A redeployment scenario.
        effort: About how many states are valued one by one at the average call, from 0 to 100
            million. The others are bounded together. Every value gives a valid bound; a larger one
            is slower and, as a rule, tighter. The default is 400,000, or down to 100,000 where a
            default grade could not otherwise afford ten episodes.

    Example:
        >>> import ems_gym
        >>> bound = ems_gym.make_bound("hidden-locations", "toy", effort=1000)
        >>> result = ems_gym.grade("toy", [], [bound], episodes=10)
        >>> round(result.bounds["hidden-locations"].mean, 2)  # the optimum is 0.80
        0.81
    """

    name = "hidden-locations"
    budget = Budget(seconds=45, min_episodes=10, max_episodes=40, min_calls=100)

    def __init__(self, scenario: RedeployScenario, *, effort: int | None = None) -> None:
        super().__init__(scenario)
        self.effort = None if effort is None else whole_number("effort", effort, 0, MAX_EFFORT)

    def own_refusal(self) -> str | None:
        return other_rules_refusal(self.scenario) or size_refusal(self.scenario)

    def episode_seconds(self) -> float:
        return episode_seconds(self.scenario, self._chosen_effort())

    def prepare(self) -> Evaluator:
        return partial(_episode_bound, self.scenario, self._chosen_effort())

    def _chosen_effort(self) -> int:
        if self.effort is not None:
            return self.effort
        for effort in _DEFAULT_EFFORTS:
            if self.budget.affords(episode_seconds(self.scenario, effort)):
                return effort
        return _DEFAULT_EFFORTS[-1]


def _episode_bound(scenario: RedeployScenario, effort: int, episode: RedeployEpisode) -> float:
    model = relaxed_model(scenario)
    value = relaxed_value(model, revealed_times(scenario, episode), effort)
    return value - control_variate(scenario, model, episode)

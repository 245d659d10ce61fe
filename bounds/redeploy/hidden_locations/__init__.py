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

Once for a scenario, `model` gathers the `districts`, the chances of their `releases`, and the
`set_tables`. For each episode, `backward` runs the recursion over its `busy_states`.
"""

from functools import partial
from math import comb

from scipy.special import binom

from ems_gym.bounds.base import Bound, Budget, Evaluator
from ems_gym.bounds.redeploy._applicability import other_rules_refusal
from ems_gym.bounds.redeploy._control_variate import ProxySystem, control_variate
from ems_gym.bounds.redeploy.hidden_locations.backward import relaxed_value
from ems_gym.bounds.redeploy.hidden_locations.busy_states import MAX_BUSY_STATES
from ems_gym.bounds.redeploy.hidden_locations.model import relaxed_model
from ems_gym.bounds.redeploy.hidden_locations.releases import revealed_times
from ems_gym.model.redeploy.city import city_of, mean_work_minutes
from ems_gym.model.redeploy.endings import endings_of
from ems_gym.model.redeploy.episode import RedeployEpisode
from ems_gym.model.redeploy.sampler import call_process_of
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.checks import whole_number

MAX_EFFORT = 100_000_000
_DEFAULT_EFFORTS = (400_000, 200_000, 100_000)

MAX_BASES = 100
MAX_SLOTS = 40_000_000

_SHARE_OF_BEST = 0.95  # roughly what the relaxed problem covers, next to the best idle set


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
    value = relaxed_value(relaxed_model(scenario), revealed_times(scenario, episode), effort)
    return value - control_variate(call_process_of(scenario), _proxy_system(scenario), episode)


def size_refusal(scenario: RedeployScenario) -> str | None:
    """Which limit the scenario passes, if any."""
    bases = len(scenario.geography.bases)
    if bases > MAX_BASES:
        return f"{bases} bases pass its limit of {MAX_BASES}"
    if _idle_set_count(scenario) * scenario.ambulances > MAX_SLOTS:
        return (
            f"{scenario.ambulances} ambulances on {bases} bases pass its limit of {MAX_SLOTS:,} "
            "table entries; use fewer of either"
        )
    calls = call_process_of(scenario).expected_calls
    if _busy_states_per_call(scenario) * calls > MAX_BUSY_STATES / 4:
        return (
            "so many calls overlap that an episode could pass its limit of "
            f"{MAX_BUSY_STATES:,} busy states; use fewer calls_per_hour or a shorter horizon"
        )
    return None


def episode_seconds(scenario: RedeployScenario, effort: int) -> float:
    """A rough fit to measured times."""
    sets = min(effort, 4 * _idle_set_count(scenario))
    calls = max(call_process_of(scenario).expected_calls, 1.0)
    return calls * (2e-3 + 1e-4 * _busy_states_per_call(scenario) + 1e-7 * sets)


def _idle_set_count(scenario: RedeployScenario) -> int:
    """The idle sets of all sizes together."""
    return comb(len(scenario.geography.bases) + scenario.ambulances, scenario.ambulances)


def _busy_states_per_call(scenario: RedeployScenario) -> float:
    """About the number of multisets of the calls that come while an ambulance may be away."""
    city, process = city_of(scenario), call_process_of(scenario)
    nodes = city.demand > 0
    endings = endings_of(scenario).at(nodes)
    driving = city.travel.outbound[nodes].max(axis=1, keepdims=True) + endings.onward
    away = driving[endings.chance > 0].max() + mean_work_minutes(scenario) / city.tick_minutes / 2
    calls = min(process.rate.max() * away, process.expected_calls)
    return float(binom(calls + scenario.ambulances, scenario.ambulances))


def _proxy_system(scenario: RedeployScenario) -> ProxySystem:
    """Which patients are transported is hidden, so each call takes the mean handover time."""
    city, model = city_of(scenario), relaxed_model(scenario)
    handovers = scenario.hospitals.handovers if scenario.hospitals else ()
    shares = city.demand @ endings_of(scenario).chance[:, 1:]
    handover = float(shares @ [law.mean_minutes for law in handovers]) / city.tick_minutes
    return ProxySystem(
        _SHARE_OF_BEST * model.best_coverage,
        model.releases.mean_driving[model.best_districts[-1]].sum(),
        city.fleet.chute + handover,
        counts_handover=False,
    )

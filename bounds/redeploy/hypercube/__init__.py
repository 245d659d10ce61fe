"""The `hypercube` bound: a loss system that remembers which bases are staffed.

This is an information relaxation. The decision maker is told when each call comes, and the least
time for which it keeps an ambulance. That fixes how many ambulances can be idle at each call. The
state that remains is one bit for each base, as in the hypercube model of Larson (1974).

Symbols, as in docs/bounds/hypercube.md, which has the proof::

    W_k       the least service time of call k: from the nearest base, and back to the nearest
    r_k       its release: the first later call that comes W_k or more after it
    n_k       the fleet, less the earlier calls whose release is after k
    p_k(i)    the chance that call k is at node i, given W_k
    S         the staffed bases, which hold an idle ambulance
    c(S)      coverage: the chance that S reaches a call in time
    V_k(S)    the value before call k, if at least the bases of S are staffed

The recursion starts from V = 0 after the last call::

    V_k(S) = the greatest U_k(S') over the sets S' that contain S and have at most n_k bases
    U_k(S) = c(S) + sum over i of p_k(i) * V_{k+1}(S less its closest base to i)

With no base staffed the call is lost, and n is too low until its release. A coarser recursion on
the number of idle ambulances bridges that time.

`revealed` gives W, r, n and p. `backward` runs both recursions, and `control_variate` removes most
of the sampling noise.
"""

from dataclasses import dataclass

from ems_gym.bounds.base import Bound, Budget, Evaluator
from ems_gym.bounds.redeploy._bounding_system.lattice import Lattice, service_lattice
from ems_gym.bounds.redeploy._default_rules import other_rules_refusal
from ems_gym.bounds.redeploy._defaults import superseded_on_small_city
from ems_gym.bounds.redeploy.hypercube.backward import BaseSets, base_sets, relaxed_value
from ems_gym.bounds.redeploy.hypercube.control_variate import control_variate
from ems_gym.bounds.redeploy.hypercube.revealed import RevealedCalls
from ems_gym.model.redeploy.city import city_of
from ems_gym.model.redeploy.episode import RedeployEpisode
from ems_gym.model.redeploy.sampler import call_process_of
from ems_gym.scenario.redeploy import RedeployScenario

MAX_BASES = 20
MAX_AMBULANCES = 100
MAX_CALLS = 20_000


class Hypercube(Bound):
    """The best expected score if ambulances return as early as they could, to any base.

    A base that a call empties stays empty until an ambulance returns. It bounds the mean, not each
    episode. It needs the default rules, and at most 20 bases.

    Args:
        scenario: A redeployment scenario.

    Example:
        >>> import ems_gym
        >>> result = ems_gym.grade("toy", [], ["hypercube"], episodes=30)
        >>> round(result.bounds["hypercube"].mean, 2)  # the optimum is 0.80
        0.81
    """

    name = "hypercube"
    scenario: RedeployScenario
    budget = Budget(min_episodes=10)

    def own_refusal(self) -> str | None:
        scenario = self.scenario
        if (reason := other_rules_refusal(scenario)) is not None:
            return reason
        for count, limit, what, cure in (
            (len(scenario.geography.bases), MAX_BASES, "bases", "use loss-system"),
            (scenario.ambulances, MAX_AMBULANCES, "ambulances", "use loss-system"),
            (call_process_of(scenario).expected_calls, MAX_CALLS, "calls", "use a shorter horizon"),
        ):
            if count > limit:
                return f"{count:,.0f} {what} is past its limit of {limit:,}; {cure}"
        return None

    def episode_seconds(self) -> float:
        bases, nodes = len(self.scenario.geography.bases), self.scenario.geography.node_count
        a_call = 1.6e-4 + bases * (8e-10 * 2**bases + 2.4e-8 * nodes)
        return 8e-4 + a_call * call_process_of(self.scenario).expected_calls

    def default_exclusion(self) -> str | None:
        return superseded_on_small_city(self.scenario)

    def prepare(self) -> Evaluator:
        city = city_of(self.scenario)
        lattice = service_lattice(self.scenario, city.travel.outbound, trip_back=True)
        return HypercubeEvaluator(self.scenario, lattice, base_sets(city))


@dataclass(frozen=True)
class HypercubeEvaluator:
    """V_0 of the home bases, less a control variate."""

    scenario: RedeployScenario
    lattice: Lattice
    sets: BaseSets

    def __call__(self, episode: RedeployEpisode) -> float:
        calls = RevealedCalls(city_of(self.scenario), self.lattice, episode)
        noise = control_variate(self.scenario, self.sets.best_coverage, episode)
        return relaxed_value(self.sets, calls) - noise

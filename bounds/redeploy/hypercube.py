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

With no base staffed the call is lost, and n is too low until its release. A coarser recursion
bridges that time. Its state is (d, m, a): m calls were lost, the last of their releases is d calls
away, and at least `a` ambulances are idle. With v(a) the best coverage of `a` ambulances::

    L_k(0, m, a) = V_k(the empty set)
    L_k(d, m, a) = the greatest, over a' from a to n_k + m, of
                       v(a') + L_{k+1}(d - 1, m, a' - 1)            if a' > 0
                       L_{k+1}(max(d, r_k - k) - 1, m + 1, 0)       if a' = 0
    U_k(the empty set) = L_{k+1}(r_k - k - 1, 1, 0)

A set of bases is an integer with a bit for each. No value is negative, so a state that cannot occur
is given the value 0, which no maximum prefers.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ems_gym.bounds.base import Bound, Budget, Evaluator
from ems_gym.bounds.redeploy._applicability import other_rules_refusal, superseded_on_small_city
from ems_gym.bounds.redeploy._control_variate import (
    ProxySystem,
    control_variate,
    nearest_base_proxy,
)
from ems_gym.bounds.redeploy._service_lattice import Lattice, service_lattice
from ems_gym.bounds.redeploy.loss_system import release_calls
from ems_gym.model.redeploy.city import City, city_of
from ems_gym.model.redeploy.episode import RedeployEpisode
from ems_gym.model.redeploy.sampler import call_process_of
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.compiled import kernel

MAX_BASES = 20
MAX_AMBULANCES = 100
MAX_CALLS = 20_000

_MAX_LOST = 16  # from this m on, the whole fleet may be idle
_MIN_RUN = 32  # the processor adds shorter runs of numbers slowly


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
        0.82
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
        sets = base_sets(city)
        proxy = nearest_base_proxy(self.scenario, sets.best_coverage)
        return HypercubeEvaluator(self.scenario, lattice, sets, proxy)


@dataclass(frozen=True)
class HypercubeEvaluator:
    """V_0 of the home bases, less a control variate."""

    scenario: RedeployScenario
    lattice: Lattice
    sets: "BaseSets"
    proxy: ProxySystem

    def __call__(self, episode: RedeployEpisode) -> float:
        calls = RevealedCalls(city_of(self.scenario), self.lattice, episode)
        noise = control_variate(call_process_of(self.scenario), self.proxy, episode)
        return relaxed_value(self.sets, calls) - noise


class RevealedCalls:
    """For each call k: W_k as `service`, r_k as `release`, and n_k as `most_idle`.

    W is in whole steps of the service lattice, so its law at each node is known exactly. All times
    past the end of the lattice count as its end.
    """

    def __init__(self, city: City, lattice: Lattice, episode: RedeployEpisode) -> None:
        self._lattice = lattice
        self._driving = lattice.least_driving
        self._end = lattice.care_cdf.shape[1]
        response = city.fleet.chute + city.travel.outbound[episode.node].min(axis=1)
        onward = episode.transport + city.travel.inbound[episode.end_node].min(axis=1)
        parts = np.array([response, onward, episode.scene, episode.handover])
        self.service = np.floor(parts / lattice.step).sum(axis=0).clip(max=self._end).astype(int)
        self.release = release_calls(episode.time, lattice.step * self.service[:, None])[:, 0]
        calls = np.arange(len(episode))
        released = np.sort(self.release).searchsorted(calls, side="right")
        self.most_idle = city.ambulances - calls + released

    def node_chances(self, call: int) -> np.ndarray:
        """p_k over the nodes that have demand, by Bayes' rule."""
        lattice, service = self._lattice, self.service[call]
        care = service - self._driving
        at_most = 1.0 if service == self._end else self._care_within(care)
        likelihood = np.maximum(at_most - self._care_within(care - 1), 0.0)
        weights = lattice.demand * (lattice.chance * likelihood).sum(axis=1)
        # A time whose chance is lost in rounding says nothing.
        return weights / weights.sum() if weights.any() else lattice.demand

    def _care_within(self, steps: np.ndarray) -> np.ndarray:
        """(nodes, endings): the chance that care takes at most so many steps."""
        cdf = self._lattice.care_cdf
        return np.where(steps >= 0, cdf[np.arange(len(cdf)), np.maximum(steps, 0)], 0.0)


class BaseSets(NamedTuple):
    """Tables over the 2^B sets of B bases, for a fleet of A, and the n nodes that have demand."""

    size: np.ndarray  # (2^B,)
    coverage: np.ndarray  # (2^B,) c(S)
    best_coverage: np.ndarray  # (A + 1,) v(a)
    farther: np.ndarray  # (B, n) the bases that a node ranks after base b, with bit b cut out
    home: int  # the set that is staffed at the start


def base_sets(city: City) -> BaseSets:
    """The tables of a city."""
    nodes, bits = city.demand > 0, 1 << np.arange(city.bases)
    size = np.zeros(1, np.uint8)
    for _ in bits:
        size = np.append(size, size + 1)
    missed = np.empty(len(size))
    _weigh_subsets(~city.covers[nodes] @ bits, city.demand[nodes], missed)
    coverage = np.maximum(1 - missed, 0.0)
    best = np.array([coverage[size <= count].max() for count in range(city.ambulances + 1)])
    # A stable sort gives ties to the lowest base, as dispatch does.
    rank = city.travel.outbound[nodes].argsort(axis=1, kind="stable").argsort(axis=1)
    farther = [np.delete(rank > rank[:, [b]], b, axis=1) @ bits[:-1] for b in range(len(bits))]
    home = int(bits[np.unique(city.fleet.home)].sum())
    return BaseSets(size, coverage, best, np.array(farther), home)


def relaxed_value(sets: BaseSets, calls: RevealedCalls) -> float:
    """V_0 of the home bases."""
    waits = calls.release - np.arange(len(calls.release))
    value, earlier = np.zeros((2, len(sets.size)))
    scratch = np.empty(len(value) // 2)
    after_loss = np.zeros((waits.max(initial=0) + 1, _MAX_LOST + 1, len(sets.best_coverage)))
    for call in reversed(range(len(waits))):
        most_idle, wait = calls.most_idle[call], waits[call]
        earlier[:] = sets.coverage
        earlier[0] = after_loss[wait - 1, 1, 0]
        _add_dispatches(sets.farther, calls.node_chances(call), value, scratch, earlier)
        _staff_best(sets.size, max(most_idle, 0), earlier)
        value, earlier = earlier, value
        after_loss = _step_after_loss(after_loss, sets.best_coverage, most_idle, wait)
        after_loss[0] = value[0]
    return float(value[sets.home])


def _step_after_loss(
    later: np.ndarray, best_coverage: np.ndarray, most_idle: int, wait: int
) -> np.ndarray:
    """L_k for d of 1 or more, from L_{k+1}. `wait` is r_k - k."""
    calls_left, lost, idle = map(np.arange, later.shape)
    value = np.zeros_like(later)
    value[1:, :, 1:] = best_coverage[1:] + later[:-1, :, :-1]
    value[:, :, 0] = later[np.maximum(calls_left, wait) - 1, :, 0][:, np.append(lost[1:], -1)]
    value[:, :-1] *= idle <= np.maximum(most_idle + lost[:-1, None], 0)
    return np.maximum.accumulate(value[:, :, ::-1], axis=2)[:, :, ::-1]


@kernel
def _add_dispatches(
    farther: np.ndarray, chances: np.ndarray, later: np.ndarray, share: np.ndarray, out: np.ndarray
) -> None:
    """Add to `out` the mean of `later` once each set has lost its closest base to the call."""
    for base in range(len(farther)):
        _weigh_subsets(farther[base], chances, share)  # this base's share, given the others
        run = 1 << base
        for start in range(0, len(share), run):
            shares, without, staffed = share[start:], later[2 * start :], out[2 * start + run :]
            for index in range(run):
                staffed[index] += shares[index] * without[index]


@kernel
def _staff_best(size: np.ndarray, most: int, value: np.ndarray) -> None:
    """Give each set the greatest value of a set that contains it and has at most `most` bases."""
    for index in range(len(value)):
        value[index] = value[index] if size[index] <= most else 0.0
    for base in range(size[-1]):
        run = 1 << base
        for start in range(0, len(value), 2 * run):
            without, staffed = value[start:], value[start + run :]
            for index in range(run):
                without[index] = max(without[index], staffed[index])


@kernel
def _weigh_subsets(sets: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    """Give each set the total weight of the `sets` that contain it: the fast zeta transform."""
    run = min(_MIN_RUN, len(out))
    out[:] = 0.0
    for index in range(len(sets)):  # the low bits, one subset at a time
        low = subset = sets[index] & (run - 1)
        out[sets[index] - low] += weights[index]
        while subset:
            out[sets[index] - low + subset] += weights[index]
            subset = (subset - 1) & low
    while run < len(out):
        for start in range(0, len(out), 2 * run):
            without, within = out[start:], out[start + run :]
            for index in range(run):
                without[index] += within[index]
        run *= 2

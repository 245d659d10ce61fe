"""The `replenishment` bound: a base that a call empties stays empty for a lead time.

Each base is an inventory. Calls in its district take its ambulances, and it is refilled only by an
ambulance that becomes free and drives there. To stay staffed it needs a spare, and spares are few.
The bound is a linear program over averages in time, which every policy satisfies.

Symbols, as in docs/bounds/replenishment.md, which has the proof::

    covered_g   the share of the time in which the group of nodes g is covered
    staffed_b   the share of the time in which base b holds an idle ambulance
    spare_b     the mean number of other ambulances at b, or driving to it
    lost        the share of the time in which no ambulance is idle

    maximise    sum over g of demand_g * covered_g
    subject to  covered_g <= the sum of staffed_b over the bases that cover g
                covered_g <= 1 - lost
                sum over b of (staffed_b + spare_b) <= fleet - load + full load * lost
                staffed_b <= 1 - empty_b(U) + recent_b(U) * spare_b,  for each of several times U

`lead_times` gives the loads, `empty` and `recent`.
"""

import numpy as np
from scipy import sparse

from ems_gym.bounds.base import Bound, ConstantEvaluator, Evaluator
from ems_gym.bounds.redeploy._default_rules import other_rules_refusal
from ems_gym.bounds.redeploy._defaults import superseded_on_small_city
from ems_gym.bounds.redeploy.replenishment.lead_times import LeadTimes
from ems_gym.model.redeploy.city import city_of
from ems_gym.model.redeploy.objective import cover_groups
from ems_gym.model.redeploy.sampler import call_process_of
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.solvers import highs
from ems_gym.support.progress import stage, track

MAX_BASES = 500
MAX_NODE_BASE_PAIRS = 10_000_000
_ROUNDING_ERROR = 1e-9


class Replenishment(Bound):
    """The most coverage that a fleet can keep up, given the time that a base takes to refill.

    It is one number, which bounds the mean. It needs the default rules and a constant call rate.

    Args:
        scenario: A redeployment scenario.

    Example:
        >>> import ems_gym
        >>> result = ems_gym.grade("toy", [], ["replenishment"], episodes=10)
        >>> round(result.bounds["replenishment"].mean, 2)  # the optimum is 0.80
        0.85
    """

    name = "replenishment"
    scenario: RedeployScenario

    def own_refusal(self) -> str | None:
        if (reason := other_rules_refusal(self.scenario)) is not None:
            return reason
        if len(call_process_of(self.scenario).rate) > 1:
            return "needs one calls_per_hour for the whole episode: it averages over time"
        bases, nodes = len(self.scenario.geography.bases), self.scenario.geography.node_count
        if bases > MAX_BASES:
            return f"{bases:,} bases is past its limit of {MAX_BASES:,}; use loss-system"
        if nodes * bases > MAX_NODE_BASE_PAIRS:
            return (
                f"{nodes:,} nodes times {bases:,} bases is past its limit of "
                f"{MAX_NODE_BASE_PAIRS:,}; use a coarser map"
            )
        return None

    def preparation_seconds(self) -> float:
        bases, nodes = len(self.scenario.geography.bases), self.scenario.geography.node_count
        endings = 1 + len(call_process_of(self.scenario).hospital_node)
        return bases * max(4e-6 * nodes, 2e-3 * endings)

    def default_exclusion(self) -> str | None:
        return superseded_on_small_city(self.scenario)

    def prepare(self) -> Evaluator:
        program = _program(self.scenario)
        with stage("Bounding coverage"):
            coverage = highs.solve(program).bound + _ROUNDING_ERROR
        return ConstantEvaluator(coverage * call_process_of(self.scenario).expected_calls)


def _program(scenario: RedeployScenario) -> highs.Program:
    """Its columns are `covered`, `staffed`, `spare` and `lost`, in that order."""
    city, lead_times = city_of(scenario), LeadTimes(scenario)
    covers, demand = cover_groups(city.covers, city.demand)
    groups, bases = covers.shape
    cuts = [lead_times.cuts(base) for base in track(range(bases), "Bounding lead times")]
    empty, recent = np.concatenate(cuts, axis=1)
    base_of_cut = sparse.identity(bases, format="csr")[np.arange(bases).repeat(cuts[0].shape[1])]
    load, full_load = lead_times.loads()
    each_group, all_bases = sparse.identity(groups), np.ones((1, bases))
    matrix = sparse.bmat(
        [
            [each_group, -sparse.csr_matrix(covers, dtype=float), None, None],
            [each_group, None, None, np.ones((groups, 1))],
            [None, all_bases, all_bases, np.array([[-full_load]])],
            [None, base_of_cut, -sparse.diags(recent) @ base_of_cut, None],
        ]
    )
    fleet = scenario.ambulances
    return highs.Program(
        objective=np.append(demand, np.zeros(2 * bases + 1)),
        matrix=matrix,
        row_lower=np.full(matrix.shape[0], -np.inf),
        row_upper=np.concatenate([np.zeros(groups), np.ones(groups), [fleet - load], 1 - empty]),
        upper=np.concatenate([np.ones(groups + bases), np.full(bases, fleet), [1]]),
    )

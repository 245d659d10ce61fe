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

A base's *district* is the nodes to which it is the closest of all bases. The *age* at a moment is
the time since the district's last call. With T the horizon::

    supply_b(u)   a bound on the mean number of ambulances that become free after such a call, and
                  could be at base b within u of it
    recent_b(U)   the chance that the age is at most U
    empty_b(U)    the mean of 1 - age / T - supply_b(age), counted where the age is at most U

Ages are rounded up to the service lattice, and the parts of a service time are rounded down.
"""

import numpy as np
from scipy import sparse

from ems_gym.bounds.base import Bound, ConstantEvaluator, Evaluator
from ems_gym.bounds.redeploy._applicability import other_rules_refusal, superseded_on_small_city
from ems_gym.bounds.redeploy._service_lattice import convolve, service_lattice
from ems_gym.model.redeploy.city import city_of
from ems_gym.model.redeploy.endings import endings_of
from ems_gym.model.redeploy.objective import cover_groups
from ems_gym.model.redeploy.sampler import call_process_of
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.solvers import highs
from ems_gym.support.progress import stage, track

MAX_BASES = 500
MAX_NODE_BASE_PAIRS = 10_000_000
_ROUNDING_ERROR = 1e-9

_CUTS = 24  # values of U for each base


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
    ambulances = scenario.ambulances
    return highs.Program(
        objective=np.append(demand, np.zeros(2 * bases + 1)),
        matrix=matrix,
        row_lower=np.full(matrix.shape[0], -np.inf),
        row_upper=np.concatenate(
            [np.zeros(groups), np.ones(groups), [ambulances - load], 1 - empty]
        ),
        upper=np.concatenate([np.ones(groups + bases), np.full(bases, ambulances), [1]]),
    )


class LeadTimes:
    """The constants of the linear program, for a scenario with one call rate.

    Arrays over calls have a row for each node with demand, and a column for each ending.
    """

    def __init__(self, scenario: RedeployScenario) -> None:
        self._city = city = city_of(scenario)
        margin = city.travel.inbound.max()
        self._lattice = lattice = service_lattice(
            scenario, city.travel.outbound, trip_back=False, margin=margin
        )
        process, nodes = call_process_of(scenario), np.flatnonzero(city.demand)
        self._rate = float(process.rate[0])
        self._points = lattice.care_cdf.shape[1]
        self._closest = city.travel.outbound[nodes].argmin(axis=1)
        self._chance = lattice.demand[:, None] * lattice.chance
        self._driving = lattice.least_driving
        self._end_node = endings_of(scenario).end_node[nodes]

    def loads(self) -> tuple[float, float]:
        """The least mean number on a call if none is lost: within the horizon, and in full."""
        step = self._lattice.step
        longer = 1 - self._with_care(self._histograms(self._driving, self._chance))[1:]
        within = np.maximum(1 - step * np.arange(1, self._points) / self._city.horizon, 0.0)
        return self._rate * step * float(longer @ within), self._rate * step * float(longer.sum())

    def cuts(self, base: int) -> np.ndarray:
        """(2, cuts): `empty` and `recent`, at times U up to the last at which `empty` grows."""
        city, step = self._city, self._lattice.step
        rate = self._rate * min(self._chance[self._closest == base].sum(), 1.0)
        if rate == 0:
            return np.zeros((2, _CUTS))
        ages = step * np.arange(self._points)
        recent = 1 - ((1 - rate) ** ages if city.discrete else np.exp(-rate * ages))
        unfilled = 1 - ages / city.horizon - self._supply(base, rate)
        empty = np.cumsum(np.diff(recent, prepend=0.0) * unfilled)
        chosen = np.linspace(0, empty.argmax(), _CUTS + 1)[1:].round().astype(int)
        return np.array([empty[chosen], recent[chosen]])

    def _supply(self, base: int, district_rate: float) -> np.ndarray:
        """`supply` at each lattice point: from earlier calls, the call itself, and later calls."""
        city, step = self._city, self._lattice.step
        to_base = city.travel.inbound[self._end_node, base]
        trip = np.minimum(to_base / step, self._points).astype(int)
        inside = self._chance * (self._closest == base)[:, None]
        earlier = self._rate * step * _sum_before(self._histograms(trip, self._chance).sum(axis=0))
        own = self._histograms(self._driving + trip, inside / inside.sum())
        # In discrete time, a step with no call in the district is likelier to have one elsewhere.
        later_rate = self._rate / max(1 - city.discrete * district_rate, 1e-12)
        later = self._histograms(self._driving + trip, self._chance - inside)
        return earlier.cumsum() + self._with_care(own + later_rate * step * _sum_before(later))

    def _histograms(self, steps: np.ndarray, chance: np.ndarray) -> np.ndarray:
        """(endings, points): the chance of each ending and number of steps."""
        columns, points = zip(steps.T, chance.T, strict=True), self._points
        return np.array([np.bincount(each, weights, points)[:points] for each, weights in columns])

    def _with_care(self, histograms: np.ndarray) -> np.ndarray:
        """The weight that is within each lattice point once the time of care is added."""
        return np.sum(list(map(convolve, histograms, self._lattice.care_cdf)), axis=0)


def _sum_before(values: np.ndarray) -> np.ndarray:
    return values.cumsum(axis=-1) - values

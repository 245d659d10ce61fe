"""The bounding system, which `loss-system` and `queueing` put in place of a city.

It has one server for each ambulance, and no locations. A call is treated as if the free ambulances
stood at the best possible sites::

    A      the size of the fleet
    a      the number of servers that a call finds free
    v(a)   coverage: the greatest chance that a ambulances reach the call in time
    G_a    the service-time law: G_a(x) is the greatest chance, with a ambulances, that the call
           is over within x
    U_c    a uniform draw for call c, whose service time is the U_c quantile of G_a

For each x, G_a(x) is a p-median problem: place `a` ambulances so that the next call is most likely
to be over within x. It is bounded from above at a grid of times, and service times are rounded down
to that grid.

The source is Maxwell et al. (2014), as section 4.3 of Chong (2016) describes it.
"""

from typing import NamedTuple

import numpy as np

from ems_gym.bounds.base import Bound
from ems_gym.bounds.redeploy._service_lattice import (
    Lattice,
    chance_below,
    convolve,
    service_lattice,
)
from ems_gym.model.redeploy.city import city_of
from ems_gym.model.redeploy.episode import RedeployEpisode
from ems_gym.model.redeploy.objective import is_timely
from ems_gym.model.redeploy.sampler import call_process_of
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.solvers.location.covering import covering_bounds
from ems_gym.solvers.location.median import median_bounds
from ems_gym.support.cache import Arrays, cached_arrays
from ems_gym.support.compiled import kernel
from ems_gym.support.progress import stage, track

MAX_NODE_SITE_PAIRS = 30_000_000
MAX_CALL_AMBULANCE_PAIRS = 20_000_000

# Effort follows the number of pairs of a node and a site.
_MAX_PAIRS = 1_000_000  # past this a node keeps its nearest sites; the others count as no farther
_MANY_PAIRS = 200_000  # past this, fewer fleet sizes get a search of their own
_PAIR_TIMES = 20_000_000  # the budget for pairs times grid points
_PAIR_STEPS = 2_000_000  # the budget for pairs times subgradient steps
_ROUNDING_ERROR = 1e-10


class MultiserverBound(Bound):
    """A bound from the bounding system, in Chong's form if `published`, else in a tighter one."""

    scenario: RedeployScenario

    def __init__(self, scenario: RedeployScenario, *, published: bool = False) -> None:
        super().__init__(scenario)
        self.published = published

    def own_refusal(self) -> str | None:
        scenario, calls = self.scenario, self._expected_calls
        if scenario.dispatch == "agent":
            return "it needs dispatch = 'closest': an agent that declines far calls can beat it"
        nodes = scenario.geography.node_count
        sites = nodes if scenario.needs_all_pairs else len(scenario.geography.bases)
        if nodes * sites > MAX_NODE_SITE_PAIRS:
            return (
                f"{nodes:,} nodes times {sites:,} places for an ambulance is past its limit of "
                f"{MAX_NODE_SITE_PAIRS:,}; use a coarser map"
            )
        if calls * scenario.ambulances > MAX_CALL_AMBULANCE_PAIRS:
            return (
                f"{calls:,.0f} calls times {scenario.ambulances:,} ambulances is past its "
                f"limit of {MAX_CALL_AMBULANCE_PAIRS:,}; use a shorter horizon"
            )
        return None

    @property
    def _expected_calls(self) -> float:
        return call_process_of(self.scenario).expected_calls


class ServiceLaws(NamedTuple):
    """With `a` servers free, service takes `times[k]` or less with chance `cdf[a - 1, k]`."""

    times: np.ndarray  # (K,) in ticks
    cdf: np.ndarray  # (A, K - 1); what is left falls on the last time

    def quantiles(self, uniforms: np.ndarray) -> np.ndarray:
        """(calls, A): each call's service time with 1, ..., A free. It never grows along a row."""
        return self.times[np.column_stack([row.searchsorted(uniforms) for row in self.cdf])]

    def chance_within(self, ticks: np.ndarray) -> np.ndarray:
        """(A, len(ticks)): G_a at times of 0 or more."""
        complete = np.column_stack([self.cdf, np.ones(len(self.cdf))])
        return complete[:, self.times.searchsorted(ticks, side="right") - 1]


def service_laws(lattice: Lattice, ambulances: int) -> ServiceLaws:
    """G_1 to G_A, from the cache if they are in it."""
    nodes, sites = lattice.response.shape
    nearest = min(sites, max(_MAX_PAIRS // nodes, 2))
    grid_size = int(np.clip(_PAIR_TIMES / (nodes * nearest), 96, 400))
    steps = int(np.clip(_PAIR_STEPS / (nodes * nearest), 40, 100))
    spacing = 1.15 if nodes * nearest < _MANY_PAIRS else 1.5
    inputs = (lattice, ambulances, nearest, grid_size, steps, spacing)
    return ServiceLaws(**cached_arrays("service-laws", inputs, lambda: _solve(*inputs)))


def _solve(
    lattice: Lattice, ambulances: int, nearest: int, grid_size: int, steps: int, spacing: float
) -> Arrays:
    sites = np.argsort(lattice.response, axis=1, kind="stable")[:, :nearest].astype(np.uint16)
    response = np.take_along_axis(lattice.response, sites, axis=1)
    grid = _grid(lattice, response, grid_size)
    chances, cdf = np.empty(response.shape), np.empty((ambulances, len(grid) - 1))
    for index, limit in enumerate(track(grid[1:] - 1, "Bounding service times")):
        _chances_within(limit, response, lattice.onward, lattice.chance, lattice.care_cdf, chances)
        cdf[:, index] = median_bounds(lattice.demand, sites, chances, ambulances, steps, spacing)
    # What bounds a distribution function at one time bounds it at all earlier ones.
    cdf = np.minimum.accumulate(cdf[:, ::-1], axis=1)[:, ::-1]
    return {"times": grid * lattice.step, "cdf": cdf + _ROUNDING_ERROR}


def _grid(lattice: Lattice, response: np.ndarray, size: int) -> np.ndarray:
    """Lattice points from 0 up, as dense as the square root of a typical density of service.

    That spacing loses least to rounding, and puts a point on every heavy atom.
    """
    points = lattice.care_cdf.shape[1]
    if points <= size:
        return np.arange(points)
    sampled = response[:, np.unique(np.geomspace(1, response.shape[1], 8).astype(int)) - 1]
    mass = np.zeros(points)
    for onward, chance, care in zip(
        lattice.onward.T, lattice.chance.T, lattice.care_cdf, strict=True
    ):
        weights = np.repeat(lattice.demand * chance, sampled.shape[1])
        driving = np.bincount((sampled + onward[:, None]).ravel(), weights, points)[:points]
        mass += convolve(driving, np.diff(care, prepend=0.0))
    cumulated = np.sqrt(np.where(mass > _ROUNDING_ERROR, mass, 0.0)).cumsum()
    targets = np.linspace(0, cumulated[-1], size, endpoint=False)
    chosen = np.minimum(cumulated.searchsorted(targets, side="right"), points - 1)
    return np.unique([0, *chosen, points - 1])


@kernel
def _chances_within(
    limit: int,
    response: np.ndarray,
    onward: np.ndarray,
    chance: np.ndarray,
    care_cdf: np.ndarray,
    out: np.ndarray,
) -> None:
    """The chance that a call at each node, served from each site, takes at most `limit` steps."""
    for node in range(len(response)):
        for rank in range(response.shape[1]):
            out[node, rank] = 0.0
        for ending in range(len(care_cdf)):
            if chance[node, ending] > 0.0:
                for rank in range(response.shape[1]):
                    left = limit - onward[node, ending] - response[node, rank]
                    if left < 0:
                        break
                    out[node, rank] += chance[node, ending] * care_cdf[ending, left]


class UniformDraws:
    """U_c for each call: the rank of its scene time in its own law, with ties broken at random.

    The draws are uniform, and independent of each other and of the arrival times. A long call in
    the city is then a long one in the bounding system, so the bound moves with the agents' scores
    from episode to episode.
    """

    def __init__(self, scenario: RedeployScenario) -> None:
        self._law, self._time_step = scenario.scene_minutes, scenario.time_step_minutes

    def __call__(self, episode: RedeployEpisode) -> np.ndarray:
        scene = episode.scene
        just_after = np.nextafter(scene, np.inf) if self._time_step is None else scene + 1
        below, up_to = chance_below(self._law, np.stack([scene, just_after]), self._time_step)
        within_atom = np.random.default_rng(episode.key % 2**64).random(len(scene))
        return below + within_atom * (up_to - below)


class BoundingSystem(NamedTuple):
    """The best that `a` free ambulances can do for the next call, for a = 1, ..., A."""

    coverage: np.ndarray  # (A,) v(a): the chance that the call is timely
    laws: ServiceLaws  # G_a
    uniforms: UniformDraws  # U

    def service_times(self, episode: RedeployEpisode) -> np.ndarray:
        """(calls, A) in ticks: the U_c quantile of G_a, for each call c and each `a`."""
        return self.laws.quantiles(self.uniforms(episode))


def bounding_system(
    scenario: RedeployScenario, ambulances: int, *, anywhere: bool, trip_back: bool = False
) -> BoundingSystem:
    """v and G for a fleet of `ambulances`, from the cache if they are in it.

    The sites are the bases or, with `anywhere`, all nodes. With `trip_back`, service includes the
    drive to the nearest base.
    """
    city = city_of(scenario)
    drive = city.travel.between.T if anywhere else city.travel.outbound
    covers = is_timely(city.objective, 0, city.fleet.chute + drive)

    def solve_covering() -> Arrays:
        with stage("Bounding coverage"):
            return {"coverage": covering_bounds(covers, city.demand, ambulances)}

    coverage = cached_arrays("coverage", (covers, city.demand, ambulances), solve_covering)[
        "coverage"
    ]
    laws = service_laws(service_lattice(scenario, drive, trip_back), ambulances)
    return BoundingSystem(coverage, laws, UniformDraws(scenario))

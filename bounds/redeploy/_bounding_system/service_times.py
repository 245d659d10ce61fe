"""G_a: a service-time law that is no slower than the real one, wherever `a` free ambulances stand.

For each x, G_a(x) is a p-median problem: place `a` ambulances so that the next call is most likely
to be over within x (Chong 2016, section 4.3.2). It is bounded from above at a grid of times, and
service times are rounded down to that grid.
"""

from typing import NamedTuple

import numpy as np

from ems_gym.bounds.redeploy._bounding_system.lattice import Lattice, convolve
from ems_gym.solvers.location.median import median_bounds
from ems_gym.support.cache import Arrays, cached_arrays
from ems_gym.support.compiled import kernel
from ems_gym.support.progress import track

# Effort follows the number of pairs of a node and a site.
_MOST_PAIRS = 1_000_000  # past this a node keeps its nearest sites; the others count as no farther
_MANY_PAIRS = 200_000  # past this, fewer fleet sizes get a search of their own
_PAIR_TIMES = 20_000_000  # the budget for pairs times grid points
_PAIR_STEPS = 2_000_000  # the budget for pairs times subgradient steps
_ROUNDING_ERROR = 1e-10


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


def service_laws(lattice: Lattice, fleet: int) -> ServiceLaws:
    """G_1 to G_fleet, from the cache if they are in it."""
    nodes, sites = lattice.response.shape
    nearest = min(sites, max(_MOST_PAIRS // nodes, 2))
    grid_size = int(np.clip(_PAIR_TIMES / (nodes * nearest), 96, 400))
    steps = int(np.clip(_PAIR_STEPS / (nodes * nearest), 40, 100))
    spacing = 1.15 if nodes * nearest < _MANY_PAIRS else 1.5
    inputs = (lattice, fleet, nearest, grid_size, steps, spacing)
    return ServiceLaws(**cached_arrays("service-laws", inputs, lambda: _solve(*inputs)))


def _solve(
    lattice: Lattice, fleet: int, nearest: int, grid_size: int, steps: int, spacing: float
) -> Arrays:
    sites = np.argsort(lattice.response, axis=1, kind="stable")[:, :nearest].astype(np.uint16)
    response = np.take_along_axis(lattice.response, sites, axis=1)
    grid = _grid(lattice, response, grid_size)
    chances, cdf = np.empty(response.shape), np.empty((fleet, len(grid) - 1))
    for index, limit in enumerate(track(grid[1:] - 1, "Bounding service times")):
        _chances_within(limit, response, lattice.onward, lattice.chance, lattice.care_cdf, chances)
        cdf[:, index] = median_bounds(lattice.demand, sites, chances, fleet, steps, spacing)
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

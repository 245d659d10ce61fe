"""The maximal covering location problem of Church and ReVelle (1974), for every number of sites p.

::

    maximise    sum over nodes i of demand[i] * covered[i]
    subject to  covered[i] <= the number of open sites that cover node i
                covered[i] <= 1
                at most p sites are open

Only dual bounds are returned, so a search that stops early errs upward.
"""

import numpy as np
from scipy import sparse

from ems_gym.model.redeploy.objective import cover_groups
from ems_gym.solvers import highs
from ems_gym.solvers.location.median import median_bounds

# Effort follows the number of pairs of a site and a group of nodes that it covers.
_BRANCHING_BUDGET = 100_000  # pairs times values of p
_PAIR_STEPS = 300_000_000  # the budget for pairs times subgradient steps

_MAX_BRANCHES = 200
# HiGHS's tolerances are absolute, so small shares of the demand are scaled up past them.
_OBJECTIVE_SCALE = 1e4


def covering_bounds(covers: np.ndarray, demand: np.ndarray, max_p: int) -> np.ndarray:
    """Nondecreasing upper bounds on the demand that 1, ..., `max_p` sites cover.

    `covers` is a (nodes, sites) table. Small problems go to branch and bound, which solves them
    unless it runs out of branches; large ones get a Lagrangian bound.
    """
    covers, demand = cover_groups(covers, demand)
    if len(demand) == 0:
        return np.zeros(max_p)
    bounds, pairs = _lagrangian_bounds(covers, demand, max_p), int(covers.sum())
    p_values = range(2, min(max_p + 1, covers.shape[1]))
    if pairs * len(p_values) <= _BRANCHING_BUDGET:
        for p in p_values:
            bounds[p - 1] = min(bounds[p - 1], _branching_bound(covers, demand, p))
            if bounds[p - 1] >= demand.sum() - 1e-12:
                break
    return np.maximum.accumulate(bounds)


def _lagrangian_bounds(covers: np.ndarray, demand: np.ndarray, max_p: int) -> np.ndarray:
    """Covering is a p-median problem whose values are 0 and 1."""
    width = int(covers.sum(axis=1).max()) + 1
    sites = np.argsort(~covers, axis=1, kind="stable")[:, :width].astype(np.uint16)
    values = np.take_along_axis(covers, sites, axis=1).astype(float)
    steps = int(np.clip(_PAIR_STEPS / covers.sum(), 30, 300))
    return median_bounds(demand, sites, values, max_p, steps)


def _branching_bound(covers: np.ndarray, demand: np.ndarray, p: int) -> float:
    groups, sites = covers.shape
    program = highs.Program(
        objective=np.concatenate([_OBJECTIVE_SCALE * demand, np.zeros(sites)]),
        matrix=sparse.bmat(
            [
                [sparse.identity(groups), -sparse.csr_matrix(covers, dtype=float)],
                [None, sparse.csr_matrix(np.ones((1, sites)))],
            ]
        ),
        row_lower=np.full(groups + 1, -np.inf),
        row_upper=np.append(np.zeros(groups), p),
        upper=np.ones(groups + sites),
        integer=np.arange(groups + sites) >= groups,
    )
    return highs.solve(program, mip_max_nodes=_MAX_BRANCHES).bound / _OBJECTIVE_SCALE

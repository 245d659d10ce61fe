"""The integer program in PuLP, after reduced-cost fixing.

The rows are (3.5) to (3.9) of Chong (2016), where y_iab = 1 says that group i has the counts
(a, b). In the symbols of `lagrangian`, a placement's value is L(u) less the reduced costs of all
that it uses::

    d_i (g_i - r(a, b) + u_i^A a + u_i^B b)     for the counts (a, b) of group i
    max_k s_k^A - s_j^A                         for each ALS unit at site j; likewise for BLS

None of these is negative. So a column whose reduced cost alone exceeds L(u) less the value of a
known placement cannot be part of a better one, and is left out.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ems_gym.solvers.deployment.coverage import CoverageMatrix
from ems_gym.solvers.deployment.lagrangian import DualSolution
from ems_gym.solvers.highs import solve_pulp

MAX_COLUMNS = 250_000
# The largest reward as HiGHS sees it. Its tolerances are absolute, and shares of demand are small.
_SCALE = 1e4
_ROUNDING = 1e-9


class RemainingColumns(NamedTuple):
    max_units: np.ndarray  # (S, 2) the upper bound of each x
    pairs: list[np.ndarray]  # for each group, the (a, b) that it may have


def remaining_columns(
    coverage: CoverageMatrix, rewards: np.ndarray, dual: DualSolution, known_value: float
) -> RemainingColumns | None:
    """The columns that a placement of `known_value` or more may use; None past `MAX_COLUMNS`."""
    slack = dual.bound - known_value + _ROUNDING * rewards.max()
    site_costs = dual.site_values.max(axis=0) - dual.site_values
    fleet = np.array(rewards.shape) - 1
    max_units = (site_costs[..., None] * np.arange(1, fleet.max() + 1) <= slack).sum(axis=2)
    max_units = np.minimum(max_units, fleet)
    most = coverage.counts(max_units)
    als, bls = np.indices(rewards.shape)
    pairs, count = [], 0
    for group, share in enumerate(coverage.shares):
        relaxed = rewards - dual.multipliers[group, 0] * als - dual.multipliers[group, 1] * bls
        kept = share * (dual.group_values[group] - relaxed) <= slack
        pairs.append(np.argwhere(kept[: most[group, 0] + 1, : most[group, 1] + 1]))
        count += len(pairs[-1])
        if count > MAX_COLUMNS:
            return None
    return RemainingColumns(max_units, pairs)


def solve_program(
    coverage: CoverageMatrix,
    rewards: np.ndarray,
    columns: RemainingColumns,
    start: np.ndarray,
    binary_y: bool,
    gap: float,
    seconds_left: Callable[[], float],
) -> tuple[np.ndarray, float]:
    """A placement, `start` if none was found, and a bound on every placement within `columns`.

    Without `binary_y` the y of (3.12) may be fractions. That is far quicker and still a
    bound, and it is exact where `rewards` is concave, as it is without correction factors.
    """
    import pulp

    problem = pulp.LpProblem("deployment", pulp.LpMaximize)
    units = {
        (site, tier): problem.add_variable(f"x_{site}_{tier}", 0, int(most), pulp.LpInteger)
        for (site, tier), most in np.ndenumerate(columns.max_units)
        if most
    }
    known = {x.name: float(start[where]) for where, x in units.items()}

    def units_at(sites: Any, tier: int) -> list[Any]:
        return [units[site, tier] for site in sites if (site, tier) in units]

    tiers = [tier for tier in (0, 1) if rewards.shape[tier] > 1]
    for tier in tiers:
        problem += pulp.lpSum(units_at(range(len(start)), tier)) == rewards.shape[tier] - 1
    kind = pulp.LpInteger if binary_y else pulp.LpContinuous
    scale, objective = _SCALE / rewards.max(), []
    for group, (als, bls) in enumerate(coverage.counts(start)):
        if seconds_left() <= 0:
            return start, np.inf
        pairs = columns.pairs[group]
        chosen = [problem.add_variable(f"y_{group}_{a}_{b}", 0, 1, kind) for a, b in pairs]
        known[f"y_{group}_{als}_{bls}"] = 1.0
        problem += pulp.lpSum(chosen) == 1
        for tier in tiers:
            in_reach = pulp.lpSum(units_at(coverage.covers[group].indices.tolist(), tier))
            problem += pulp.lpDot(pairs[:, tier].tolist(), chosen) <= in_reach
        coefficients = scale * coverage.shares[group] * rewards[tuple(pairs.T)]
        objective.append(pulp.lpDot(coefficients.tolist(), chosen))
    problem += pulp.lpSum(objective)

    seconds = max(seconds_left(), 0.0)
    solution = solve_pulp(problem, gap, seconds if np.isfinite(seconds) else None, start=known)
    if np.isinf(solution.value):
        return start, solution.bound / scale
    placement = np.zeros_like(start)
    for where, x in units.items():
        placement[where] = round(x.varValue)
    return placement, solution.bound / scale

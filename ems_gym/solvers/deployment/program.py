"""The integer program in PuLP, less the columns that prices rule out.

The rows are those of (3.5) to (3.9). At any prices, a placement falls short of their bound by the
profit that its groups forgo plus the income that its units forgo. So a depth or a site that alone
forgoes more than the best known placement does in all cannot be part of a better one.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ems_gym.solvers.deployment.coverage import Coverage
from ems_gym.solvers.deployment.prices import Prices
from ems_gym.solvers.highs import solve_pulp

MAX_COLUMNS = 250_000
# The largest worth as HiGHS sees it. Its tolerances are absolute, and shares of demand are small.
_SCALE = 1e4
_ROUNDING = 1e-9


class Columns(NamedTuple):
    most_units: np.ndarray  # (S, 2)
    depths: list[np.ndarray]  # for each group, the (a, b) that it may have


def open_columns(
    coverage: Coverage, worth: np.ndarray, prices: Prices, known_value: float
) -> Columns | None:
    """What a placement as good as the known one may use, or None if that is past the limit."""
    slack = prices.bound - known_value + _ROUNDING * worth.max()
    forgone = prices.income.max(axis=0) - prices.income
    fleet = np.array(worth.shape) - 1
    most_units = (forgone[..., None] * np.arange(1, fleet.max() + 1) <= slack).sum(axis=2)
    most_units = np.minimum(most_units, fleet)
    deepest = coverage.depth(most_units)
    als, bls = np.indices(worth.shape)
    depths, count = [], 0
    for group, share in enumerate(coverage.shares):
        profit = worth - prices.per_unit[group, 0] * als - prices.per_unit[group, 1] * bls
        affordable = share * (prices.best_profit[group] - profit) <= slack
        depths.append(np.argwhere(affordable[: deepest[group, 0] + 1, : deepest[group, 1] + 1]))
        count += len(depths[-1])
        if count > MAX_COLUMNS:
            return None
    return Columns(most_units, depths)


def solve_program(
    coverage: Coverage,
    worth: np.ndarray,
    columns: Columns,
    start: np.ndarray,
    whole_depths: bool,
    gap: float,
    seconds_left: Callable[[], float],
) -> tuple[np.ndarray, float]:
    """A placement, `start` if none was found, and a bound on every placement within `columns`.

    Without `whole_depths` the y of (3.12) may be fractions. That is far quicker and still a
    bound, and it is exact where `worth` is concave, as it is without correction factors.
    """
    import pulp

    problem = pulp.LpProblem("deployment", pulp.LpMaximize)
    units = {
        (site, tier): problem.add_variable(f"x_{site}_{tier}", 0, int(most), pulp.LpInteger)
        for (site, tier), most in np.ndenumerate(columns.most_units)
        if most
    }
    known = {x.name: float(start[where]) for where, x in units.items()}

    def units_at(sites: Any, tier: int) -> list[Any]:
        return [units[site, tier] for site in sites if (site, tier) in units]

    tiers = [tier for tier in (0, 1) if worth.shape[tier] > 1]
    for tier in tiers:
        problem += pulp.lpSum(units_at(range(len(start)), tier)) == worth.shape[tier] - 1
    kind = pulp.LpInteger if whole_depths else pulp.LpContinuous
    scale, earnings = _SCALE / worth.max(), []
    for group, (als, bls) in enumerate(coverage.depth(start)):
        if seconds_left() <= 0:
            return start, np.inf
        depths = columns.depths[group]
        chosen = [problem.add_variable(f"y_{group}_{a}_{b}", 0, 1, kind) for a, b in depths]
        known[f"y_{group}_{als}_{bls}"] = 1.0
        problem += pulp.lpSum(chosen) == 1
        for tier in tiers:
            in_reach = pulp.lpSum(units_at(coverage.covers[group].indices.tolist(), tier))
            problem += pulp.lpDot(depths[:, tier].tolist(), chosen) <= in_reach
        pay = scale * coverage.shares[group] * worth[tuple(depths.T)]
        earnings.append(pulp.lpDot(pay.tolist(), chosen))
    problem += pulp.lpSum(earnings)

    seconds = max(seconds_left(), 0.0)
    solution = solve_pulp(problem, gap, seconds if np.isfinite(seconds) else None, start=known)
    if np.isinf(solution.value):
        return start, solution.bound / scale
    placement = np.zeros_like(start)
    for where, x in units.items():
        placement[where] = round(x.varValue)
    return placement, solution.bound / scale

"""The deployment program exactly as section 3.5.1 prints it, to test and time ours against."""

import numpy as np
import pulp

from ems_gym.solvers.highs import Solution, solve_pulp


def solve_as_printed(
    covers: np.ndarray,
    shares: np.ndarray,
    worth: np.ndarray,
    gap: float = 0.0,
    seconds: float | None = None,
) -> Solution:
    """(3.5) to (3.12) for a (nodes, sites) cover table: a binary for every node and depth."""
    fleet = [levels - 1 for levels in worth.shape]
    problem = pulp.LpProblem("printed", pulp.LpMaximize)
    x = [
        [problem.add_variable(f"x_{tier}_{j}", 0, n, pulp.LpInteger) for j in range(len(covers.T))]
        for tier, n in enumerate(fleet)
    ]
    for units, count in zip(x, fleet, strict=True):
        problem += pulp.lpSum(units) <= count
    depths = list(np.ndindex(worth.shape))
    earnings = []
    for i, share in enumerate(shares):
        y = [problem.add_variable(f"y_{i}_{a}_{b}", 0, 1, pulp.LpInteger) for a, b in depths]
        for tier, units in enumerate(x):
            in_reach = pulp.lpSum(units[j] for j in np.flatnonzero(covers[i]))
            problem += pulp.lpDot([depth[tier] for depth in depths], y) <= in_reach
        problem += pulp.lpSum(y) <= 1
        earnings.append(pulp.lpDot((share * worth).ravel().tolist(), y))
    problem += pulp.lpSum(earnings)
    return solve_pulp(problem, gap, seconds)

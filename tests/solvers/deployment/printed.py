"""The deployment program exactly as section 3.5.1 prints it, to test ours against."""

import numpy as np
import pulp

from ems_gym.solvers.highs import solve_pulp


def solve_as_printed(covers, shares, rewards):
    """(3.5) to (3.12) for a (nodes, sites) cover table: a binary for every node and pair (a, b)."""
    fleet = [levels - 1 for levels in rewards.shape]
    problem = pulp.LpProblem("printed", pulp.LpMaximize)
    x = [
        [problem.add_variable(f"x_{tier}_{j}", 0, n, pulp.LpInteger) for j in range(len(covers.T))]
        for tier, n in enumerate(fleet)
    ]
    for units, count in zip(x, fleet, strict=True):
        problem += pulp.lpSum(units) <= count
    pairs = list(np.ndindex(rewards.shape))
    objective = []
    for i, share in enumerate(shares):
        y = [problem.add_variable(f"y_{i}_{a}_{b}", 0, 1, pulp.LpInteger) for a, b in pairs]
        for tier, units in enumerate(x):
            in_reach = pulp.lpSum(units[j] for j in np.flatnonzero(covers[i]))
            problem += pulp.lpDot([pair[tier] for pair in pairs], y) <= in_reach
        problem += pulp.lpSum(y) <= 1
        objective.append(pulp.lpDot((share * rewards).ravel().tolist(), y))
    problem += pulp.lpSum(objective)
    return solve_pulp(problem, 0.0)

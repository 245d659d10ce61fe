"""The integer programs of Chong (2016), chapter 4, as printed, in PuLP."""

import pulp

from ems_gym.solvers.highs import solve_pulp


def printed_z(time, service, coverage):
    """IP(omega) of section 4.4.1. `service[c][a - 1]` is the quantile of G_a at call c's own U."""
    calls, counts = range(len(time)), range(1, len(coverage) + 1)
    problem = pulp.LpProblem("admission", pulp.LpMaximize)
    x = {(c, a): problem.add_variable(f"x_{c}_{a}", cat="Binary") for c in calls for a in counts}
    y = [problem.add_variable(f"y_{c}", 0, len(coverage), cat="Integer") for c in calls]
    ending_before = {c: [] for c in calls}
    for earlier, a in x:
        end = time[earlier] + service[earlier][a - 1]
        # A service of length zero ends before the next call, which the printed Q_c overlooks.
        later = next((c for c in calls[earlier + 1 :] if end <= time[c]), None)
        if later is not None:
            ending_before[later].append(x[earlier, a])
    problem += pulp.lpSum(float(coverage[a - 1]) * x[c, a] for c, a in x)
    problem += y[0] == len(coverage)
    for c in calls:
        problem += pulp.lpSum(x[c, a] for a in counts) <= 1
        problem += pulp.lpSum(a * x[c, a] for a in counts) <= y[c]
        if c > 0:
            sent = pulp.lpSum(x[c - 1, a] for a in counts)
            problem += y[c] == y[c - 1] - sent + pulp.lpSum(ending_before[c])
    solution = solve_pulp(problem)
    assert solution.optimal
    return solution.value

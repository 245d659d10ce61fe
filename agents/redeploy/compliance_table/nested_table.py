"""A nested compliance table: where k available ambulances should stand, for every k.

Node i has the share p_i of demand, and k ambulances are available with probability q_k, which
comes from the Erlang loss model. When k are available, x[k, b] of them stand at base b, and
y[k, i] and z[k, i] say whether node i is covered once and twice. The integer program is::

    maximise    sum_k q_k sum_i p_i (y[k, i] + w z[k, i])
    subject to  sum_b x[k, b] = k,    x[k, b] <= x[k + 1, b],
                y[k, i] + z[k, i] <= sum of x[k, b] over bases b that cover i,    y, z in [0, 1].

In the code p is `demand`, q is `chances`, x is `counts`, and w < 1, the value of backup coverage,
is `BACKUP_WEIGHT`. Nesting means that one move at most restores the table after any event, and
that the table is just an order of bases.
"""

import numpy as np
from scipy import sparse

from ems_gym.solvers.highs import Program, Solver

BACKUP_WEIGHT = 0.2
_MIP_GAP = 1e-3
_MAX_BRANCH_NODES = 50


def availability(ambulances: int, offered_load: float) -> np.ndarray:
    """The chance that 1, 2, ... ambulances are free in an Erlang loss system."""
    busy = np.arange(1, ambulances + 1)
    logs = np.concatenate([[0], np.cumsum(np.log(max(offered_load, 1e-9) / busy))])
    weights = np.exp(logs - logs.max())
    return (weights / weights.sum())[::-1][1:]


def nested_order(covers: np.ndarray, demand: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """Bases in an order whose first k are the table's row for k available ambulances.

    `covers` is (nodes, bases). The solver starts from the greedy table, and stops within 0.1% of
    the optimum or at a fixed number of branches.
    """
    levels, (nodes, bases) = len(chances), covers.shape
    solver = Solver(
        _program(covers, demand, chances), mip_rel_gap=_MIP_GAP, mip_max_nodes=_MAX_BRANCH_NODES
    )
    counts = _greedy_counts(covers, demand, levels)
    depth = counts @ covers.T
    solver.start_from(np.concatenate([counts, depth >= 1, depth >= 2], axis=None))
    solution = solver.solve()
    if nodes and np.isfinite(solution.value):
        counts = np.rint(solution.columns[: levels * bases]).reshape(levels, bases)
    return np.diff(counts, axis=0, prepend=0).argmax(axis=1)


def _program(covers: np.ndarray, demand: np.ndarray, chances: np.ndarray) -> Program:
    levels, (nodes, bases) = len(chances), covers.shape
    each_level, pairs = sparse.identity(levels), sparse.identity(levels * nodes)
    next_level = sparse.eye(levels - 1, levels) - sparse.eye(levels - 1, levels, 1)
    matrix = sparse.bmat(
        [
            [sparse.kron(each_level, np.ones((1, bases))), None, None],
            [sparse.kron(next_level, sparse.identity(bases)), None, None],
            [-sparse.kron(each_level, sparse.csr_matrix(covers, dtype=float)), pairs, pairs],
        ]
    )
    sizes, inequalities = np.arange(1.0, levels + 1), matrix.shape[0] - levels
    weights = np.outer(chances, demand).ravel()
    return Program(
        objective=np.concatenate([np.zeros(levels * bases), weights, BACKUP_WEIGHT * weights]),
        matrix=matrix,
        row_lower=np.concatenate([sizes, np.full(inequalities, -np.inf)]),
        row_upper=np.concatenate([sizes, np.zeros(inequalities)]),
        upper=np.concatenate([np.repeat(sizes, bases), np.ones(2 * levels * nodes)]),
        integer=np.arange(matrix.shape[1]) < levels * bases,
    )


def _greedy_counts(covers: np.ndarray, demand: np.ndarray, levels: int) -> np.ndarray:
    counts = np.zeros((levels + 1, covers.shape[1]))
    for level in range(1, levels + 1):
        counts[level] = counts[level - 1]
        weights = demand * BACKUP_WEIGHT ** (covers @ counts[level])
        counts[level, np.argmax(weights @ covers)] += 1
    return counts[1:]

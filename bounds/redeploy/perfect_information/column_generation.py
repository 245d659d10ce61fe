"""Solve the linear program over a time-space network by column generation.

The program is the linear relaxation of IP2 in Chong (2016), section 5.5. It sends the fleet along
paths to maximise the arc rewards. Two side constraints tie the ambulances together::

    dispatches to call c  <=  1                        with dual u[c] >= 0
    moves after call c    <=  dispatches to call c     with dual v[c] >= 0, under move-up only

Relaxing them gives reduced rewards: a dispatch to c earns v[c] - u[c] more, and a move earns v[c]
less. Each ambulance then faces a longest-path problem of its own, and for any duals::

    L(u, v) = sum of u[c]  +  sum over ambulances of the longest path from its home

is at least the optimum. Each iteration solves the master problem, which is the program over the
arcs found so far, prices all arcs with its duals, and adds those of the longest paths. It stops
when the master's value meets this Lagrangian bound. The bound is what is reported, so stopping
early errs upward.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ems_gym.bounds.redeploy.perfect_information.network import (
    DISPATCH,
    MOVE,
    ArcRewards,
    TimeSpaceNetwork,
    arc_heads,
    head_post,
    post_at,
)
from ems_gym.solvers.highs import Program, Solver
from ems_gym.support.compiled import compiled

MAX_INITIAL_ARCS = 2_500  # so few are quicker to load at once than to generate
_WAIT = -1
_MIN_FLOW = 1e-6
_MIN_IMPROVEMENT = 1e-9
_MAX_ITERATIONS = 100
_RELATIVE_GAP = 1e-7
_MIN_ROWS_TO_PRESOLVE = 600
# After a change of objective the old basis is still feasible, which suits the primal simplex.
_WARM_SIMPLEX = {"presolve": "off", "simplex_strategy": 4}
# Where many duals are optimal, those from the middle of their set need far fewer iterations.
_INTERIOR_POINT = {"solver": "ipm", "run_crossover": "off"}
# They cost more, so they take over once iterations times covering bases per call pass this.
_INTERIOR_POINT_AFTER = 50


class FlowSolution(NamedTuple):
    bound: float  # the Lagrangian bound, which is never below the optimum over all arcs
    arcs: np.ndarray  # those with positive flow
    flows: np.ndarray


class ColumnGeneration:
    """One network's linear program. Its arcs and its basis carry over between solves."""

    def __init__(self, network: TimeSpaceNetwork, initial_arcs: np.ndarray) -> None:
        self.heads = arc_heads(network)
        self.at_home = network.at_home
        self._bases_per_call = network.timely.sum() / max(len(network.time), 1)
        self._load_master(initial_arcs)

    def solve(self, rewards: ArcRewards, bound: float = np.inf) -> FlowSolution:
        """Maximise the arc rewards. `bound` is an upper bound that is known already."""
        for iteration in range(1, _MAX_ITERATIONS + 1):
            objective = np.zeros(self._column_count)
            objective[: len(self.arcs)] = rewards.of(self.arcs, self.heads.shape[-1])
            self._solver.set_objective(objective)
            master = self._solver.solve()
            flows = master.columns[: len(self.arcs)]
            lagrangian_bound, best_arcs = self._price(rewards, master.row_duals)
            bound = min(bound, lagrangian_bound)
            solution = FlowSolution(bound, self.arcs[flows > _MIN_FLOW], flows[flows > _MIN_FLOW])
            if bound - master.value <= _RELATIVE_GAP * (1 + abs(bound)):
                break
            arcs = np.union1d(self.arcs, self._entering_arcs(solution.arcs, best_arcs))
            if len(arcs) == len(self.arcs):
                break
            self._load_master(arcs, iteration)
        return solution

    def _load_master(self, arcs: np.ndarray, iteration: int = 0) -> None:
        program = master_problem(self.heads, self.at_home, arcs)
        self.arcs, self._column_count = arcs, len(program.objective)
        options: dict[str, Any] = {}
        if len(program.row_upper) < _MIN_ROWS_TO_PRESOLVE:
            options = _WARM_SIMPLEX
        elif iteration * self._bases_per_call > _INTERIOR_POINT_AFTER:
            options = _INTERIOR_POINT
        self._solver = Solver(program, **options)

    def _price(self, rewards: ArcRewards, row_duals: np.ndarray) -> tuple[float, np.ndarray]:
        """The Lagrangian bound L(u, v), and the best arc out of each node."""
        calls, kinds = self.heads.shape[:2]
        duals = np.maximum(row_duals[: calls * kinds], 0.0).reshape(kinds, calls, 1)  # u, then v
        reduced = rewards.by_tail - duals.swapaxes(0, 1)
        if kinds > 1:
            reduced[:, DISPATCH] += duals[MOVE]
        lengths, best_arcs = _longest_paths(self.heads, ArcRewards(reduced, rewards.by_arc))
        return float(duals[DISPATCH].sum() + lengths @ self.at_home), best_arcs

    def _entering_arcs(self, used: np.ndarray, best_arcs: np.ndarray) -> np.ndarray:
        """The arcs of the longest paths from the homes and from the heads of the arcs in use."""
        calls, _, posts, bases = self.heads.shape
        visited = np.zeros((calls + 1, posts), bool)
        visited[0] = self.at_home > 0
        visited[self.heads.take(used), head_post(used, posts, bases)] = True
        return _follow_paths(self.heads, best_arcs, visited)


def master_problem(heads: np.ndarray, at_home: np.ndarray, arcs: np.ndarray) -> Program:
    """The program over some arcs, with a zero objective. `at_home` counts ambulances by post.

    Its columns are those arcs, then the ambulances that wait at a post from one node to the next.
    Its rows allow one dispatch a call, then (with move-up) no more moves than dispatches at each
    call, then no more flow out of a node than into it. Only the tails of the arcs need such a row.
    """
    calls, kinds, posts, bases = heads.shape
    call, kind, post, next_base = np.unravel_index(arcs, heads.shape)
    next_post = post_at(next_base, post, bases)
    nodes, tail = np.unique(post * (calls + 1) + call, return_inverse=True)
    node_post = np.append(nodes // (calls + 1), posts)
    head = np.searchsorted(nodes, next_post * (calls + 1) + heads.take(arcs))
    waits, first_node_row = np.flatnonzero(node_post[1:] == node_post[:-1]), calls * kinds

    column = np.arange(len(arcs))
    wait_column = len(arcs) + np.arange(len(waits))
    dispatches, has_head = kind == DISPATCH, node_post[head] == next_post
    entries = [
        (call[dispatches], column[dispatches], 1.0),
        (first_node_row + tail, column, 1.0),
        (first_node_row + head[has_head], column[has_head], -1.0),
        (first_node_row + waits, wait_column, 1.0),
        (first_node_row + waits + 1, wait_column, -1.0),
    ]
    if kinds > 1:
        entries.append((calls + call[dispatches], column[dispatches], -1.0))
        entries.append((calls + call[~dispatches], column[~dispatches], 1.0))
    height, width = first_node_row + len(nodes), len(arcs) + len(waits)
    matrix = _by_column(entries, height, width)
    limits = np.zeros(height)
    limits[:calls] = 1.0
    limits[first_node_row:] = at_home[node_post[:-1]]
    limits[first_node_row + waits + 1] = 0.0
    # No column can reach its upper limit, so the row duals alone price the calls.
    upper = np.full(width, at_home.sum() + 1.0)
    return Program(np.zeros(width), matrix, np.full(height, -np.inf), limits, upper)


def _by_column(entries: list[tuple[np.ndarray, np.ndarray, float]], height: int, width: int) -> Any:
    """A matrix from (rows, columns, value) blocks. SciPy's own conversion is slow on small ones."""
    rows, columns, values = zip(*entries, strict=True)
    row, column = np.concatenate(rows), np.concatenate(columns)
    order = np.lexsort((row, column))
    starts = column[order].searchsorted(np.arange(width + 1)).astype(np.int32)
    data = np.repeat(values, list(map(len, rows)))[order]
    return sparse.csc_matrix((data, row[order].astype(np.int32), starts), shape=(height, width))


@compiled
def _longest_paths(heads: np.ndarray, rewards: ArcRewards) -> tuple[np.ndarray, np.ndarray]:
    """The length of the longest path from each post, and the best arc or _WAIT at each node."""
    calls, kinds, posts, bases = heads.shape
    lengths, best_arcs = np.zeros((calls + 1, posts)), np.empty((calls, posts), np.int64)
    has_by_arc = rewards.by_arc.size > 0
    for call in range(calls - 1, -1, -1):
        for post in range(posts):
            best, best_arc, first_post = lengths[call + 1, post], _WAIT, post_at(0, post, bases)
            for kind in range(kinds):
                for next_base in range(bases):
                    length = lengths[heads[call, kind, post, next_base], first_post + next_base]
                    length += rewards.by_tail[call, kind, post]
                    if has_by_arc:
                        length += rewards.by_arc[call, kind, post, next_base]
                    if length > best + _MIN_IMPROVEMENT:
                        best_arc = ((call * kinds + kind) * posts + post) * bases + next_base
                    best = max(best, length)
            lengths[call, post], best_arcs[call, post] = best, best_arc
    return lengths[0], best_arcs


@compiled
def _follow_paths(heads: np.ndarray, best_arcs: np.ndarray, visited: np.ndarray) -> np.ndarray:
    """The arcs of the longest paths from the nodes set in `visited`, (C + 1, posts); it grows."""
    calls, _, posts, bases = heads.shape
    arcs, count, flat_heads = np.empty(calls * posts, np.int64), 0, heads.reshape(-1)
    for call in range(calls):
        for post in range(posts):
            arc = best_arcs[call, post]
            if visited[call, post] and arc == _WAIT:
                visited[call + 1, post] = True
            elif visited[call, post]:
                visited[flat_heads[arc], head_post(arc, posts, bases)] = True
                arcs[count] = arc
                count += 1
    return arcs[:count]

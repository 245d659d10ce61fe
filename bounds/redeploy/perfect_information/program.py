"""Chong's (2016) program IP2 over some of a network's arcs.

Its columns are those arcs, then the ambulances that wait at a base from one node to the next. Its
rows allow one dispatch a call, then (with move-up) no more moves than dispatches at each call,
then no more ambulances out of a node than came in. Only nodes that an arc leaves need a row.
"""

import numpy as np
from scipy import sparse

from ems_gym.bounds.redeploy.perfect_information.network import DISPATCH
from ems_gym.solvers.highs import Program


def flow_program(landing: np.ndarray, fleet: np.ndarray, arcs: np.ndarray) -> Program:
    """The program, with an objective of zero. `fleet` counts the ambulances at each base."""
    calls, kinds, bases, _ = landing.shape
    call, kind, base, next_base = np.unravel_index(arcs, landing.shape)
    nodes, tail = np.unique(base * (calls + 1) + call, return_inverse=True)
    node_base = np.append(nodes // (calls + 1), bases)
    head = np.searchsorted(nodes, next_base * (calls + 1) + landing.take(arcs))
    continues = node_base[1:] == node_base[:-1]
    waits, first_node = np.flatnonzero(continues), calls * kinds

    column = np.arange(len(arcs))
    wait_column = len(arcs) + np.arange(len(waits))
    dispatches, lands = kind == DISPATCH, node_base[head] == next_base
    entries = [
        (call[dispatches], column[dispatches], 1.0),
        (first_node + tail, column, 1.0),
        (first_node + head[lands], column[lands], -1.0),
        (first_node + waits, wait_column, 1.0),
        (first_node + waits + 1, wait_column, -1.0),
    ]
    if kinds > 1:
        entries.append((calls + call[dispatches], column[dispatches], -1.0))
        entries.append((calls + call[~dispatches], column[~dispatches], 1.0))
    rows, columns, signs = zip(*entries, strict=True)
    height, width = first_node + len(nodes), len(arcs) + len(waits)
    matrix = sparse.csc_matrix(
        (np.repeat(signs, list(map(len, rows))), (np.concatenate(rows), np.concatenate(columns))),
        shape=(height, width),
    )
    limits = np.zeros(height)
    limits[:calls] = 1.0
    limits[first_node:] = fleet[node_base[:-1]]
    limits[first_node + waits + 1] = 0.0
    # No column can reach its upper limit, so a call's whole price shows in its row.
    upper = np.full(width, fleet.sum() + 1.0)
    return Program(np.zeros(width), matrix, np.full(height, -np.inf), limits, upper)

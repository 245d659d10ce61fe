"""Pool many points of demand into a few nodes, by divisive clustering.

Points first move to the centres of a fine lattice, which hides addresses and bounds the work. Then
one group at a time is cut in two by a straight line, in one of four directions. The cut chosen is
the one that most lowers the weighted sum of squared distances to the groups' centres of gravity.
If the two sides have the weights W1 and W2, and m is the weighted sum of one side's offsets from
the group's centre, that saving is::

    |m|^2 (1 / W1 + 1 / W2)
"""

import heapq
from typing import NamedTuple

import numpy as np
import pandas as pd

LATTICE_MILES = 1 / 16
MIN_CALLS_A_NODE = 5

_CELLS_A_NODE = 200
_HALF = np.sqrt(0.5)
_CUT_NORMALS = np.array([[1, 0], [0, 1], [_HALF, _HALF], [_HALF, -_HALF]])


class Demand(NamedTuple):
    xy: np.ndarray  # (points, 2) in miles
    weights: np.ndarray  # (points,) all positive
    least_weight: float = 0.0  # that a node may have

    @classmethod
    def of_calls(cls, xy: np.ndarray) -> "Demand":
        return cls(xy, np.ones(len(xy)), MIN_CALLS_A_NODE)


def pool(demand: Demand, nodes: int) -> Demand:
    """At most `nodes` points, each the centre of gravity of the demand that it stands for."""
    cells = _on_lattice(demand, _CELLS_A_NODE * max(nodes, 100))
    groups = [np.arange(len(cells.xy))]
    cuts: list[tuple[float, int, np.ndarray, np.ndarray]] = []

    def queue_cut(index: int) -> None:
        if cut := _best_cut(cells, groups[index]):
            heapq.heappush(cuts, (-cut[0], index, cut[1], cut[2]))

    queue_cut(0)
    while cuts and len(groups) < nodes:
        _, index, one_side, other_side = heapq.heappop(cuts)
        groups[index] = one_side
        groups.append(other_side)
        queue_cut(index)
        queue_cut(len(groups) - 1)
    xy = np.array([np.average(cells.xy[group], 0, cells.weights[group]) for group in groups])
    weights = np.array([cells.weights[group].sum() for group in groups])
    order = np.lexsort((xy[:, 0], -xy[:, 1]))
    return Demand(xy[order], weights[order])


def _on_lattice(demand: Demand, most_cells: int) -> Demand:
    side = LATTICE_MILES
    while True:
        east, north = np.floor(demand.xy / side).T
        sums = pd.Series(demand.weights).groupby([east, north]).sum()
        centres = (sums.index.to_frame().to_numpy() + 0.5) * side
        demand = Demand(centres, sums.to_numpy(), demand.least_weight)
        if len(centres) <= most_cells:
            return demand
        side *= 2


def _best_cut(cells: Demand, group: np.ndarray) -> tuple[float, np.ndarray, np.ndarray] | None:
    """The saving of the best straight cut, and its two sides."""
    if len(group) < 2:
        return None
    weights = cells.weights[group]
    xy = cells.xy[group] - np.average(cells.xy[group], 0, weights)
    orders = np.argsort(np.round(_CUT_NORMALS @ xy.T, 9), axis=1, kind="stable")
    before = weights[orders].cumsum(axis=1)[:, :-1]
    after = weights[orders][:, ::-1].cumsum(axis=1)[:, ::-1][:, 1:]
    moments = (xy * weights[:, None])[orders].cumsum(axis=1)[:, :-1]
    lighter = np.minimum(before, after)
    allowed = (lighter >= cells.least_weight) & (lighter > 1e-12 * weights.sum())
    if not allowed.any():
        return None
    savings = np.where(allowed, (moments**2).sum(axis=2) * (1 / before + 1 / after), -1)
    normal, last = np.unravel_index(savings.argmax(), savings.shape)
    ordered = group[orders[normal]]
    return float(savings[normal, last]), ordered[: last + 1], ordered[last + 1 :]

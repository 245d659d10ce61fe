"""What a call does to each set of bases, tabulated for every size of set."""

from typing import NamedTuple

import numpy as np

from ems_gym.bounds.redeploy.hidden_locations.cells import EMPTY, Cells
from ems_gym.solvers.idle_sets import members_table, remove_table


class Level(NamedTuple):
    """The S sets of n members. A slot is a place in a set's sorted row."""

    coverage: np.ndarray  # (S,) the demand that the set reaches in time
    child: np.ndarray  # (n, S) the set that is left when a slot's ambulance goes
    cell: np.ndarray  # (n, S) the nodes to which a slot's ambulance is the one sent
    alone: np.ndarray  # (n, S) the demand that no other base of the set than the slot's covers


def build_levels(cells: Cells, covered_demand: np.ndarray, ambulances: int) -> list[Level]:
    """A level for each size from 0, in order of rank.

    `covered_demand` is (N, B): a node's demand, or zero where the base is late.
    """
    bases = len(cells.first)
    timely = np.concatenate(
        [[0.0], *(nodes @ covered_demand[:, base] for base, nodes in enumerate(cells.nodes))]
    )
    no_slots = np.empty((0, 1), np.uint32)
    levels = [Level(np.zeros(1, np.float32), no_slots, no_slots, no_slots.astype(np.float32))]
    for size in range(1, ambulances + 1):
        below, members = levels[-1], members_table(bases, size).T
        child = np.ascontiguousarray(remove_table(bases, size).T).view(np.uint32)
        cell = _cells_of_slots(cells, below, members, child)
        coverage = np.asarray(sum(timely.take(row) for row in cell), np.float32)
        alone = np.empty(child.shape, np.float32)
        for slot in range(size):
            alone[slot] = np.maximum(coverage - below.coverage.take(child[slot]), 0)
            if slot + 1 < size:
                twinned = np.flatnonzero(members[slot] == members[slot + 1])
                alone[slot, twinned] = below.alone[slot].take(child[slot, twinned])
        levels.append(Level(coverage, child, cell, alone))
    return levels


def _cells_of_slots(
    cells: Cells, below: Level, members: np.ndarray, child: np.ndarray
) -> np.ndarray:
    """A slot's cell is the one that it has without some other member, shrunk by that member."""
    cell = np.empty(child.shape, np.uint32)
    if len(members) == 1:
        cell[0] = cells.first
        return cell
    for slot in range(len(members) - 1):
        cell[slot] = cells.shrunk[below.cell[slot].take(child[-1]), members[-1]]
    cell[-1] = cells.shrunk[below.cell[-1].take(child[0]), members[0]]
    cell[-1, members[-1] == members[-2]] = EMPTY
    return cell

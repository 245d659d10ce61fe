"""Cells: the nodes to which a base is the closest of some set of bases.

Millions of sets share a few thousand cells a base, so whatever is summed over nodes is summed once
a cell.
"""

from dataclasses import dataclass

import numpy as np

from ems_gym.support.errors import NotApplicable

MAX_CELL_ENTRIES = 100_000_000
_ENTRIES_A_RIVAL = 10  # a step of the search is slower than an entry of a table
EMPTY = 0  # the cell of a second ambulance at a base


@dataclass(frozen=True)
class Cells:
    """C cells, numbered base by base after `EMPTY`, over N nodes and B bases."""

    nodes: list[np.ndarray]  # for each base, (its cells, N): which nodes are in each
    first: np.ndarray  # (B,) each base's first cell, which holds every node
    smallest: np.ndarray  # (B,) each base's cell when all bases compete
    shrunk: np.ndarray  # (C, B) what is left of a cell once another base competes


def find_cells(outbound: np.ndarray, rivals: int, endings: int) -> Cells:
    """The cells that up to `rivals` other bases leave, given (N, B) travel times to nodes."""
    node_count, bases = outbound.shape
    entries_a_cell = node_count * endings + _ENTRIES_A_RIVAL * bases
    nodes, first, smallest = [], [], []
    shrunk, count = [np.full((1, bases), EMPTY)], 1
    for base in range(bases):
        own = outbound[:, [base]]
        wins = (own < outbound) | ((own == outbound) & (base <= np.arange(bases)))
        room = MAX_CELL_ENTRIES // entries_a_cell - count
        numbers, steps = _intersections([_as_bits(row) for row in wins.T], base, rivals, room)
        first.append(count)
        smallest.append(count + numbers.setdefault(_as_bits(wins.all(axis=1)), len(numbers)))
        # The rows of cells that have met all their rivals are never read.
        table = np.full((len(numbers), bases), EMPTY)
        table.ravel()[: len(steps)] = count + np.array(steps, dtype=int)
        shrunk.append(table)
        nodes.append(_as_rows(list(numbers), node_count))
        count += len(numbers)
    return Cells(nodes, np.array(first), np.array(smallest), np.vstack(shrunk).astype(np.uint32))


def _intersections(
    wins: list[int], base: int, depth: int, room: int
) -> tuple[dict[int, int], list[int]]:
    """Breadth first: each cell's number, and the numbers that each rival turns it into."""
    numbers, done = {wins[base]: 0}, 0
    steps: list[int] = []
    for _ in range(depth):
        for cell in list(numbers)[done:]:
            steps += [numbers.setdefault(cell & rival, len(numbers)) for rival in wins]
            done += 1
            if len(numbers) > room:
                raise NotApplicable(
                    "the ways in which bases share out the nodes pass its limit of "
                    f"{MAX_CELL_ENTRIES:,} table entries; use a coarser map or fewer bases"
                )
    return numbers, steps


def _as_bits(row: np.ndarray) -> int:
    return int.from_bytes(np.packbits(row).tobytes())


def _as_rows(cells: list[int], node_count: int) -> np.ndarray:
    width = (node_count + 7) // 8
    packed = np.frombuffer(b"".join(cell.to_bytes(width) for cell in cells), np.uint8)
    return np.unpackbits(packed.reshape(-1, width), axis=1, count=node_count).view(bool)

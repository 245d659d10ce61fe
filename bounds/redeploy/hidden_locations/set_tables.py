"""The idle sets of every size, sorted by coverage, and what a dispatch does to each.

The sets that cover most come first, so that the recursion can value a prefix and bound the tail.
The sort only steers effort: any order gives a valid bound.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ems_gym.bounds.redeploy.hidden_locations.districts import EMPTY, Districts
from ems_gym.bounds.redeploy.hidden_locations.kernels import IdleSetTable, maximize_over_bases
from ems_gym.solvers.idle_sets import members_table, remove_table

_SORT_KEYS = 2**16 - 1  # NumPy sorts 16-bit keys by radix, which is far quicker


class SortedIdleSets(NamedTuple):
    """The M idle sets of one size, with those that cover most first."""

    table: IdleSetTable
    rank: np.ndarray  # (M,) each set's number in `solvers.idle_sets`
    attainable_coverage: np.ndarray  # (larger sizes + 1, M) the best once 0, 1, ... ambulances join
    remaining_prefix: np.ndarray  # (M + 1,) the prefix one size down that a prefix's dispatches hit


def prefix_ends(count: int) -> list[int]:
    """The lengths that a prefix of `count` sets may have: none, a power of two, or all."""
    return [0, *(1 << power for power in range((count - 1).bit_length())), count]


def sorted_idle_sets(
    districts: Districts, covered_demand: np.ndarray, ambulances: int
) -> list[SortedIdleSets]:
    """The sets of each size, from 0 to `ambulances`.

    `covered_demand` is (N, B): a node's demand, or zero where the base is too far from it.
    """
    tables, by_size = _tables_by_rank(districts, covered_demand, ambulances), []
    position = np.empty(0, np.uint32)
    for attainable in _attainable_coverages(tables):
        rank = _best_first(attainable[0])
        # Popping frees each unsorted table once its sorted copy is made.
        table = IdleSetTable(*(array.take(rank, axis=-1) for array in tables.pop(0)))
        for row in table.remaining:
            row[:] = position.take(row)
        position = np.empty(len(rank), np.uint32)
        position[rank] = np.arange(len(rank))
        prefix = np.maximum.accumulate(np.append(0, table.remaining.max(axis=0, initial=0) + 1))
        by_size.append(SortedIdleSets(table, rank, attainable.take(rank, axis=1), prefix))
    return by_size


def _tables_by_rank(
    districts: Districts, covered_demand: np.ndarray, ambulances: int
) -> list[IdleSetTable]:
    bases = len(districts.first)
    timely = np.concatenate(
        [[0.0], *(nodes @ covered_demand[:, base] for base, nodes in enumerate(districts.nodes))]
    )
    empty = np.empty((0, 1), np.uint32)
    tables = [IdleSetTable(np.zeros(1, np.float32), empty, empty, empty.astype(np.float32))]
    for size in range(1, ambulances + 1):
        below, members = tables[-1], members_table(bases, size).T
        remaining = np.ascontiguousarray(remove_table(bases, size).T).view(np.uint32)
        district = _districts_of_slots(districts, below, members, remaining)
        coverage = np.asarray(sum(timely.take(row) for row in district), np.float32)
        sole = np.empty(remaining.shape, np.float32)
        for slot in range(size):
            sole[slot] = np.maximum(coverage - below.coverage.take(remaining[slot]), 0)
            if slot + 1 < size:  # to skip a base is to skip all of its ambulances
                shared = np.flatnonzero(members[slot] == members[slot + 1])
                sole[slot, shared] = below.sole_coverage[slot].take(remaining[slot, shared])
        tables.append(IdleSetTable(coverage, remaining, district, sole))
    return tables


def _districts_of_slots(
    districts: Districts, below: IdleSetTable, members: np.ndarray, remaining: np.ndarray
) -> np.ndarray:
    """A slot's district is the one that it has without some other member, shrunk by that member."""
    district = np.empty(remaining.shape, np.uint32)
    if len(members) == 1:
        district[0] = districts.first
        return district
    for slot in range(len(members) - 1):
        district[slot] = districts.shrunk[below.district[slot].take(remaining[-1]), members[-1]]
    district[-1] = districts.shrunk[below.district[-1].take(remaining[0]), members[0]]
    district[-1, members[-1] == members[-2]] = EMPTY
    return district


def _attainable_coverages(tables: list[IdleSetTable]) -> list[np.ndarray]:
    largest_first = [tables[-1].coverage[None]]
    for larger, table in pairwise(reversed(tables)):
        attainable = np.tile(table.coverage, (len(largest_first) + 1, 1))
        for row, best in zip(largest_first[-1], attainable[1:], strict=True):
            maximize_over_bases(larger.remaining, row, best)
        largest_first.append(attainable)
    return largest_first[::-1]


def _best_first(coverage: np.ndarray) -> np.ndarray:
    order = np.argsort(~(np.minimum(coverage, 1) * _SORT_KEYS).astype(np.uint16), kind="stable")
    # Between the ends of prefixes, the order of rank keeps reads close together.
    for start, stop in pairwise(prefix_ends(len(order))):
        order[start:stop].sort()
    return order

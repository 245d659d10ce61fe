"""The idle sets of every size, and the two steps of the recursion over many sets of one size.

The sets that cover most come first, so that the recursion can value a prefix and bound the tail.
The sort only steers effort: any order gives a valid bound.

`maximize_over_bases` takes V to W, one released ambulance at a time. `answer_call` takes W_{k+1}
to the value of a call that is not lost. Let `best` be the greatest W_{k+1} that skipping gives a
call. Then, with sums over the district of base x::

    sum over x of max(answer(x), skip(x))
        = c(S) + the mean of best - sum over x of min(regret(x), sole_coverage(x))

    regret(x)        = sum of best - W_{k+1}(S - x, L + r), which is what answering gives up
    sole_coverage(x) = the demand that only x covers, which is what skipping gives up
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ems_gym.bounds.redeploy.hidden_locations.districts import EMPTY, Districts
from ems_gym.solvers.idle_sets import members_table, remove_table
from ems_gym.support.compiled import inlined, kernel

# Sets are taken a block at a time: scattered reads first, then arithmetic on whole rows.
_BLOCK = 256

_SORT_KEYS = 2**16 - 1  # NumPy sorts 16-bit keys by radix, which is far quicker


class IdleSetTable(NamedTuple):
    """The M idle sets of n members. A *slot* is a place in a set's sorted list of bases."""

    coverage: np.ndarray  # (M,) c(S)
    remaining: np.ndarray  # (n, M) the set of n - 1 that remains when a slot's ambulance goes
    district: np.ndarray  # (n, M) the district of a slot's ambulance
    sole_coverage: np.ndarray  # (n, M) the demand that a slot's base covers and no other does


@kernel
def maximize_over_bases(remaining: np.ndarray, values: np.ndarray, best: np.ndarray) -> None:
    """Raise `best`, over the sets one smaller, to the greatest of `values` with one base added."""
    for index, value in enumerate(values):
        if value > -np.inf:
            for slot in range(len(remaining)):
                smaller = remaining[slot, index]
                best[smaller] = value if value > best[smaller] else best[smaller]


def answer_call(
    table: IdleSetTable, length: int, chances: np.ndarray, ahead: np.ndarray, next_row: np.ndarray
) -> np.ndarray:
    """(busy states, length): the value, to the first idle sets, of a call that is not lost.

    `chances` is (releases, districts). `next_row[busy_state, release]` picks the row of `ahead`
    that follows, which holds W_{k+1} for every set that can remain.
    """
    rows = len(table.remaining) + 1
    values = np.empty((len(next_row), length), np.float32)
    after = np.zeros((len(ahead), rows, _BLOCK), np.float32)
    chance = np.zeros((len(chances), rows, _BLOCK), np.float32)
    _answer(table, chances, ahead, next_row, after, chance, np.empty_like(chance[0]), values)
    return values


@kernel
def _answer(
    table: IdleSetTable,
    chances: np.ndarray,
    ahead: np.ndarray,
    next_row: np.ndarray,
    after: np.ndarray,
    chance: np.ndarray,
    regret: np.ndarray,
    values: np.ndarray,
) -> None:
    """Fill `values`. `after`, `chance` and `regret` are scratch space for one block of sets.

    Each has a row for every slot and one more, which holds the maximum over slots in `after`, the
    sum over slots in `chance`, and `best` in `regret`.
    """
    slots, count = len(table.remaining), values.shape[1]
    for start in range(0, count, _BLOCK):
        stop = min(start + _BLOCK, count)
        for row in range(len(ahead)):
            _fill(after[row, slots], -np.inf)
            for slot in range(slots):
                _gather(ahead[row], table.remaining[slot, start:stop], after[row, slot])
                _raise_to(after[row, slots], after[row, slot])
        for release in range(len(chances)):
            _fill(chance[release, slots], 0.0)
            for slot in range(slots):
                _gather(chances[release], table.district[slot, start:stop], chance[release, slot])
                _add(chance[release, slots], chance[release, slot])
        for busy_state in range(len(next_row)):
            value, best = values[busy_state, start:stop], regret[slots]
            _fill(value, 0.0)
            _add(value, table.coverage[start:stop])
            _fill(best, -np.inf)
            for slot in range(slots):
                _fill(regret[slot], 0.0)
            for release in range(len(chances) - 1, -1, -1):
                follows = after[next_row[busy_state, release]]
                _raise_to(best, follows[slots])
                _add_product(value, chance[release, slots], best)
                for slot in range(slots):
                    _add_regret(regret[slot], chance[release, slot], best, follows[slot])
            for slot in range(slots):
                _subtract_lesser(value, regret[slot], table.sole_coverage[slot, start:stop])


@inlined
def _fill(row: np.ndarray, value: float) -> None:
    for index in range(len(row)):
        row[index] = value


@inlined
def _gather(source: np.ndarray, indices: np.ndarray, row: np.ndarray) -> None:
    for index in range(len(indices)):
        row[index] = source[indices[index]]


@inlined
def _raise_to(row: np.ndarray, other: np.ndarray) -> None:
    for index in range(len(row)):
        row[index] = other[index] if other[index] > row[index] else row[index]


@inlined
def _add(row: np.ndarray, other: np.ndarray) -> None:
    for index in range(len(row)):
        row[index] += other[index]


@inlined
def _add_product(row: np.ndarray, chance: np.ndarray, best: np.ndarray) -> None:
    for index in range(len(row)):
        row[index] += chance[index] * best[index]


@inlined
def _add_regret(row: np.ndarray, chance: np.ndarray, best: np.ndarray, own: np.ndarray) -> None:
    for index in range(len(row)):
        row[index] += chance[index] * (best[index] - own[index])


@inlined
def _subtract_lesser(row: np.ndarray, one: np.ndarray, other: np.ndarray) -> None:
    for index in range(len(row)):
        row[index] -= one[index] if one[index] < other[index] else other[index]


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

"""Idle sets: multisets of bases, with one member for each idle ambulance, numbered size by size.

A set of k members is a sorted row of bases, and a *slot* is a place in that row. Its *rank* is its
number among the sets of that size, in colexicographic order (last member first)::

    rank(b_0 <= ... <= b_(k-1)) = sum over slots j of C(b_j + j, j + 1)

Tables are built one size at a time, so a caller pays only for the sizes that it needs. They grow
quickly: check `set_count` before asking for one.
"""

from collections.abc import Iterable
from math import comb
from typing import NamedTuple

import numpy as np

from ems_gym.support.compiled import kernel


def set_count(bases: int, size: int) -> int:
    """How many sets have exactly `size` members."""
    return comb(bases + size - 1, size)


def rank_of(members: Iterable[int]) -> int:
    """The rank of one set, given in any order."""
    return sum(comb(int(base) + slot, slot + 1) for slot, base in enumerate(sorted(members)))


def _rank_terms(bases: int, size: int) -> np.ndarray:
    """(size, bases): what each base adds to the rank in each slot, for sets up to `size`."""
    if set_count(bases, size) > np.iinfo(np.int32).max:
        raise OverflowError(f"the sets of {size} among {bases} bases are too many to number")
    terms = [comb(base + slot, slot + 1) for slot in range(size) for base in range(bases)]
    return np.array(terms, dtype=np.int32).reshape(size, bases)


def members_table(bases: int, size: int) -> np.ndarray:
    """(sets, size) int16: the sorted members of each set, in order of rank."""
    members = np.zeros((set_count(bases, size), size), dtype=np.int16)
    _enumerate(members)
    return members


def add_table(bases: int, size: int) -> np.ndarray:
    """(sets, bases) int32: the rank of each set of `size` once a base has joined it."""
    terms = _rank_terms(bases, size + 1)
    table = np.empty((set_count(bases, size), bases), dtype=np.int32)
    _fill_added(terms, members_table(bases, size), table)
    return table


def remove_table(bases: int, size: int) -> np.ndarray:
    """(sets, size) int32: the rank of each set of `size` once the member in a slot has left."""
    terms = _rank_terms(bases, size)
    table = np.empty((set_count(bases, size), size), dtype=np.int32)
    _fill_removed(terms, members_table(bases, size), table)
    return table


@kernel
def _enumerate(members: np.ndarray) -> None:
    """Each set raises the lowest slot that can rise. The slots below keep the table's zeros."""
    size = members.shape[1]
    for rank in range(1, len(members)):
        previous, raised = members[rank - 1], 0
        while raised + 1 < size and previous[raised] == previous[raised + 1]:
            raised += 1
        for slot in range(raised, size):
            members[rank, slot] = previous[slot] + (slot == raised)


@kernel
def _fill_added(terms: np.ndarray, members: np.ndarray, table: np.ndarray) -> None:
    size = members.shape[1]
    for rank in range(len(members)):
        others = 0
        for slot in range(size):
            others += terms[slot + 1, members[rank, slot]]
        slot = 0
        for base in range(table.shape[1]):
            while slot < size and members[rank, slot] < base:
                others += terms[slot, members[rank, slot]] - terms[slot + 1, members[rank, slot]]
                slot += 1
            table[rank, base] = others + terms[slot, base]


@kernel
def _fill_removed(terms: np.ndarray, members: np.ndarray, table: np.ndarray) -> None:
    for rank in range(len(members)):
        remaining = rank
        for slot in range(members.shape[1] - 1, -1, -1):
            table[rank, slot] = remaining - terms[slot, members[rank, slot]]
            if slot:
                moved_down = terms[slot - 1, members[rank, slot]]
                remaining += moved_down - terms[slot, members[rank, slot]]


class IdleSets(NamedTuple):
    """One numbering for the idle sets of all sizes, from the empty set up.

    The *partial* sets, which lack at least one ambulance, therefore come first.
    """

    first: np.ndarray  # (ambulances + 2,) the first set of each size, and then the number of sets
    added: np.ndarray  # (partial, bases) the set once an ambulance has reached a base
    removed: np.ndarray  # (sets, bases) the set once one has left a base, or -1 if none is there
    idle: np.ndarray  # (sets, bases) the number of idle ambulances at each base

    @property
    def busy(self) -> np.ndarray:
        """(sets,): the number of busy ambulances."""
        return np.repeat(np.arange(len(self.first) - 1)[::-1], np.diff(self.first))

    def number_of(self, members: np.ndarray) -> int:
        """The number of the set whose idle ambulances are at the bases `members`."""
        return int(self.first[len(members)]) + rank_of(members)


def number_sets(bases: int, ambulances: int) -> IdleSets:
    first = np.cumsum([0, *(set_count(bases, size) for size in range(ambulances + 1))])
    added = np.concatenate([add_table(bases, size) + first[size + 1] for size in range(ambulances)])
    removed = np.full((first[-1], bases), -1)
    removed[added, np.arange(bases)] = np.arange(len(added))[:, None]
    idle = np.zeros((first[-1], bases), np.int64)
    for size in range(ambulances):
        smaller = slice(first[size], first[size + 1])
        idle[added[smaller]] = idle[smaller, None] + np.eye(bases, dtype=np.int64)
    return IdleSets(first, added.astype(np.int64), removed, idle)

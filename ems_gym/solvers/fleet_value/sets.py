"""Every idle set of a fleet under one numbering, from the empty set up."""

from math import comb
from typing import NamedTuple

import numpy as np

from ems_gym.solvers.idle_sets import add_table, rank_of, set_count


class IdleSets(NamedTuple):
    """S sets of up to A ambulances at B bases. The first P, the partial sets, have fewer than A."""

    first: np.ndarray  # (A + 2,) the number of the first set of each size, and then S
    added: np.ndarray  # (P, B) the set once an ambulance has reached a base
    removed: np.ndarray  # (S, B) the set once one has left a base, or -1 if none is there
    idle: np.ndarray  # (S, B) the ambulances at each base

    @property
    def away(self) -> np.ndarray:
        """(S,): how many ambulances each set lacks."""
        return np.repeat(np.arange(len(self.first) - 1)[::-1], np.diff(self.first))

    def number_of(self, members: np.ndarray) -> int:
        return int(self.first[len(members)]) + rank_of(members)


def sets_up_to(bases: int, size: int) -> int:
    """How many sets have at most `size` members."""
    return comb(bases + size, size)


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

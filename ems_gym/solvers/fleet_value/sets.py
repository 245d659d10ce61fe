"""One numbering for all idle sets of a fleet, by size from the empty set up.

The partial sets, which lack at least one ambulance, therefore come first. A table that concerns a
busy ambulance has columns for those only.
"""

from typing import NamedTuple

import numpy as np

from ems_gym.solvers.idle_sets import add_table, rank_of, set_count


class IdleSets(NamedTuple):
    """The idle sets by number, and how a set changes when an ambulance comes or goes."""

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

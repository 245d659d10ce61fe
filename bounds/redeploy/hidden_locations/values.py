"""What the rest of an episode is worth from each state before one call."""

from typing import NamedTuple

import numpy as np

from ems_gym.bounds.redeploy.hidden_locations.kernels import place_best
from ems_gym.bounds.redeploy.hidden_locations.rests import LEAST_CREDIT
from ems_gym.bounds.redeploy.hidden_locations.tables import Tables
from ems_gym.support.compiled import kernel

# Values are single precision, so they are kept near zero: a stage's best is moved to 0, and
# whatever lies more than this many calls below it is raised.
DEPTH = 8.0


class Loose(NamedTuple):
    """(L,) A set past the prefix is worth at most max(min(coverage + bonus, cap), floor)."""

    bonus: np.ndarray
    cap: np.ndarray
    floor: np.ndarray


class Values:
    """Upper bounds for each of L schedules, less `shift`, the largest of them."""

    def __init__(
        self, tables: Tables, idle: np.ndarray, prefixes: list[np.ndarray], loose: Loose
    ) -> None:
        """`prefixes` has the values of each schedule's first sets."""
        self.tables, self.idle, self._loose = tables, idle, loose
        self._rests = [
            tables.rests[size][len(prefix)] for size, prefix in zip(idle, prefixes, strict=True)
        ]
        self._placed = {
            (schedule, int(idle[schedule])): prefix for schedule, prefix in enumerate(prefixes)
        }
        least = LEAST_CREDIT * tables.best_coverage[idle]
        top = np.maximum(loose.cap, loose.floor)
        excess = np.maximum(loose.bonus, loose.floor - least)
        for schedule, prefix in enumerate(prefixes):
            if len(prefix):
                credit = tables.sets[idle[schedule]].level.coverage[: len(prefix)]
                credit = np.maximum(credit, np.float32(least[schedule]))
                top[schedule] = max(top[schedule], prefix.max())
                excess[schedule] = max(excess[schedule], (prefix - credit).max())
        self.shift = float(top.max())
        self.top = np.maximum(top - self.shift, -DEPTH)  # of any set's value
        self.excess = np.maximum(excess - self.shift, -DEPTH)  # of any set's value less its credit

    def write_row(self, schedule: int, size: int, row: np.ndarray) -> None:
        """The values of the first sets of `size`, once released ambulances have joined them."""
        joining = self.idle[schedule] - size
        reach = self.tables.sets[size].reach[joining]
        bonus, cap, floor = (each[schedule] - self.shift for each in self._loose)
        cap = min(cap, bonus + self._rests[schedule].coverage)
        known = self._best_in_prefix(schedule, size)
        _blend(row, known, self.shift, joining == 0, reach, bonus, cap, max(floor, -DEPTH))

    def _best_in_prefix(self, schedule: int, size: int) -> np.ndarray:
        if (schedule, size) not in self._placed:
            larger, sets = self._best_in_prefix(schedule, size + 1), self.tables.sets[size + 1]
            best = np.full(sets.span[len(larger)], -np.inf, np.float32)
            place_best(sets.level.child, larger, best)
            self._placed[schedule, size] = best
        return self._placed[schedule, size]


@kernel
def _blend(
    row: np.ndarray,
    known: np.ndarray,
    shift: float,
    known_is_final: bool,
    reach: np.ndarray,
    bonus: float,
    cap: float,
    floor: float,
) -> None:
    for index in range(len(row)):
        row[index] = max(min(reach[index] + bonus, cap), floor)
    for index in range(min(len(row), len(known))):
        row[index] = max(known[index] - shift, -DEPTH if known_is_final else row[index])

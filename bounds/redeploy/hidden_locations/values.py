"""Upper bounds on V_k and W_k for every state before one call.

In each busy state, the idle sets of the prefix have a value each, and one formula bounds all those
of the tail. W_k is worked out from both when it is asked for.
"""

from typing import NamedTuple

import numpy as np

from ems_gym.bounds.redeploy.hidden_locations.kernels import maximize_over_bases
from ems_gym.bounds.redeploy.hidden_locations.model import RelaxedModel
from ems_gym.bounds.redeploy.hidden_locations.tail import COVERAGE_FLOOR
from ems_gym.support.compiled import kernel

# Values are single precision, so they are kept near zero: a stage's best is shifted to 0, and
# whatever lies more than this many calls below it is raised.
VALUE_RANGE = 8.0


class TailBound(NamedTuple):
    """V(S, L) <= max(min(c(S) + offset, cap), floor) in the tail. Arrays go by the busy state L."""

    offset: np.ndarray
    cap: np.ndarray
    floor: np.ndarray


class StageValues:
    """The values in n busy states. They are given out less `shift`, the largest of them.

    Attributes:
        idle: (n,) the size of the idle set in each busy state.
        max_value: (n,) the greatest V over idle sets.
        max_excess: (n,) the greatest V less floored coverage, which `tail` defines.
    """

    def __init__(
        self, model: RelaxedModel, idle: np.ndarray, prefixes: list[np.ndarray], tail: TailBound
    ) -> None:
        """`prefixes` holds V for the first idle sets of each busy state."""
        self.model, self.idle, self._sizes = model, idle, idle.tolist()
        self._best = {(state, self._sizes[state]): prefix for state, prefix in enumerate(prefixes)}
        least = COVERAGE_FLOOR * model.best_coverage[idle]
        max_value = np.maximum(tail.cap, tail.floor)
        max_excess = np.maximum(tail.offset, tail.floor - least)
        for state, prefix in enumerate(prefixes):
            if len(prefix):
                coverage = model.sets[self._sizes[state]].table.coverage[: len(prefix)]
                floored = np.maximum(coverage, np.float32(least[state]))
                max_value[state] = max(max_value[state], prefix.max())
                max_excess[state] = max(max_excess[state], (prefix - floored).max())
        self.shift = float(max_value.max())
        self.max_value = np.maximum(max_value - self.shift, -VALUE_RANGE)
        self.max_excess = np.maximum(max_excess - self.shift, -VALUE_RANGE)
        tail_coverage = [
            model.tail_maxima[size][len(prefix)].coverage
            for size, prefix in zip(self._sizes, prefixes, strict=True)
        ]
        offset, cap, floor = np.array(tail) - self.shift
        cap, floor = np.minimum(cap, offset + tail_coverage), np.maximum(floor, -VALUE_RANGE)
        self._shifted_tail = np.column_stack([offset, cap, floor]).tolist()

    def write_row(self, busy_state: int, size: int, row: np.ndarray) -> None:
        """Fill `row` with W: the values of the first sets of `size` once the released join them."""
        joining = self._sizes[busy_state] - size
        coverage = self.model.sets[size].attainable_coverage[joining]
        offset, cap, floor = self._shifted_tail[busy_state]
        best = self._best_in_prefix(busy_state, size)
        _write_row(row, best, self.shift, joining == 0, coverage, offset, cap, floor)

    def _best_in_prefix(self, busy_state: int, size: int) -> np.ndarray:
        """For sets of `size`, the best V of a set in the prefix that they can grow to, or -inf."""
        if (busy_state, size) not in self._best:
            larger, sets = self._best_in_prefix(busy_state, size + 1), self.model.sets[size + 1]
            best = np.full(sets.remaining_prefix[len(larger)], -np.inf, np.float32)
            maximize_over_bases(sets.table.remaining, larger, best)
            self._best[busy_state, size] = best
        return self._best[busy_state, size]


@kernel
def _write_row(
    row: np.ndarray,
    best_in_prefix: np.ndarray,
    shift: float,
    nobody_joins: bool,
    coverage: np.ndarray,
    offset: float,
    cap: float,
    floor: float,
) -> None:
    """If nobody joins, a set in the prefix stays there, and the tail's bound does not apply."""
    for index in range(len(row)):
        row[index] = max(min(coverage[index] + offset, cap), floor)
    for index in range(min(len(row), len(best_in_prefix))):
        least = -VALUE_RANGE if nobody_joins else row[index]
        row[index] = max(best_in_prefix[index] - shift, least)

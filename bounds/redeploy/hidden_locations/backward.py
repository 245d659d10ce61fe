"""Backward induction over one episode's calls. The package's docstring has the recursion.

Idle sets in a prefix get V_k from that recursion. For a set S in the tail, answering the call is
worth at most each of::

    c(S) + E[max_value]      one call ahead
    Q(S) + E[max_excess]     two calls ahead

and losing it is worth at most `max_value` of the busy state that follows. `StageValues` defines
`max_value` and `max_excess`, and `model` defines Q. E[a] is the mean over calls of the greatest
a(r), among the releases r that are no earlier than that of the nearest of all bases.
"""

from typing import NamedTuple

import numpy as np

from ems_gym.bounds.redeploy.hidden_locations.busy_states import Stage, list_stages, prefix_lengths
from ems_gym.bounds.redeploy.hidden_locations.model import COVERAGE_FLOOR, RelaxedModel
from ems_gym.bounds.redeploy.hidden_locations.releases import RevealedTimes
from ems_gym.bounds.redeploy.hidden_locations.set_tables import answer_call, maximize_over_bases
from ems_gym.support.compiled import kernel

# Values are single precision, so they are kept near zero: a stage's best is shifted to 0, and
# whatever lies more than this many calls below it is raised.
VALUE_RANGE = 8.0

_FLOAT32_ROUNDING = 2.0**-24
_EMPTY_PREFIX = np.empty(0, np.float32)


class TailBound(NamedTuple):
    """V(S, L) <= max(min(c(S) + offset, cap), floor) in the tail. Arrays go by the busy state L."""

    offset: np.ndarray
    cap: np.ndarray
    floor: np.ndarray


class StageValues:
    """The values in n busy states. They are given out less `shift`, the largest of them.

    In each, the idle sets of the prefix have a value each, and one formula bounds all those of the
    tail. W is worked out from both when it is asked for.

    Attributes:
        idle: (n,) the size of the idle set in each busy state.
        max_value: (n,) the greatest V over idle sets.
        max_excess: (n,) the greatest V less floored coverage, which `model` defines.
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


def relaxed_value(model: RelaxedModel, times: RevealedTimes, effort: int) -> float:
    """An upper bound on V_0(home bases, nobody busy), in timely calls."""
    stages = list_stages(model, times)
    if not stages:  # no calls, or too many busy states: count every call as timely
        return float(len(times.arrival))
    values, total = terminal_values(model), 0.0
    lengths = prefix_lengths(model, stages, effort)
    for call, stage in reversed(list(enumerate(stages))):
        _, chances = model.releases.of_call(times, call)
        values = step_back(values, stage, lengths[call], chances)
        total += values.shift + _rounding_allowance(model, len(chances), times.finish.shape[1])
    start = np.empty(model.home + 1, np.float32)
    values.write_row(0, model.ambulances, start)
    return total + float(start[-1])


def _rounding_allowance(model: RelaxedModel, releases: int, endings: int) -> float:
    """The most that single precision can lose in one stage, counted generously.

    Chances add up to 1 and values lie within `VALUE_RANGE` of 0, so each operation in a sum is off
    by at most one rounding of a number of that size.
    """
    operations = 4 * (model.ambulances + endings + 2) * (releases + 2)
    return operations * _FLOAT32_ROUNDING * (VALUE_RANGE + 1)


def terminal_values(model: RelaxedModel) -> StageValues:
    """V_K = 0. After the last call there is one busy state, in which nobody is busy."""
    zero = TailBound(*np.zeros((3, 1)))
    return StageValues(model, np.array([model.ambulances]), [_EMPTY_PREFIX], zero)


def step_back(
    ahead: StageValues, stage: Stage, lengths: np.ndarray, chances: np.ndarray
) -> StageValues:
    """V_k from V_{k+1}, which is `ahead`.

    `lengths` has a prefix length for each busy state, and `chances` is (releases, districts).
    """
    model = ahead.model
    soonest = chances[:, model.nearest_districts].sum(axis=1, dtype=float)
    max_value = _best_from_release_on(ahead.max_value[stage.served]) @ soonest
    max_excess = _best_from_release_on(ahead.max_excess[stage.served]) @ soonest
    most_joining = ahead.idle[stage.served[:, 0]] - np.maximum(stage.idle - 1, 0)
    tail = TailBound(*np.full((3, len(lengths)), -np.inf))
    prefixes = [_EMPTY_PREFIX] * len(lengths)
    for size, length in set(zip(stage.idle.tolist(), lengths.tolist(), strict=True)):
        group = np.flatnonzero((stage.idle == size) & (lengths == length))
        if length < model.set_counts[size]:
            maxima, joining = model.tail_maxima[size][length], most_joining[group]
            next_call = max_excess[group] + maxima.next_call[joining]
            both_calls = max_excess[group] + maxima.both_calls[joining]
            tail.offset[group] = np.minimum(max_value[group], next_call)
            tail.cap[group] = np.minimum(tail.offset[group] + maxima.coverage, both_calls)
            tail.floor[group] = ahead.max_value[stage.lost[group]]
        if length:
            rows = _prefix_values(ahead, stage, group, length, chances)
            for busy_state, row in zip(group, rows, strict=True):
                prefixes[busy_state] = row
    return StageValues(model, stage.idle, prefixes, tail)


def _best_from_release_on(by_release: np.ndarray) -> np.ndarray:
    return np.maximum.accumulate(by_release[:, ::-1], axis=1)[:, ::-1]


def _prefix_values(
    ahead: StageValues, stage: Stage, group: np.ndarray, length: int, chances: np.ndarray
) -> np.ndarray:
    """(len(group), length): V_k for a group of busy states with equally many ambulances idle."""
    size = int(stage.idle[group[0]])
    sets = ahead.model.sets[size]
    following, next_row = np.unique(stage.served[group], return_inverse=True)
    rows = np.empty((len(following), sets.remaining_prefix[length]), np.float32)
    for busy_state, row in zip(following.tolist(), rows, strict=True):
        ahead.write_row(busy_state, size - 1, row)
    values = answer_call(sets.table, length, chances, rows, next_row.reshape(len(group), -1))
    if_lost = np.empty(length, np.float32)
    for busy_state, row in zip(stage.lost[group].tolist(), values, strict=True):
        ahead.write_row(busy_state, size, if_lost)
        np.maximum(row, if_lost, out=row)
    return values

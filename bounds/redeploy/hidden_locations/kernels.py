"""The two steps of the recursion, each over all the sets of one size."""

import numpy as np

from ems_gym.bounds.redeploy.hidden_locations.levels import Level
from ems_gym.support.compiled import inlined, kernel

# Sets are taken a block at a time: scattered reads first, then arithmetic on whole rows.
BLOCK = 256


@kernel
def place_best(child: np.ndarray, values: np.ndarray, best: np.ndarray) -> None:
    """Raise `best`, over the sets one smaller, to the most that adding any base gives."""
    for index, value in enumerate(values):
        if value > -np.inf:
            for slot in range(len(child)):
                smaller = child[slot, index]
                best[smaller] = value if value > best[smaller] else best[smaller]


def answer_call(
    level: Level, length: int, chances: np.ndarray, ahead: np.ndarray, outcome: np.ndarray
) -> np.ndarray:
    """(schedules, length): the value to the first sets of a call that is not lost.

    `chances` is (releases, cells). `outcome[schedule, release]` is the row of `ahead` that follows,
    which has a value for each child of those sets.
    """
    rows = len(level.child) + 1
    values = np.empty((len(outcome), length), np.float32)
    after = np.zeros((len(ahead), rows, BLOCK), np.float32)
    odds = np.zeros((len(chances), rows, BLOCK), np.float32)
    _answer(level, chances, ahead, outcome, after, odds, np.empty_like(odds[0]), values)
    return values


@kernel
def _answer(
    level: Level,
    chances: np.ndarray,
    ahead: np.ndarray,
    outcome: np.ndarray,
    after: np.ndarray,
    odds: np.ndarray,
    regret: np.ndarray,
    values: np.ndarray,
) -> None:
    """The row past the slots holds the best of `after`, the sum of `odds`, and the best so far."""
    slots, count = len(level.child), values.shape[1]
    for start in range(0, count, BLOCK):
        stop = min(start + BLOCK, count)
        for row in range(len(ahead)):
            _fill(after[row, slots], -np.inf)
            for slot in range(slots):
                _gather(ahead[row], level.child[slot, start:stop], after[row, slot])
                _raise_to(after[row, slots], after[row, slot])
        for release in range(len(chances)):
            _fill(odds[release, slots], 0.0)
            for slot in range(slots):
                _gather(chances[release], level.cell[slot, start:stop], odds[release, slot])
                _add(odds[release, slots], odds[release, slot])
        for schedule in range(len(outcome)):
            value, best = values[schedule, start:stop], regret[slots]
            _fill(value, 0.0)
            _add(value, level.coverage[start:stop])
            _fill(best, -np.inf)
            for slot in range(slots):
                _fill(regret[slot], 0.0)
            for release in range(len(chances) - 1, -1, -1):
                follows = after[outcome[schedule, release]]
                _raise_to(best, follows[slots])
                _add_product(value, odds[release, slots], best)
                for slot in range(slots):
                    _add_regret(regret[slot], odds[release, slot], best, follows[slot])
            for slot in range(slots):
                _subtract_lesser(value, regret[slot], level.alone[slot, start:stop])


@inlined
def _fill(row: np.ndarray, value: float) -> None:
    for index in range(len(row)):
        row[index] = value


@inlined
def _gather(source: np.ndarray, places: np.ndarray, row: np.ndarray) -> None:
    for index in range(len(places)):
        row[index] = source[places[index]]


@inlined
def _raise_to(row: np.ndarray, other: np.ndarray) -> None:
    for index in range(len(row)):
        row[index] = other[index] if other[index] > row[index] else row[index]


@inlined
def _add(row: np.ndarray, other: np.ndarray) -> None:
    for index in range(len(row)):
        row[index] += other[index]


@inlined
def _add_product(row: np.ndarray, odds: np.ndarray, best: np.ndarray) -> None:
    for index in range(len(row)):
        row[index] += odds[index] * best[index]


@inlined
def _add_regret(row: np.ndarray, odds: np.ndarray, best: np.ndarray, own: np.ndarray) -> None:
    for index in range(len(row)):
        row[index] += odds[index] * (best[index] - own[index])


@inlined
def _subtract_lesser(row: np.ndarray, one: np.ndarray, other: np.ndarray) -> None:
    for index in range(len(row)):
        row[index] -= one[index] if one[index] < other[index] else other[index]

"""The two steps of the recursion, each over many idle sets of one size.

`maximize_over_bases` takes V to W, one released ambulance at a time. `answer_call` takes W_{k+1}
to the value of a call that is not lost. Let `best` be the greatest W_{k+1} that skipping gives a
call. Then, with sums over the district of base x::

    sum over x of max(answer(x), skip(x))
        = c(S) + the mean of best - sum over x of min(regret(x), sole_coverage(x))

    regret(x)        = sum of best - W_{k+1}(S - x, L + r), which is what answering gives up
    sole_coverage(x) = the demand that only x covers, which is what skipping gives up
"""

from typing import NamedTuple

import numpy as np

from ems_gym.support.compiled import inlined, kernel

# Sets are taken a block at a time: scattered reads first, then arithmetic on whole rows.
_BLOCK = 256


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

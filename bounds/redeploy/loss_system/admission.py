"""Z: the most that a pool earns by admitting and rejecting calls, with the episode known.

A dynamic program goes through the calls. Its state is when each busy server comes back. A state
is dropped if another has earned as much with its servers back no later, or if server prices show
that it cannot beat a known schedule. Where too many states are left, the least promising go too,
and their price bound stands in for them, so the result errs upward only.
"""

from typing import NamedTuple

import numpy as np

from ems_gym.bounds.redeploy.loss_system.prices import (
    free_when_admitting_all,
    improve_prices,
    price_calls,
)
from ems_gym.support.compiled import compiled, inlined

_PRICE_STEPS = 100
# Prices move in proportion to where they start, so none starts at zero.
_FIRST_MARKUP = 1e-3
# The most states kept. More of them make a small fleet exact, and gain little on a large one.
_SMALL_FLEET, _SMALL_FLEET_WIDTH, _WIDTH = 12, 256, 64
# With every price above zero, a state ranks strictly ahead of those that it dominates.
_LEAST_PRICE = 1e-10


class Admission(NamedTuple):
    """The optimum lies from `value`, which some schedule earns, to `bound`."""

    value: float
    bound: float


def best_admission(release: np.ndarray, reach: np.ndarray, width: int | None = None) -> Admission:
    """Call c, admitted with a servers free, earns `reach[a - 1]` and gives its server back for
    call `release[c, a - 1]`, which is after c. More free servers must never be worse in either.
    """
    width = width or (_SMALL_FLEET_WIDTH if len(reach) <= _SMALL_FLEET else _WIDTH)
    reward, calls = np.append(0.0, reach), len(release)
    free = free_when_admitting_all(release, False)
    fewest = free_when_admitting_all(release, True)
    attained = float(reward[free].sum())
    prices = np.gradient(reward)[free] + _FIRST_MARKUP
    improve_prices(release, reward, fewest, prices, attained, _PRICE_STEPS)
    paid, ahead, excess = np.empty((3, calls + 1))
    price_calls(release, reward, fewest, prices + _LEAST_PRICE, paid, ahead, excess)
    return Admission(*_search(release, reward, paid, ahead, attained, width))


@compiled
def _search(
    release: np.ndarray,
    reward: np.ndarray,
    paid: np.ndarray,
    ahead: np.ndarray,
    attained: float,
    width: int,
) -> tuple[float, float]:
    """A row of `backs` lists when a state's busy servers come back, latest first, and ends in 0."""
    calls, fleet = release.shape
    backs, earned = np.zeros((2 * width, fleet + 1), np.int64), np.zeros(2 * width)
    new_backs, new_earned = np.zeros((2 * width, fleet + 1), np.int64), np.zeros(2 * width)
    promise, order = np.zeros(2 * width), np.zeros(2 * width, np.int64)
    kept, bound = np.zeros(width, np.int64), attained
    states = 1
    for call in range(calls):
        made = 0
        for index in range(states):
            state, free = kept[index], fleet
            while backs[state, fleet - free] > 0:
                free -= 1
            for admit in range(2 if free else 1):
                back = release[call, free - 1] if admit else 0
                held = _advance(backs[state], back, call + 1, paid, new_backs[made])
                new_earned[made] = earned[state] + admit * reward[free]
                promise[made] = new_earned[made] + ahead[call + 1] - held
                if promise[made] > bound:
                    _insert_by_promise(order, made, promise)
                    made += 1
        backs, new_backs, earned, new_earned = new_backs, backs, new_earned, earned
        states = 0
        for index in range(made):
            state = order[index]
            if not _is_dominated(state, kept, states, backs, earned):
                if states == width:
                    bound = promise[state]
                    break
                kept[states] = state
                states += 1
    value = max(attained, earned[kept[0]]) if states else attained
    return value, max(value, bound)


@inlined
def _advance(backs: np.ndarray, new: int, call: int, paid: np.ndarray, out: np.ndarray) -> float:
    """List the servers that are still busy at `call`, with a `new` one. Returns their price."""
    read, written, held = 0, 0, 0.0
    while max(backs[read], new) > call:
        latest = max(backs[read], new)
        if latest == new:
            new = 0
        else:
            read += 1
        out[written] = latest
        written += 1
        held += paid[latest] - paid[call]
    out[written] = 0
    return held


@inlined
def _insert_by_promise(order: np.ndarray, state: int, promise: np.ndarray) -> None:
    place = state
    while place > 0 and promise[order[place - 1]] < promise[state]:
        order[place] = order[place - 1]
        place -= 1
    order[place] = state


@inlined
def _is_dominated(
    state: int, kept: np.ndarray, count: int, backs: np.ndarray, earned: np.ndarray
) -> bool:
    for index in range(count):
        rival, place = kept[index], 0
        if earned[rival] >= earned[state]:
            while 0 < backs[rival, place] <= backs[state, place]:
                place += 1
            if backs[rival, place] == 0:
                return True
    return False

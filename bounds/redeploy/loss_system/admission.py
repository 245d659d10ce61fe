"""Z: the most that the bounding system earns by admitting and rejecting calls that it foresees.

A forward dynamic program goes through the calls. Its state is the releases of the busy servers. A
state is dropped if another has earned as much with releases that are no later, or if its
Lagrangian bound shows that it cannot beat a known solution. Where more than `max_states` are left,
those with the lowest bounds go too, and the result is raised to the greatest of their bounds. So
it errs upward only.
"""

from typing import NamedTuple

import numpy as np

from ems_gym.bounds.redeploy.loss_system.lagrangian import (
    free_when_admitting_all,
    improve_prices,
    solve_relaxation,
)
from ems_gym.support.compiled import compiled, inlined

_SUBGRADIENT_STEPS = 100
# Prices move in proportion to where they start, so none starts at zero.
_FIRST_PRICE_MARGIN = 1e-3
# Keeping more states makes a small fleet exact, and gains little on a large one.
_SMALL_FLEET, _SMALL_FLEET_STATES, _LARGE_FLEET_STATES = 12, 256, 64
# With every price above zero, a state ranks strictly ahead of those that it dominates.
_LEAST_PRICE = 1e-10


class AdmissionResult(NamedTuple):
    """Z lies between `value`, which some subset of the calls earns, and `bound`."""

    value: float
    bound: float


def best_admission(
    release: np.ndarray, coverage: np.ndarray, max_states: int | None = None
) -> AdmissionResult:
    """Solve the admission problem of C calls and A servers.

    Args:
        release: (C, A). Call c, admitted with `a` servers free, gives its server back in time for
            the later call `release[c, a - 1]`. It must not rise with `a`.
        coverage: (A,) the reward v(a). It must not fall with `a`.
        max_states: The most states to keep at each call. By default it follows from A.
    """
    if max_states is None:
        max_states = _SMALL_FLEET_STATES if len(coverage) <= _SMALL_FLEET else _LARGE_FLEET_STATES
    reward = np.append(0.0, coverage)
    free = free_when_admitting_all(release, False)
    fewest_free = free_when_admitting_all(release, True)
    incumbent = float(reward[free].sum())
    prices = np.gradient(reward)[free] + _FIRST_PRICE_MARGIN
    improve_prices(release, reward, fewest_free, prices, incumbent, _SUBGRADIENT_STEPS)
    price_sums, to_go, _ = solve_relaxation(release, reward, fewest_free, prices + _LEAST_PRICE)
    return AdmissionResult(*_search(release, reward, price_sums, to_go, incumbent, max_states))


@compiled
def _search(
    release: np.ndarray,
    reward: np.ndarray,
    price_sums: np.ndarray,
    to_go: np.ndarray,
    incumbent: float,
    max_states: int,
) -> tuple[float, float]:
    """A row of `busy` lists the releases of a state's busy servers, latest first, and ends in 0."""
    calls, fleet = release.shape
    rows = 2 * max_states
    busy, earned = np.zeros((rows, fleet + 1), np.int64), np.zeros(rows)
    new_busy, new_earned = np.zeros((rows, fleet + 1), np.int64), np.zeros(rows)
    state_bound, order = np.zeros(rows), np.zeros(rows, np.int64)
    kept, states, bound = np.zeros(max_states, np.int64), 1, incumbent
    for call in range(calls):
        made = 0
        for index in range(states):
            state, free = kept[index], fleet
            while busy[state, fleet - free] > 0:
                free -= 1
            for admit in range(2 if free else 1):
                new = release[call, free - 1] if admit else 0
                cost = _advance(busy[state], new, call + 1, price_sums, new_busy[made])
                new_earned[made] = earned[state] + admit * reward[free]
                state_bound[made] = new_earned[made] + to_go[call + 1] - cost
                if state_bound[made] > bound:
                    _insert_by_bound(order, made, state_bound)
                    made += 1
        busy, new_busy, earned, new_earned = new_busy, busy, new_earned, earned
        states = 0
        for index in range(made):
            state = order[index]
            if not _is_dominated(state, kept, states, busy, earned):
                if states == max_states:
                    bound = state_bound[state]
                    break
                kept[states] = state
                states += 1
    value = max(incumbent, earned[kept[0]]) if states else incumbent
    return value, max(value, bound)


@inlined
def _advance(
    busy: np.ndarray, new: int, call: int, price_sums: np.ndarray, out: np.ndarray
) -> float:
    """List in `out` the releases after `call`, of `busy` and `new`. Return those servers' cost."""
    read, written, cost = 0, 0, 0.0
    while max(busy[read], new) > call:
        latest = max(busy[read], new)
        if latest == new:
            new = 0
        else:
            read += 1
        out[written] = latest
        written += 1
        cost += price_sums[latest] - price_sums[call]
    out[written] = 0
    return cost


@inlined
def _insert_by_bound(order: np.ndarray, state: int, state_bound: np.ndarray) -> None:
    place = state
    while place > 0 and state_bound[order[place - 1]] < state_bound[state]:
        order[place] = order[place - 1]
        place -= 1
    order[place] = state


@inlined
def _is_dominated(
    state: int, kept: np.ndarray, count: int, busy: np.ndarray, earned: np.ndarray
) -> bool:
    for index in range(count):
        other, place = kept[index], 0
        if earned[other] >= earned[state]:
            while 0 < busy[other, place] <= busy[state, place]:
                place += 1
            if busy[other, place] == 0:
                return True
    return False

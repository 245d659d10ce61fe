"""Prices on servers that bound the admission problem from above.

Charge prices[c] for each server that is busy at call c or is counted as free for it, and refund
the whole fleet. No schedule pays more than its refund, and the calls no longer interact, so the
sum of their best profits is an upper bound for any prices of zero or more.
"""

import numpy as np

from ems_gym.support.compiled import compiled, kernel


@compiled
def free_when_admitting_all(release: np.ndarray, overbook: bool) -> np.ndarray:
    """The free servers at each call if every call is admitted while one is free.

    With `overbook`, calls are admitted even when none is. No schedule leaves fewer free than that.
    """
    calls, fleet = release.shape
    free, returning = np.empty(calls, np.int64), np.zeros(calls + 1, np.int64)
    busy = 0
    for call in range(calls):
        busy -= returning[call]
        free[call] = max(fleet - busy, 0)
        if overbook or busy < fleet:
            busy += 1
            returning[release[call, max(free[call], 1) - 1]] += 1
    return free


@kernel
def price_calls(
    release: np.ndarray,
    reward: np.ndarray,
    fewest: np.ndarray,
    prices: np.ndarray,
    paid: np.ndarray,
    ahead: np.ndarray,
    excess: np.ndarray,
) -> None:
    """Let each call make its best choice at the prices, with at least `fewest` servers free.

    Fills `paid[c]`, the prices before call c; `ahead[c]`, the bound on calls from c on when all
    servers are free; and `excess[c]`, the servers used at call c beyond the fleet.
    """
    calls, fleet = release.shape
    paid[0] = ahead[calls] = 0.0
    for call in range(calls):
        paid[call + 1] = paid[call] + prices[call]
    for call in range(calls + 1):
        excess[call] = 0.0
    for call in range(calls - 1, -1, -1):
        counted, back = fewest[call], call + 1
        profit = -prices[call] * counted
        for free in range(max(counted, 1), fleet + 1):
            held = paid[release[call, free - 1]] - paid[call + 1]
            candidate = reward[free] - prices[call] * free - held
            if candidate > profit:
                profit = candidate
                counted, back = free, release[call, free - 1]
        ahead[call] = ahead[call + 1] + profit + prices[call] * fleet
        excess[call] += counted - fleet  # as differences, summed up below
        excess[call + 1] += 1 - (counted - fleet)
        excess[back] -= 1
    for call in range(1, calls):
        excess[call] += excess[call - 1]


@compiled
def improve_prices(
    release: np.ndarray,
    reward: np.ndarray,
    fewest: np.ndarray,
    prices: np.ndarray,
    attained: float,
    steps: int,
) -> None:
    """Lower the bound by subgradient steps, given a reward that is `attained`."""
    calls = len(prices)
    trial, scale, direction = prices.copy(), prices.copy(), np.zeros(calls)
    paid, ahead, excess = np.zeros(calls + 1), np.zeros(calls + 1), np.zeros(calls + 1)
    least, boldness = np.inf, 0.2
    for step in range(steps):
        price_calls(release, reward, fewest, trial, paid, ahead, excess)
        improved = ahead[0] < least
        least = min(least, ahead[0])
        boldness = min(boldness * 1.1, 2.0) if improved else boldness * 0.8
        share, norm = max(1.0 / (step + 1), 0.1), 0.0
        for call in range(calls):
            if improved:
                prices[call] = trial[call]
            direction[call] += share * (excess[call] - direction[call])
            if direction[call] > 0.0 or prices[call] > 0.0:
                norm += scale[call] * direction[call] ** 2
        if least <= attained + 1e-9 or norm == 0.0:
            return
        stride = boldness * (least - attained) / norm
        for call in range(calls):
            trial[call] = max(prices[call] + stride * scale[call] * direction[call], 0.0)

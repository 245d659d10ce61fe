"""A Lagrangian relaxation of the admission problem, which bounds Z from above.

At each call c, the servers that are busy and those that c counts as free add up to at most the
fleet A. Relaxing that constraint with a multiplier `prices[c]` of zero or more leaves the calls
independent::

    Z <= sum over c of (A * prices[c] + the best profit of call c)

    profit if admitted with a free = v(a) - a * prices[c] - the prices of the calls that come
                                     while its server is busy
    profit if rejected             = -fewest_free[c] * prices[c]

This holds for any such prices. Subgradient steps look for prices that make it small.
"""

import numpy as np

from ems_gym.support.compiled import compiled


@compiled
def free_when_admitting_all(release: np.ndarray, overbook: bool) -> np.ndarray:
    """The free servers at each call if every call is admitted while one is free.

    With `overbook`, calls are admitted even when none is. No solution leaves fewer free than that.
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


@compiled
def solve_relaxation(
    release: np.ndarray, reward: np.ndarray, fewest_free: np.ndarray, prices: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Let each call make its best choice at the prices. Returns three arrays, in this order.

    `price_sums[c]` is the sum of the prices before call c. `to_go[c]` bounds the reward from call c
    on, if all servers are free then. `subgradient[c]` is the servers used at c beyond the fleet.
    """
    calls, fleet = release.shape
    price_sums, to_go, subgradient = np.zeros(calls + 1), np.zeros(calls + 1), np.zeros(calls + 1)
    for call in range(calls):
        price_sums[call + 1] = price_sums[call] + prices[call]
    for call in range(calls - 1, -1, -1):
        counted, released = fewest_free[call], call + 1
        profit = -prices[call] * counted
        for free in range(max(counted, 1), fleet + 1):
            cost = price_sums[release[call, free - 1]] - price_sums[call + 1]
            candidate = reward[free] - prices[call] * free - cost
            if candidate > profit:
                profit = candidate
                counted, released = free, release[call, free - 1]
        to_go[call] = to_go[call + 1] + profit + prices[call] * fleet
        subgradient[call] += counted - fleet  # as differences, summed up below
        subgradient[call + 1] += 1 - (counted - fleet)
        subgradient[released] -= 1
    for call in range(1, calls):
        subgradient[call] += subgradient[call - 1]
    return price_sums, to_go, subgradient


@compiled
def improve_prices(
    release: np.ndarray,
    reward: np.ndarray,
    fewest_free: np.ndarray,
    prices: np.ndarray,
    incumbent: float,
    steps: int,
) -> None:
    """Move `prices` toward a smaller bound. `incumbent` is the reward of a known solution."""
    calls = len(prices)
    trial, scale, direction = prices.copy(), prices.copy(), np.zeros(calls)
    best_bound, step_factor = np.inf, 0.2
    for step in range(steps):
        _, to_go, subgradient = solve_relaxation(release, reward, fewest_free, trial)
        improved = to_go[0] < best_bound
        best_bound = min(best_bound, to_go[0])
        step_factor = min(step_factor * 1.1, 2.0) if improved else step_factor * 0.8
        smoothing, norm = max(1.0 / (step + 1), 0.1), 0.0
        for call in range(calls):
            if improved:
                prices[call] = trial[call]
            direction[call] += smoothing * (subgradient[call] - direction[call])
            if direction[call] > 0.0 or prices[call] > 0.0:
                norm += scale[call] * direction[call] ** 2
        if best_bound <= incumbent + 1e-9 or norm == 0.0:
            return
        step_size = step_factor * (best_bound - incumbent) / norm
        for call in range(calls):
            trial[call] = max(prices[call] + step_size * scale[call] * direction[call], 0.0)

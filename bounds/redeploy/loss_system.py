"""The `loss-system` bound: the bounding system, with the episode known and calls free to reject.

`_bounding_system` defines the system and the symbols v, G and U. Call c arrives at T_c. If it is
admitted with `a` servers free, it earns v(a) and holds a server for the U_c quantile of G_a. Then::

    Z(T, U) = the most that any subset of the calls earns

and the bound is the mean of Z. The source is Chong (2016), section 4.4, and
docs/bounds/loss-system.md has the proof.

A forward dynamic program goes through the calls. Its state is the releases of the busy servers. A
state is dropped if another has earned as much with releases that are no later, or if its
Lagrangian bound shows that it cannot beat a known solution. Where more than `max_states` are left,
those with the lowest bounds go too, and the result is raised to the greatest of their bounds. So
it errs upward only.

The Lagrangian bound rests on this: at each call c, the servers that are busy and those that c
counts as free add up to at most the fleet A. Relaxing that constraint with a multiplier `prices[c]`
of zero or more leaves the calls independent::

    Z <= sum over c of (A * prices[c] + the best profit of call c)

    profit if admitted with a free = v(a) - a * prices[c] - the prices of the calls that come
                                     while its server is busy
    profit if rejected             = -fewest_free[c] * prices[c]

This holds for any such prices. Subgradient steps look for prices that make it small.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ems_gym.bounds.base import Evaluator
from ems_gym.bounds.redeploy._bounding_system import (
    BoundingSystem,
    MultiserverBound,
    bounding_system,
)
from ems_gym.model.redeploy.episode import RedeployEpisode
from ems_gym.model.redeploy.ticks import INSTANT
from ems_gym.support.compiled import compiled, inlined

_SUBGRADIENT_STEPS = 100
# Prices move in proportion to where they start, so none starts at zero.
_FIRST_PRICE_MARGIN = 1e-3
# Keeping more states makes a small fleet exact, and gains little on a large one.
_SMALL_FLEET, _SMALL_FLEET_STATES, _LARGE_FLEET_STATES = 12, 256, 64
# With every price above zero, a state ranks strictly ahead of those that it dominates.
_MIN_PRICE = 1e-10


class LossSystem(MultiserverBound):
    """The most that a loss system earns if it knows the episode and may reject calls.

    Its free servers always stand at the best sites. It bounds the mean, not each episode, and
    needs `when_all_busy = "lose"` and `dispatch = "closest"`.

    Args:
        scenario: A redeployment scenario.
        published: Leave the trip back to the nearest base out of the service time, as Chong (2016)
            does, which is looser. Under `en_route_dispatch` that trip is always left out.

    Example:
        >>> import ems_gym
        >>> forms = ["loss-system", "loss-system:published"]
        >>> result = ems_gym.grade("toy", [], forms, episodes=100)
        >>> [round(bound.mean, 2) for bound in result.bounds.values()]
        [0.81, 0.82]
    """

    name = "loss-system"

    def own_refusal(self) -> str | None:
        if self.scenario.when_all_busy == "queue":
            return "it needs when_all_busy = 'lose': a call that waits can still be timely"
        return super().own_refusal()

    def episode_seconds(self) -> float:
        return 2e-4 + self._expected_calls * (4e-6 + 6e-8 * self.scenario.ambulances)

    def prepare(self) -> Evaluator:
        scenario, en_route = self.scenario, self.scenario.en_route_dispatch
        trip_back = not (self.published or en_route)
        system = bounding_system(
            scenario, scenario.ambulances, anywhere=en_route, trip_back=trip_back
        )
        return LossSystemEvaluator(system)


@dataclass(frozen=True)
class LossSystemEvaluator:
    """Z of an episode, or an upper bound on it where the search is cut short."""

    system: BoundingSystem

    def __call__(self, episode: RedeployEpisode) -> float:
        release = release_calls(episode.time, self.system.service_times(episode))
        return best_admission(release, self.system.coverage).bound


def release_calls(time: np.ndarray, service: np.ndarray) -> np.ndarray:
    """For each call and service time, its release: the first later call with the server free."""
    # The environment may end a call, and then the trip back, an instant early each.
    first_free = time.searchsorted(time[:, None] + service - 2 * INSTANT)
    return np.maximum(first_free, np.arange(1, len(time) + 1)[:, None])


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
    price_sums, to_go, _ = solve_relaxation(release, reward, fewest_free, prices + _MIN_PRICE)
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
    calls, servers = release.shape
    rows = 2 * max_states
    busy, earned = np.zeros((rows, servers + 1), np.int64), np.zeros(rows)
    new_busy, new_earned = np.zeros((rows, servers + 1), np.int64), np.zeros(rows)
    state_bound, order = np.zeros(rows), np.zeros(rows, np.int64)
    kept, states, bound = np.zeros(max_states, np.int64), 1, incumbent
    for call in range(calls):
        made = 0
        for index in range(states):
            state, free = kept[index], servers
            while busy[state, servers - free] > 0:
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


@compiled
def free_when_admitting_all(release: np.ndarray, overbook: bool) -> np.ndarray:
    """The free servers at each call if every call is admitted while one is free.

    With `overbook`, calls are admitted even when none is. No solution leaves fewer free than that.
    """
    calls, servers = release.shape
    free, returning = np.empty(calls, np.int64), np.zeros(calls + 1, np.int64)
    busy = 0
    for call in range(calls):
        busy -= returning[call]
        free[call] = max(servers - busy, 0)
        if overbook or busy < servers:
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
    calls, servers = release.shape
    price_sums, to_go, subgradient = np.zeros(calls + 1), np.zeros(calls + 1), np.zeros(calls + 1)
    for call in range(calls):
        price_sums[call + 1] = price_sums[call] + prices[call]
    for call in range(calls - 1, -1, -1):
        counted, released = fewest_free[call], call + 1
        profit = -prices[call] * counted
        for free in range(max(counted, 1), servers + 1):
            cost = price_sums[release[call, free - 1]] - price_sums[call + 1]
            candidate = reward[free] - prices[call] * free - cost
            if candidate > profit:
                profit = candidate
                counted, released = free, release[call, free - 1]
        to_go[call] = to_go[call + 1] + profit + prices[call] * servers
        subgradient[call] += counted - servers  # as differences, summed up below
        subgradient[call + 1] += 1 - (counted - servers)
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

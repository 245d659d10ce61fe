"""A Markov stand-in for a city, whose state is only the idle set, and its value function h.

An ambulance that is away returns at a constant rate, and appears at once at the base of its
choice. Driving takes no time here. Instead each tick of it, beyond the average, is charged at what
a tick of that ambulance is worth. Policy iteration finds h, and the average drives along with it.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ems_gym.envs.redeploy.city import City
from ems_gym.solvers.fleet_value.marks import Marks, Places
from ems_gym.solvers.fleet_value.sets import IdleSets

_ROUNDS = 8
_SWEEPS = 60


class Choices(NamedTuple):
    """What the stand-in does, for each of S idle sets, P of them partial."""

    origin: np.ndarray  # (sites, S) the base that answers a call, or -1
    left: np.ndarray  # (sites, S) the set once that ambulance has gone
    timely: np.ndarray  # (sites, S)
    travel: np.ndarray  # (sites, S)
    moved: np.ndarray  # (S,) the set after the move that follows a dispatch, if any
    move_cost: np.ndarray  # (S,)
    calls: sparse.csr_array  # (S, S) the change that one call makes to a function of the set
    returns: sparse.csr_array  # (S, S) the same for one returning ambulance
    call_reward: np.ndarray  # (S,)
    return_reward: np.ndarray  # (S,)
    trip: np.ndarray  # (S,) the mean trip of a returning ambulance


class StandIn:
    def __init__(
        self,
        city: City,
        sets: IdleSets,
        marks: Marks,
        places: Places,
        call_rate: float,
        work_ticks: float,
        h: np.ndarray | None = None,
    ) -> None:
        """Solve it, or with `h` given only find the choices that suit that function."""
        self.city, self.sets, self.places, self.call_rate = city, sets, places, call_rate
        self._work = work_ticks
        self._demand = city.demand[marks.sites]
        self._outbound, self._covers = city.outbound[marks.sites], city.covers[marks.sites]
        self._mean_travel = self._demand @ self._outbound.min(axis=1)
        self._mean_trip = places.probability @ places.inbound.min(axis=1)
        self.h = np.zeros(len(sets.idle)) if h is None else h
        self.tick_price = np.zeros(len(sets.idle))  # what a tick of an away ambulance is worth
        self.occupancy = np.eye(1, len(sets.idle), sets.number_of(city.home))[0]
        for _ in range(_ROUNDS):
            self.choices = self._choose()
            self._evaluate(keep_h=h is not None)

    @property
    def away_ticks(self) -> float:
        """The mean time from leaving a base to reaching one."""
        return max(float(self._work + self._mean_travel + self._mean_trip), 1.0)

    @property
    def return_gain(self) -> np.ndarray:
        """(S,): the value that one away ambulance adds in a tick, by its chance to return."""
        return (self.choices.returns @ self.h + self.choices.return_reward) / self.away_ticks

    def _evaluate(self, keep_h: bool) -> None:
        choices, returning = self.choices, self.sets.away / self.away_ticks
        rate = self.call_rate + returning.max()
        step = (self.call_rate * choices.calls + sparse.diags(returning) @ choices.returns) / rate
        reward = (self.call_rate * choices.call_reward + returning * choices.return_reward) / rate
        discount, backward = rate / (rate + 1 / self.city.horizon), step.T.tocsr()
        for _ in range(_SWEEPS):
            self.occupancy = self.occupancy + backward @ self.occupancy / 2
            if not keep_h:
                self.h = discount * (self.h + step @ self.h + reward)
                self.h -= self.h[-1]
        self.tick_price = np.maximum(self.return_gain, 0.0)
        served = self.occupancy @ (self._demand @ (choices.origin >= 0))
        if served > 0 and self.occupancy @ returning > 0:
            self._mean_travel = self.occupancy @ (self._demand @ choices.travel) / served
            self._mean_trip = np.average(choices.trip, weights=self.occupancy * returning)

    def _choose(self) -> Choices:
        everyone, site = np.arange(len(self.h)), np.arange(len(self._demand))[:, None]
        moved, move_cost = self._best_moves()
        origin = self._best_origins(self.h[moved] - move_cost)
        sent = origin >= 0
        left = np.where(sent, self.sets.removed[everyone, origin], everyone)
        timely, travel = self._covers[site, origin] & sent, self._outbound[site, origin] * sent
        cost = self.tick_price[left] * (travel - self._mean_travel) + move_cost[left]
        calls = _mean_change(np.where(sent, moved[left], everyone), self._demand)
        returns, return_reward, trip = self._best_returns()
        call_reward = self._demand @ (timely - sent * cost)
        return Choices(
            origin,
            left,
            timely,
            travel,
            moved,
            move_cost,
            calls,
            returns,
            call_reward,
            return_reward,
            trip,
        )

    def _best_origins(self, value_left: np.ndarray) -> np.ndarray:
        shape = len(self._demand), len(self.h)
        origin = np.full(shape, -1, np.int16)
        best = np.broadcast_to(self.h if self.city.agent_dispatch else -np.inf, shape)
        for base, left in enumerate(self.sets.removed.T):
            score = -self._outbound[:, [base]]
            if self.city.agent_dispatch:
                saving = self.tick_price[left] * (score + self._mean_travel)
                score = self._covers[:, [base]] + value_left[left] + saving
            better = (score > best) & (left >= 0)
            origin[better], best = base, np.where(better, score, best)
        return origin

    def _best_moves(self) -> tuple[np.ndarray, np.ndarray]:
        moved, cost = np.arange(len(self.h)), np.zeros(len(self.h))
        for base, left in enumerate(self.sets.removed.T if self.city.move_up else ()):
            trips = self.city.inbound[self.city.base_node[base]]
            for after, trip in zip(self.sets.added[left].T, trips, strict=True):
                price = self.tick_price[left] * trip
                better = (left >= 0) & (self.h[after] - price > self.h[moved] - cost)
                moved[better], cost[better] = after[better], price[better]
        return moved, cost

    def _best_returns(self) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
        added, places = self.sets.added, self.places
        partial = np.arange(len(added))
        after = np.tile(np.arange(len(self.h)), (len(places.inbound), 1))
        trip = np.zeros(len(self.h))
        for place, trips in enumerate(places.inbound):
            base = (self.h[added] - self.tick_price[partial, None] * trips).argmax(axis=1)
            after[place, partial] = added[partial, base]
            trip[partial] += places.probability[place] * trips[base]
        reward = self.tick_price * (self._mean_trip - trip)
        return _mean_change(after, places.probability), reward, trip


def _mean_change(after: np.ndarray, chances: np.ndarray) -> sparse.csr_array:
    """The matrix that takes f to the mean of f(after[k, s]) - f(s), with k drawn by `chances`."""
    count = after.shape[1]
    entries = np.repeat(chances, count), (np.tile(np.arange(count), len(after)), after.ravel())
    return sparse.csr_array(sparse.coo_array(entries, (count, count)) - sparse.identity(count))

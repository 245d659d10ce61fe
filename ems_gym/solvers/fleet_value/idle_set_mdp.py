"""The value h(S) of an idle set, from a simplified MDP whose state is the idle set alone.

Calls arrive at a constant rate. Each busy ambulance returns at rate 1 / `busy_ticks`, and appears
at once at the base of its choice. The decisions are that base and, where the scenario allows them,
the dispatch and the move-up. A timely call earns 1. With discount rate 1 / horizon::

    h / horizon = call_rate         * (call_reward   + call_generator   @ h)
                + busy / busy_ticks * (return_reward + return_generator @ h)

up to a constant, which does not matter: only differences of h are used.

A single drive takes no time in this model. Instead each tick by which it exceeds the mean drive
costs `tick_price`, the value that a busy ambulance adds in a tick through its chance to return.
Modified policy iteration finds h, and updates the prices and the mean drives as it goes.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ems_gym.model.redeploy.city import City
from ems_gym.solvers.fleet_value.call_types import CallClusters, CallTypes
from ems_gym.solvers.idle_sets import IdleSets

_POLICY_ITERATIONS = 8
_EVALUATION_SWEEPS = 60


class IdleSetPolicy(NamedTuple):
    """A policy of the idle-set MDP, with its transitions and rewards.

    A generator is a transition matrix less the identity. Applied to a function of the idle set, it
    gives the expected change in that function from one call, or from one ambulance's return.
    """

    origin: np.ndarray  # (points, sets) the base that answers a call, or -1
    after_dispatch: np.ndarray  # (points, sets) the idle set once that ambulance has left
    timely: np.ndarray  # (points, sets) whether it reaches the call in time
    drive: np.ndarray  # (points, sets) its drive to the call
    after_move: np.ndarray  # (sets,) the idle set after the move-up that follows a dispatch, if any
    move_cost: np.ndarray  # (sets,)
    call_generator: sparse.csr_array  # (sets, sets)
    call_reward: np.ndarray  # (sets,)
    return_generator: sparse.csr_array  # (sets, sets)
    return_reward: np.ndarray  # (sets,)
    trip: np.ndarray  # (sets,) the mean drive of a returning ambulance


class IdleSetMdp:
    """The MDP, solved on construction. If `h` is given it is kept, and only the rest is fitted.

    Attributes:
        h: (sets,) The value of each idle set, in timely calls.
        policy: The policy of the last iteration.
        tick_price: (sets,) The opportunity cost of keeping an ambulance busy for one more tick.
        stationary: (sets,) The policy's long-run distribution over idle sets, roughly.
    """

    def __init__(
        self,
        city: City,
        sets: IdleSets,
        types: CallTypes,
        clusters: CallClusters,
        call_rate: float,
        service_ticks: float,
        h: np.ndarray | None = None,
    ) -> None:
        self.city, self.sets, self.clusters, self.call_rate = city, sets, clusters, call_rate
        self._service_ticks = service_ticks  # the mean busy time, less the drives out and back
        nodes = types.point_node
        self._demand = city.demand[nodes]
        self._outbound, self._covers = city.travel.outbound[nodes], city.covers[nodes]
        self._mean_drive = self._demand @ self._outbound.min(axis=1)
        self._mean_trip = clusters.probability @ clusters.inbound.min(axis=1)
        self.h = np.zeros(len(sets.idle)) if h is None else h
        self.tick_price = np.zeros(len(sets.idle))
        self.stationary = np.eye(1, len(sets.idle), sets.number_of(city.fleet.home))[0]
        for _ in range(_POLICY_ITERATIONS):
            self.policy = self._greedy_policy()
            self._evaluate_policy(keep_h=h is not None)

    @property
    def busy_ticks(self) -> float:
        """The mean time from leaving a base to reaching one."""
        return max(float(self._service_ticks + self._mean_drive + self._mean_trip), 1.0)

    @property
    def return_gain(self) -> np.ndarray:
        """(sets,): the value that one busy ambulance adds in a tick, by its chance to return."""
        return (self.policy.return_generator @ self.h + self.policy.return_reward) / self.busy_ticks

    def _evaluate_policy(self, keep_h: bool) -> None:
        """Iterate the uniformized chain for h and `stationary`, then update prices and drives."""
        policy, returning = self.policy, self.sets.busy / self.busy_ticks
        rate = self.call_rate + returning.max()
        returns = sparse.diags(returning) @ policy.return_generator
        step = (self.call_rate * policy.call_generator + returns) / rate
        reward = (self.call_rate * policy.call_reward + returning * policy.return_reward) / rate
        discount, transposed = rate / (rate + 1 / self.city.horizon), step.T.tocsr()
        for _ in range(_EVALUATION_SWEEPS):
            self.stationary = self.stationary + transposed @ self.stationary / 2
            if not keep_h:
                self.h = discount * (self.h + step @ self.h + reward)
                self.h -= self.h[-1]
        self.tick_price = np.maximum(self.return_gain, 0.0)
        served = self.stationary @ (self._demand @ (policy.origin >= 0))
        if served > 0 and self.stationary @ returning > 0:
            self._mean_drive = self.stationary @ (self._demand @ policy.drive) / served
            self._mean_trip = np.average(policy.trip, weights=self.stationary * returning)

    def _greedy_policy(self) -> IdleSetPolicy:
        unchanged, point = np.arange(len(self.h)), np.arange(len(self._demand))[:, None]
        after_move, move_cost = self._best_moves()
        origin = self._best_origins(self.h[after_move] - move_cost)
        sent = origin >= 0
        left = np.where(sent, self.sets.removed[unchanged, origin], unchanged)
        timely, drive = self._covers[point, origin] & sent, self._outbound[point, origin] * sent
        cost = self.tick_price[left] * (drive - self._mean_drive) + move_cost[left]
        generator = _generator(np.where(sent, after_move[left], unchanged), self._demand)
        reward = self._demand @ (timely - sent * cost)
        returns = self._best_returns()
        return IdleSetPolicy(
            origin, left, timely, drive, after_move, move_cost, generator, reward, *returns
        )

    def _best_origins(self, value_after_dispatch: np.ndarray) -> np.ndarray:
        """(points, sets): the closest base, or with agent dispatch the best one; -1 for none."""
        shape = len(self._demand), len(self.h)
        origin = np.full(shape, -1, np.int16)
        best = np.broadcast_to(self.h if self.city.agent_dispatch else -np.inf, shape)
        for base, left in enumerate(self.sets.removed.T):
            score = -self._outbound[:, [base]]
            if self.city.agent_dispatch:
                saving = self.tick_price[left] * (score + self._mean_drive)
                score = self._covers[:, [base]] + value_after_dispatch[left] + saving
            better = (score > best) & (left >= 0)
            origin[better], best = base, np.where(better, score, best)
        return origin

    def _best_moves(self) -> tuple[np.ndarray, np.ndarray]:
        """The policy's `after_move` and `move_cost`."""
        after_move, cost = np.arange(len(self.h)), np.zeros(len(self.h))
        for base, left in enumerate(self.sets.removed.T if self.city.move_up else ()):
            trips = self.city.travel.between_bases[base]
            for after, trip in zip(self.sets.added[left].T, trips, strict=True):
                price = self.tick_price[left] * trip
                better = (left >= 0) & (self.h[after] - price > self.h[after_move] - cost)
                after_move[better], cost[better] = after[better], price[better]
        return after_move, cost

    def _best_returns(self) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
        """The policy's `return_generator`, `return_reward` and `trip`."""
        added, clusters = self.sets.added, self.clusters
        partial = np.arange(len(added))
        after = np.tile(np.arange(len(self.h)), (len(clusters.inbound), 1))
        trip = np.zeros(len(self.h))
        for cluster, trips in enumerate(clusters.inbound):
            base = (self.h[added] - self.tick_price[partial, None] * trips).argmax(axis=1)
            after[cluster, partial] = added[partial, base]
            trip[partial] += clusters.probability[cluster] * trips[base]
        reward = self.tick_price * (self._mean_trip - trip)
        return _generator(after, clusters.probability), reward, trip


def _generator(after: np.ndarray, probability: np.ndarray) -> sparse.csr_array:
    """The generator of a jump from set s to set `after[k, s]`, with k drawn by `probability`."""
    sets = after.shape[1]
    entries = np.repeat(probability, sets), (np.tile(np.arange(sets), len(after)), after.ravel())
    return sparse.csr_array(sparse.coo_array(entries, (sets, sets)) - sparse.identity(sets))

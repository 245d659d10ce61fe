"""The linear penalty of Chong (2016), section 5.6, and an episode's program with that penalty.

Let y[j](t) count the ambulances idle at base j, rho[j] be the share of demand that j covers, and
lambda(t) be the call rate. The coefficient gamma[j](t) is constant within each of P periods. The
penalty is the sum over the B bases of::

    sum over the calls c that j covers of  gamma[j](t_c) y[j](t_c)          (realized)
    - integral of  gamma[j](t) lambda(t) rho[j] y[j](t) dt                  (expected)

Its mean is zero under any policy that does not see the future.

The penalty to go from a time is that of one ambulance which stays idle at a base from then to the
horizon. An idle spell's penalty is the penalty to go from its start less that from its end. So the
whole penalty falls on the arcs that reach and leave bases, and waiting stays free.

The program is the linear relaxation of PIP in section 5.6.2. It is that of `perfect_information`
with other arc rewards::

    reward of an arc = 1 if it is a timely dispatch
                       + the penalty to go from its departure
                       - the penalty to go from its arrival

The initial penalty, which is the fleet's penalty to go from time 0, is taken off the optimum.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from ems_gym.bounds.redeploy.perfect_information.column_generation import (
    MAX_INITIAL_ARCS,
    ColumnGeneration,
)
from ems_gym.bounds.redeploy.perfect_information.network import (
    ArcRewards,
    network_of,
    timely_rewards,
)
from ems_gym.bounds.redeploy.perfect_information.timely_calls import greedy_arcs
from ems_gym.model.redeploy.city import City, city_of
from ems_gym.model.redeploy.episode import RedeployEpisode
from ems_gym.model.redeploy.sampler import CallProcess, call_process_of
from ems_gym.model.redeploy.ticks import to_ticks
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.solvers.fleet_value.fitting import expected_calls_before


@dataclass(frozen=True, eq=False)
class PenaltyPeriods:
    """The P periods in which gamma is constant, and the calls expected in them."""

    city: City
    process: CallProcess
    starts: np.ndarray  # (P,) in ticks
    rho: np.ndarray  # (B,) the share of calls that each base covers

    @classmethod
    def of(cls, scenario: RedeployScenario, count: int, minutes: float) -> Self:
        """Make `count` periods of `minutes` each. The last one runs to the horizon."""
        city, process = city_of(scenario), call_process_of(scenario)

        starts = to_ticks(scenario, minutes * np.arange(count))
        return cls(city, process, starts, city.demand @ city.covers)

    def period_of(self, time: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.starts, time, side="right") - 1

    @property
    def calls_by_end(self) -> np.ndarray:
        """(P,) the calls expected before the end of each period."""
        return expected_calls_before(self.process, np.append(self.starts[1:], np.inf))

    @property
    def covered_calls(self) -> np.ndarray:
        """(P, B) the calls that each base can expect to cover in each period."""
        return np.outer(np.diff(self.calls_by_end, prepend=0.0), self.rho)


class IdleTimes(NamedTuple):
    """Times from which an ambulance is idle at a base, in arrays of any one shape."""

    call_cell: np.ndarray  # the flat index of (the first call that finds it there, the base)
    period_cell: np.ndarray  # the flat index of (the period, the base)
    covered_left: np.ndarray  # the covered calls expected in the rest of that period

    def take(self, indices: np.ndarray) -> "IdleTimes":
        return IdleTimes(*(array.take(indices) for array in self))


class LinearPenalty:
    """The penalty on one episode, whose calls come at `time` and are covered as in `timely`."""

    def __init__(self, periods: PenaltyPeriods, time: np.ndarray, timely: np.ndarray) -> None:
        self._periods, self._timely = periods, timely
        self._call_period = periods.period_of(time)
        self._expected = periods.covered_calls

    def idle_from(self, base: np.ndarray, time: np.ndarray, first_call: np.ndarray) -> IdleTimes:
        periods, bases = self._periods, len(self._periods.rho)
        period = periods.period_of(time)
        calls_left = periods.calls_by_end[period] - expected_calls_before(periods.process, time)
        cells = first_call * bases + base, period * bases + base
        return IdleTimes(*np.broadcast_arrays(*cells, calls_left * periods.rho[base]))

    def to_go(self, gamma: np.ndarray, idle: IdleTimes) -> np.ndarray:
        """The penalty to go from each idle time, under a (P, B) gamma."""
        realized = _suffix_sums(gamma[self._call_period] * self._timely).take(idle.call_cell)
        expected_later = _suffix_sums(gamma * self._expected)[1:].take(idle.period_cell)
        return realized - expected_later - gamma.take(idle.period_cell) * idle.covered_left

    def gradient(self, idle: IdleTimes, weights: np.ndarray) -> np.ndarray:
        """(P, B) the gradient in gamma of a weighted sum of penalties to go."""
        calls, (periods, bases) = len(self._timely), self._expected.shape

        def totals(cells: np.ndarray, amounts: np.ndarray, rows: int) -> np.ndarray:
            return np.bincount(cells, amounts, rows * bases).reshape(rows, bases).astype(float)

        idle_at_calls = totals(idle.call_cell, weights, calls + 1).cumsum(axis=0)[:-1]
        starting = totals(idle.period_cell, weights, periods)
        gradient = (starting - starting.cumsum(axis=0)) * self._expected
        gradient -= totals(idle.period_cell, weights * idle.covered_left, periods)
        np.add.at(gradient, self._call_period, idle_at_calls * self._timely)
        return gradient


def _suffix_sums(rows: np.ndarray) -> np.ndarray:
    """Row i sums the rows from i on. A last row holds zeros."""
    return np.vstack([rows, np.zeros(rows.shape[1])])[::-1].cumsum(axis=0)[::-1]


class PenalizedProgram:
    """An episode's program, which is solved warm for one gamma after another."""

    def __init__(self, periods: PenaltyPeriods, episode: RedeployEpisode) -> None:
        network = network_of(periods.city, episode)
        arcs = math.prod(network.shape)
        initial_arcs = np.arange(arcs) if arcs <= MAX_INITIAL_ARCS else greedy_arcs(network)
        self._lp = ColumnGeneration(network, initial_arcs)
        self._timely = timely_rewards(network).by_tail
        self._penalty = penalty = LinearPenalty(periods, network.time, network.timely)
        calls, _, bases, _ = network.shape
        base = np.arange(bases)
        # In discrete time, an ambulance that leaves was idle for the whole step of the call.
        after_call = network.time[:, None, None] + periods.city.discrete
        next_call = np.broadcast_to(np.arange(1, calls + 1)[:, None, None], self._timely.shape)
        arrivals = np.maximum(network.arrivals(), after_call[..., None])
        self._starts = penalty.idle_from(network.home, np.zeros(1), np.zeros(1, int))
        self._departures = penalty.idle_from(base, after_call, next_call)
        self._arrivals = penalty.idle_from(base, arrivals, self._lp.heads)

    def surplus_calls(self) -> np.ndarray:
        """(periods, bases) the calls that each base covers, less the number expected."""
        base = np.arange(len(self._lp.at_home))
        always_idle = self._penalty.idle_from(base, np.zeros(1), np.zeros(1, int))
        return self._penalty.gradient(always_idle, np.ones(len(base)))

    def arc_rewards(self, gamma: np.ndarray) -> tuple[ArcRewards, float]:
        """The arc rewards and the initial penalty, under a (periods, bases) gamma."""
        to_go = partial(self._penalty.to_go, gamma)
        rewards = ArcRewards(self._timely + to_go(self._departures), -to_go(self._arrivals))
        return rewards, float(to_go(self._starts).sum())

    def solve(self, gamma: np.ndarray) -> tuple[float, np.ndarray]:
        """The optimum, and a subgradient of it in gamma."""
        rewards, initial_penalty = self.arc_rewards(gamma)
        bound, arcs, flows = self._lp.solve(rewards)
        gradient = self._penalty.gradient
        subgradient = (
            gradient(self._departures.take(arcs // gamma.shape[1]), flows)
            - gradient(self._arrivals.take(arcs), flows)
            - gradient(self._starts, np.ones(self._starts.call_cell.shape))
        )
        return bound - initial_penalty, subgradient


def penalized_bound(periods: PenaltyPeriods, gamma: np.ndarray, episode: RedeployEpisode) -> float:
    """The optimum for one gamma, from a cold start."""
    return PenalizedProgram(periods, episode).solve(gamma)[0]

"""The most that timely calls less a linear penalty can come to on an episode."""

import math
from functools import partial

import numpy as np

from ems_gym.bounds.redeploy._penalized.penalty import Penalty, Periods
from ems_gym.bounds.redeploy.perfect_information.network import network_of
from ems_gym.bounds.redeploy.perfect_information.paths import Pay
from ems_gym.bounds.redeploy.perfect_information.planner import ARCS_WORTH_ONE_SOLVE, Planner
from ems_gym.bounds.redeploy.perfect_information.quick_limits import greedy_arcs
from ems_gym.bounds.redeploy.perfect_information.timely_calls import timely_pay
from ems_gym.envs.redeploy.episode import RedeployEpisode


class PenalizedEpisode:
    """An episode's program, which is solved warm for one gamma after another."""

    def __init__(self, periods: Periods, episode: RedeployEpisode) -> None:
        network = network_of(periods.city, episode)
        arcs = math.prod(network.shape)
        first_arcs = np.arange(arcs) if arcs <= ARCS_WORTH_ONE_SOLVE else greedy_arcs(network)
        self._planner = Planner(network, first_arcs)
        self._timely = timely_pay(network).leaving
        self._penalty = penalty = Penalty(periods, network.time, network.timely)
        calls, _, bases, _ = network.shape
        base = np.arange(bases)
        # In discrete time, an ambulance that leaves was idle for the whole step of the call.
        after_call = network.time[:, None, None] + periods.city.discrete
        next_call = np.broadcast_to(np.arange(1, calls + 1)[:, None, None], self._timely.shape)
        arrivals = np.maximum(network.arrivals(), after_call[..., None])
        self._starts = penalty.moments(network.home, np.zeros(1), np.zeros(1, int))
        self._departures = penalty.moments(base, after_call, next_call)
        self._arrivals = penalty.moments(base, arrivals, self._planner.landing)

    def surplus_calls(self) -> np.ndarray:
        """(periods, bases) the calls that each base covers, less those that it could expect."""
        base = np.arange(len(self._planner.fleet))
        all_along = self._penalty.moments(base, np.zeros(1), np.zeros(1, int))
        return self._penalty.slope(all_along, np.ones(len(base)))

    def pay(self, gamma: np.ndarray) -> tuple[Pay, float]:
        """Under a (periods, bases) gamma, what arcs earn and what a fleet that never moves owes."""
        owed = partial(self._penalty.owed, gamma)
        pay = Pay(self._timely + owed(self._departures), -owed(self._arrivals))
        return pay, float(owed(self._starts).sum())

    def solve(self, gamma: np.ndarray) -> tuple[float, np.ndarray]:
        """The optimum, and a subgradient of it in gamma."""
        pay, owed_at_home = self.pay(gamma)
        bound, arcs, flows = self._planner.solve(pay)
        slope = self._penalty.slope
        subgradient = (
            slope(self._departures.take(arcs // gamma.shape[1]), flows)
            - slope(self._arrivals.take(arcs), flows)
            - slope(self._starts, np.ones(self._starts.call_cell.shape))
        )
        return bound - owed_at_home, subgradient


def penalized_bound(periods: Periods, gamma: np.ndarray, episode: RedeployEpisode) -> float:
    """The optimum for one gamma, from a cold start."""
    return PenalizedEpisode(periods, episode).solve(gamma)[0]

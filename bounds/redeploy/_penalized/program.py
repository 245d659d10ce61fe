"""An episode's penalized program: the most that timely calls less the linear penalty can be.

This is the linear relaxation of PIP in Chong (2016), section 5.6.2. It is the program of
`perfect_information` with other arc rewards::

    reward of an arc = 1 if it is a timely dispatch
                       + the penalty to go from its departure
                       - the penalty to go from its arrival

The initial penalty, which is the fleet's penalty to go from time 0, is taken off the optimum.
"""

import math
from functools import partial

import numpy as np

from ems_gym.bounds.redeploy._penalized.penalty import LinearPenalty, PenaltyPeriods
from ems_gym.bounds.redeploy.perfect_information.column_generation import (
    MAX_INITIAL_ARCS,
    ColumnGeneration,
)
from ems_gym.bounds.redeploy.perfect_information.network import (
    ArcRewards,
    network_of,
    timely_rewards,
)
from ems_gym.bounds.redeploy.perfect_information.presolve import greedy_arcs
from ems_gym.model.redeploy.episode import RedeployEpisode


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
        base = np.arange(len(self._lp.fleet))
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

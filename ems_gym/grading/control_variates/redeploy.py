"""Control variates for cities.

The *coverage control* is the sum over calls of::

    best reward of the call's priority * (1{its node is covered} - share of demand that is covered)

where covered means that an ambulance which is available as the call arrives would be in time, given
the mean delay. A call's node is independent of the past and of its priority, so each term has mean
zero. On a small city the martingale penalty of `value-penalty` comes first.
"""

import numpy as np

from ems_gym.bounds.redeploy.value_penalty.played_penalty import PlayedPenalty
from ems_gym.envs.redeploy.city import City, city_of
from ems_gym.envs.redeploy.episode import RedeployEpisode
from ems_gym.envs.redeploy.history import fleet_history, history_fits
from ems_gym.envs.redeploy.simulator import RedeploySimulator
from ems_gym.envs.redeploy.task import RedeployStatistics
from ems_gym.envs.redeploy.ticks import INSTANT
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.solvers.fleet_value.fitting import FleetValue, fit_value, value_is_quick
from ems_gym.support.errors import NotApplicable

_BITS_OF_BYTE = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1)


class RedeployControls:
    def __init__(self, scenario: RedeployScenario) -> None:
        self._simulator = RedeploySimulator(scenario, 1)
        process, self._penalty = self._simulator.source, None
        self._fits = history_fits(scenario)
        self._coverage = CoverageControl(city_of(scenario))
        self.value: FleetValue | None = None
        try:
            if self._fits and value_is_quick(scenario):
                self.value = fit_value(scenario)
                self._penalty = PlayedPenalty(self.value, process)
        except NotApplicable:
            pass  # the fitted values are not finite

    def __call__(self, episode: RedeployEpisode, record: RedeployStatistics) -> tuple[float, ...]:
        if not self._fits:
            return ()
        history = fleet_history(self._simulator, episode, record.actions)
        coverage = self._coverage(episode, history.position[:-1])
        return (self._penalty(episode, history), coverage) if self._penalty else (coverage,)


class CoverageControl:
    """Nodes that are covered alike form a group, and a set of groups is held as bits."""

    def __init__(self, city: City) -> None:
        covers = _covers_by_position(city)
        by_node = np.packbits(covers.transpose(2, 0, 1).reshape(len(city.demand), -1), axis=1)
        _, first, group = np.unique(by_node, axis=0, return_index=True, return_inverse=True)
        self._group = group.ravel()
        self._sets = np.packbits(covers[:, :, first], axis=2)
        demand = np.bincount(self._group, city.demand, 8 * self._sets.shape[2])
        self._demand_of_byte = demand.reshape(-1, 8) @ _BITS_OF_BYTE.T
        self._reward = np.ones(1) if city.plan is None else city.plan.best_reward

    def __call__(self, episode: RedeployEpisode, position: np.ndarray) -> float:
        """`position` is that of a `FleetHistory`, of shape (calls, ambulances)."""
        covered = np.zeros((len(episode), self._sets.shape[2]), np.uint8)
        for of_one_ambulance in position.T:
            covered |= self._sets[episode.priority, of_one_ambulance]
        share = self._demand_of_byte[np.arange(covered.shape[1]), covered].sum(axis=1)
        byte, bit = np.divmod(self._group[episode.node], 8)
        is_covered = _BITS_OF_BYTE[covered[np.arange(len(episode)), byte], bit]
        return float(self._reward[episode.priority] @ (is_covered - share))


def _covers_by_position(city: City) -> np.ndarray:
    """(P, positions, N). The last position, which `UNAVAILABLE` indexes, covers nothing."""
    from_bases = city.covers_by_priority.transpose(0, 2, 1)
    parts = [from_bases]
    if city.en_route and (plan := city.plan) is not None:
        allowed = plan.threshold - plan.mean_delay - plan.rolling_chute + INSTANT
        parts.append(
            np.array([plan.travel[m] <= a for m, a in zip(plan.mode, allowed, strict=True)])
        )
    elif city.en_route:
        parts.append((city.chute + city.travel <= city.threshold + INSTANT)[None])
    return np.concatenate([*parts, np.zeros_like(from_bases[:, :1])], axis=1)

"""Control variates for cities.

The *coverage control* is the sum over calls of::

    best reward of the call's priority * (1{its node is covered} - share of demand that is covered)

where covered means that an ambulance which is available as the call arrives would be in time, given
the mean delay. A call's node is independent of the past and of its priority, so each term has mean
zero. On a small city the martingale penalty of `value-penalty` comes first.
"""

import numpy as np

from ems_gym.bounds.redeploy.value_penalty.played_penalty import PlayedPenalty
from ems_gym.model.redeploy.city import City, city_of
from ems_gym.model.redeploy.episode import RedeployEpisode
from ems_gym.model.redeploy.history import fleet_history, history_fits
from ems_gym.model.redeploy.objective import alike_rows
from ems_gym.model.redeploy.simulator import RedeploySimulator
from ems_gym.model.redeploy.task import RedeployStatistics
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
        tables = [
            city.covers_for(each, city.fleet.en_route) for each in range(len(city.objective.share))
        ]
        # (N, P, positions). The last position, which `UNAVAILABLE` indexes, covers nothing.
        covers = np.pad(np.stack(tables, axis=1), [(0, 0), (0, 0), (0, 1)])
        first, self._group = alike_rows(covers.reshape(len(covers), -1))
        self._sets = np.packbits(covers[first].transpose(1, 2, 0), axis=2)
        demand = np.bincount(self._group, city.demand, 8 * self._sets.shape[2])
        self._demand_of_byte = demand.reshape(-1, 8) @ _BITS_OF_BYTE.T
        self._reward = city.objective.best_reward

    def __call__(self, episode: RedeployEpisode, position: np.ndarray) -> float:
        """`position` is that of a `FleetHistory`, of shape (calls, ambulances)."""
        covered = np.zeros((len(episode), self._sets.shape[2]), np.uint8)
        for of_one_ambulance in position.T:
            covered |= self._sets[episode.priority, of_one_ambulance]
        share = self._demand_of_byte[np.arange(covered.shape[1]), covered].sum(axis=1)
        byte, bit = np.divmod(self._group[episode.node], 8)
        is_covered = _BITS_OF_BYTE[covered[np.arange(len(episode)), byte], bit]
        return float(self._reward[episode.priority] @ (is_covered - share))

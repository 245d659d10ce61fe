"""Playouts of one base agent on one scenario: how far they look, what they cost, and their arrays.

An action's effect fades once its ambulance has answered another call and is free again. So the
window of a playout is the mean time between two calls of one ambulance, plus one busy time.
"""

import numpy as np

from ems_gym.agents.redeploy.mexclp import Mexclp
from ems_gym.agents.redeploy.mexclp.policy import Parameters, coverage_map
from ems_gym.agents.redeploy.rollout.coverage import cover_table
from ems_gym.agents.redeploy.rollout.kernels import BasePolicy, Scoring, Workspace, score_actions
from ems_gym.agents.redeploy.value_greedy import ValueGreedy, lookahead
from ems_gym.envs.redeploy.city import city_of, offered_load
from ems_gym.envs.redeploy.episode import CALL
from ems_gym.envs.redeploy.kernels import Model
from ems_gym.envs.redeploy.layout import RedeployLayout
from ems_gym.envs.redeploy.present import Present, opening, present_of
from ems_gym.envs.redeploy.rewards import reward_spec
from ems_gym.envs.redeploy.sampler import call_process_of
from ems_gym.scenario.redeploy import RedeployScenario

_PROBES_PER_WINDOW = 16
_TAPERED_SHARE = 2 / 3
# These only rank the actions that are worth trying beside those of `value-greedy`.
_UNTUNED = Parameters(rho=0.3, alpha=0.3, move_cost=np.inf)


def window_ticks(scenario: RedeployScenario) -> float:
    city = city_of(scenario)
    calls_per_tick = float(np.mean(scenario.hourly_rates)) * city.tick_minutes / 60
    load = offered_load(scenario, city)
    return float(np.ceil((max(scenario.ambulances, load) + load) / calls_per_tick))


def operations_per_call(scenario: RedeployScenario) -> float:
    """Roughly the nanoseconds that one simulated call takes. Every effort is set from this."""
    decisions = 1 + (scenario.dispatch == "agent") + scenario.move_up
    passes = 3 + scenario.move_up * scenario.ambulances / 2
    fleet = scenario.ambulances * (
        decisions + scenario.en_route_dispatch + bool(scenario.diversion)
    )
    return 300 + 25 * fleet + passes * len(coverage_map(scenario).groups)


def operations_per_playout(scenario: RedeployScenario) -> float:
    share = min(window_ticks(scenario) / city_of(scenario).horizon, 1)
    return operations_per_call(scenario) * (share * call_process_of(scenario).expected_calls + 1)


class Playouts:
    """Scores futures that `base` plays. A future is named by its key, a random 63-bit integer."""

    def __init__(self, scenario: RedeployScenario, base: Mexclp | ValueGreedy) -> None:
        city = city_of(scenario)
        self.layout, self._process = RedeployLayout(scenario), call_process_of(scenario)
        self._model = Model(city, reward_spec(city), self.layout.scales)
        self._window = window_ticks(scenario)
        parameters = base.parameters if isinstance(base, Mexclp) else _UNTUNED
        self.policy = BasePolicy(coverage_map(scenario), parameters)
        self._values = base.model if isinstance(base, ValueGreedy) else None
        self._table = cover_table(scenario, city)
        self._longest_threshold = max(scenario.thresholds) / city.tick_minutes

    def present(self, observation: np.ndarray, windows: float = 1.0) -> Present:
        """The world that an observation shows, with calls to come for so many windows."""
        ticks = np.ceil(windows * self._window)
        return present_of(self._model.city, self._process, self.layout, observation, ticks)

    def of_actions(self, present: Present, actions: np.ndarray, keys: np.ndarray) -> np.ndarray:
        """(actions, keys): the weighted reward that follows each action on each future."""
        spacing = max(present.process.period_end[-1], 1.0) / _PROBES_PER_WINDOW
        return self._score(present, actions, keys, spacing)

    def of_episodes(self, keys: np.ndarray) -> np.ndarray:
        """(keys,): scores of whole episodes, whose mean is the base agent's in a grade."""
        city, calls = self._model.city, self._process.expected_calls
        spacing = city.horizon / max(2 * calls, _PROBES_PER_WINDOW)
        present, no_action = opening(city, self._process), np.zeros(1, np.int64)
        return self._score(present, no_action, keys, spacing)[0] / calls

    def _score(
        self, present: Present, actions: np.ndarray, keys: np.ndarray, spacing: float
    ) -> np.ndarray:
        taper = _TAPERED_SHARE * self._window
        scoring = Scoring(self._table, self._longest_threshold, float(spacing), taper)
        work = Workspace(
            present.worlds.copy(),
            present.fleet.copy(),
            present.fleet.copy(),
            np.zeros(len(present.fleet) + 1 + present.process.max_calls, CALL),
            np.empty(self.layout.size, np.float32),
            np.empty(self.layout.action_count, np.int8),
            np.empty(len(self._table.demand), np.uint8),
            np.empty(len(self.policy.city.demand)),
            np.empty(len(present.fleet), lookahead.AMBULANCE),
        )
        scores = np.empty((len(actions), len(keys)))
        score_actions(
            self._model, scoring, self.policy, self._values, present, work, actions, keys, scores
        )
        return scores

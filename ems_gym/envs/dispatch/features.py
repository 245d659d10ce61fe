"""The features of tiered dispatch. docs/feature-columns.md describes each column."""

import math

import numpy as np

from ems_gym.envs.features import Features
from ems_gym.model.dispatch.view import DispatchLayout
from ems_gym.scenario.dispatch import DispatchScenario
from ems_gym.support.compiled import kernel

_OBSERVED = ("time_left", "als_busy", "bls_busy", "awaiting_als", "queued", "asks_low", "asks_high")
_DERIVED = ("als_scarcity", "bls_scarcity", "end_is_near")
_OF_SCENARIO = (
    *("high_als_reward", "high_bls_reward", "low_reward", "holding_cost", "assist_probability"),
    *("high_load", "low_load", "als_share", "smallness", "high_optional", "low_optional", "queue"),
)
TIME_LEFT, ALS_BUSY, BLS_BUSY, _, _, _, ASKS_HIGH, ALS_SCARCITY, BLS_SCARCITY = range(9)
END_IS_NEAR, HIGH_ALS_REWARD, HIGH_BLS_REWARD, LOW_REWARD = range(9, 13)
SENDS, SENDS_ALS, REWARD = range(3)
SEND = DispatchLayout.send_action


class DispatchFeatures(Features):
    action_columns = ("sends", "sends_als", "reward")
    shared_columns = (*_OBSERVED, *_DERIVED, *_OF_SCENARIO)
    action_count, observation_size = DispatchLayout.action_count, DispatchLayout.size

    def __init__(self, scenario: DispatchScenario) -> None:
        rewards, queue, fleet = scenario.rewards, scenario.queue, scenario.als + scenario.bls
        earned = np.array([rewards.high_als, rewards.high_bls, rewards.low])
        unit, hours = earned.max() or 1.0, scenario.service_minutes / 60
        holding = queue.holding_cost_per_hour * hours / unit if queue else 0.0
        loads = np.array([scenario.high_per_hour, scenario.low_per_hour]) * hours / fleet
        self._fleet, self._horizon = (scenario.als, scenario.bls), scenario.horizon_hours / hours
        self._of_scenario = np.array(
            [
                *earned / unit,
                holding / (holding + 1),
                queue.assist_probability if queue else 0.0,
                *loads / (loads + 1),
                scenario.als / fleet,
                fleet**-0.5,
                scenario.high_priority == "optional",
                scenario.low_priority == "optional",
                queue is not None,
            ]
        )

    def _fill(
        self, observations: np.ndarray, masks: np.ndarray, actions: np.ndarray, shared: np.ndarray
    ) -> None:
        _write_rows(*self._fleet, self._horizon, self._of_scenario, observations, actions, shared)


@kernel
def _write_rows(
    als: int,
    bls: int,
    horizon: float,
    of_scenario: np.ndarray,
    observations: np.ndarray,
    actions: np.ndarray,
    all_shared: np.ndarray,
) -> None:
    for index in range(len(observations)):
        seen, row, shared = observations[index], actions[index, SEND], all_shared[index]
        for column in range(len(seen)):
            shared[column] = seen[column]
        for column in range(len(of_scenario)):
            shared[HIGH_ALS_REWARD + column] = of_scenario[column]
        free_als, free_bls = als * (1.0 - seen[ALS_BUSY]), bls * (1.0 - seen[BLS_BUSY])
        shared[ALS_SCARCITY], shared[BLS_SCARCITY] = 1 / (1 + free_als), 1 / (1 + free_bls)
        shared[END_IS_NEAR] = math.exp(-seen[TIME_LEFT] * horizon)
        row[SENDS] = 1.0
        if seen[ASKS_HIGH]:
            row[SENDS_ALS] = free_als > 0.5
            row[REWARD] = shared[HIGH_ALS_REWARD if free_als > 0.5 else HIGH_BLS_REWARD]
        else:
            row[SENDS_ALS], row[REWARD] = free_bls < 0.5, shared[LOW_REWARD]

"""What a dispatch agent of format 1 sees: the observation, and how scarce each tier is."""

import math

import numpy as np

from ems_gym.envs.features import Features
from ems_gym.model.dispatch.view import DispatchLayout
from ems_gym.scenario.dispatch import DispatchScenario
from ems_gym.support.compiled import kernel

OBSERVED = DispatchLayout.size
ALS_BUSY, BLS_BUSY = DispatchLayout.als_busy.start, DispatchLayout.bls_busy.start
ALS_SCARCITY, BLS_SCARCITY, END_IS_NEAR, SHARED_SIZE = range(OBSERVED, OBSERVED + 4)


class DispatchFeatures(Features):
    action_columns, shared_columns = ("0",), tuple(map(str, range(SHARED_SIZE)))
    action_count, observation_size = DispatchLayout.action_count, OBSERVED

    def __init__(self, scenario: DispatchScenario) -> None:
        self._fleet = scenario.als, scenario.bls
        self._horizon = scenario.horizon_hours * 60 / scenario.service_minutes

    def _fill(
        self, observations: np.ndarray, masks: np.ndarray, actions: np.ndarray, shared: np.ndarray
    ) -> None:
        _fill_batch(*self._fleet, self._horizon, observations, actions, shared)


@kernel
def _fill_batch(
    als: int, bls: int, horizon: float, seen: np.ndarray, rows: np.ndarray, shared: np.ndarray
) -> None:
    for index in range(len(seen)):
        for action in range(rows.shape[1]):
            rows[index, action, 0] = action
        for column in range(OBSERVED):
            shared[index, column] = seen[index, column]
        shared[index, ALS_SCARCITY] = 1 / (2 + als * (1 - seen[index, ALS_BUSY]))
        shared[index, BLS_SCARCITY] = 1 / (2 + bls * (1 - seen[index, BLS_BUSY]))
        shared[index, END_IS_NEAR] = math.exp(-seen[index, 0] * horizon)

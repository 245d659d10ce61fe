"""What a trained dispatch policy sees: the observation, and how near each tier is to running out.

Saved weights depend on the meaning and the order of these columns, so a change needs a new agent
format.
"""

import math

import numpy as np

from ems_gym.envs.dispatch.layout import DispatchLayout
from ems_gym.scenario.dispatch import DispatchScenario
from ems_gym.support.compiled import kernel

OBSERVED = DispatchLayout.size
ALS_BUSY, BLS_BUSY = DispatchLayout.als_busy.start, DispatchLayout.bls_busy.start
ALS_SCARCITY, BLS_SCARCITY, END_IS_NEAR, SHARED_SIZE = range(OBSERVED, OBSERVED + 4)


class DispatchFeatures:
    row_size, shared_size, action_count = 1, SHARED_SIZE, DispatchLayout.action_count

    def __init__(self, scenario: DispatchScenario) -> None:
        self._fleet = scenario.als, scenario.bls
        self.horizon_busy_times = scenario.horizon_hours * 60 / scenario.service_minutes
        self.spaces = {
            "als": scenario.als,
            "bls": scenario.bls,
            "low_priority": scenario.low_priority,
            "high_priority": scenario.high_priority,
            "queue capacity": scenario.queue.capacity if scenario.queue else None,
            "observation size": OBSERVED,
        }

    def __call__(self, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows = np.empty((len(observations), self.action_count, 1), np.float32)
        shared = np.empty((len(observations), SHARED_SIZE), np.float32)
        _fill_batch(*self._fleet, self.horizon_busy_times, observations, rows, shared)
        return rows, shared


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

"""What a trained redeployment policy sees: a row for each action, and a row that all share."""

import numpy as np

from ems_gym.agents.redeploy.ppo.columns import ROW_SIZE, SHARED_SIZE, describe
from ems_gym.agents.redeploy.ppo.tables import tables_of
from ems_gym.envs.redeploy.layout import RedeployLayout
from ems_gym.scenario.redeploy import RedeployScenario


class RedeployFeatures:
    row_size, shared_size = ROW_SIZE, SHARED_SIZE

    def __init__(self, scenario: RedeployScenario) -> None:
        layout = RedeployLayout(scenario)
        self._tables = tables_of(scenario)
        self.action_count = layout.action_count
        self.horizon_busy_times = self._tables.horizon
        self.spaces = {
            "bases": layout.first_ambulance,
            "ambulances": scenario.ambulances,
            "dispatch": scenario.dispatch,
            "actions": layout.action_count,
            "observation size": int(layout.size),
        }

    def __call__(self, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows = np.zeros((len(observations), self.action_count, ROW_SIZE), np.float32)
        shared = np.zeros((len(observations), SHARED_SIZE), np.float32)
        describe(self._tables, observations, rows, shared)
        return rows, shared

"""The features of redeployment. docs/feature-columns.md describes each column.

`columns` names them, `tables` and `demand` hold what they need to know about the city, `forecasts`
says how much demand is likely to be uncovered, and `rows` writes them.
"""

from typing import Any

import numpy as np

from ems_gym.envs.features import Features
from ems_gym.envs.redeploy.features.columns import ACTION_ROW, SHARED_ROW, names_of
from ems_gym.envs.redeploy.features.rows import write_rows
from ems_gym.envs.redeploy.features.tables import feature_tables
from ems_gym.model.redeploy.city import city_of
from ems_gym.model.redeploy.view import action_count, encoding_of
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.compiled import specialised


class RedeployFeatures(Features):
    action_columns, shared_columns = names_of(ACTION_ROW), names_of(SHARED_ROW)

    def __init__(self, scenario: RedeployScenario) -> None:
        encoding = encoding_of(scenario)
        self.action_count, self.observation_size = action_count(city_of(scenario)), encoding.size
        self.tables = feature_tables(scenario, encoding)
        self._write_rows: Any = None

    def _fill(
        self, observations: np.ndarray, masks: np.ndarray, actions: np.ndarray, shared: np.ndarray
    ) -> None:
        records = actions.view(ACTION_ROW).reshape(actions.shape[:2]), shared.view(SHARED_ROW)
        if self._write_rows is None:
            self._write_rows = specialised(write_rows, self.tables, observations, masks, *records)
        self._write_rows(self.tables, observations, masks, *records)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_write_rows": None}

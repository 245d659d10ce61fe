"""Features: an observation restated as a row for each action, and a row that all actions share.

They are a function of the scenario, the default observation and the action mask, so they show
nothing of the future. docs/feature-columns.md describes each column. Saved agents depend on the
meaning and the order of the columns, so a change needs a new agent format.
"""

from abc import ABC, abstractmethod
from pkgutil import resolve_name
from typing import ClassVar

import numpy as np
from gymnasium.spaces import Box, Dict, MultiBinary

from ems_gym.scenario.table import Scenario


class Features(ABC):
    """Computes the features of one scenario.

    Attributes:
        action_columns: The name of each column of an action's row.
        shared_columns: The name of each column of the shared row.
        action_count: The number of actions in the scenario.
        observation_size: The length of its default observation.
    """

    action_columns: ClassVar[tuple[str, ...]]
    shared_columns: ClassVar[tuple[str, ...]]
    action_count: int
    observation_size: int

    def __call__(
        self, observations: np.ndarray, masks: np.ndarray, rows: int | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """A batch's features, of shapes (batch, rows, action columns) and (batch, shared columns).

        `rows` is at least the number of actions. The row of a masked or absent action is zero.
        """
        observations = np.ascontiguousarray(observations, np.float32)
        masks, batch = np.ascontiguousarray(masks, np.int8), len(observations)
        shapes = (batch, self.observation_size), (batch, self.action_count)
        if (observations.shape, masks.shape) != shapes:
            raise ValueError(
                f"an observation has shape {shapes[0][1:]} and its mask {shapes[1][1:]}, "
                f"not {observations.shape[1:]} and {masks.shape[1:]}"
            )
        rows = max(rows or 0, self.action_count)
        actions = np.zeros((batch, rows, len(self.action_columns)), np.float32)
        shared = np.zeros((batch, len(self.shared_columns)), np.float32)
        self._fill(observations, masks, actions, shared)
        return actions, shared

    @abstractmethod
    def _fill(
        self, observations: np.ndarray, masks: np.ndarray, actions: np.ndarray, shared: np.ndarray
    ) -> None:
        """Write into `actions` and `shared`, which start as zeros."""

    def of_batch(
        self, observations: np.ndarray, masks: np.ndarray, rows: int
    ) -> dict[str, np.ndarray]:
        """A batch of observations in `space(rows)`."""
        actions, shared = self(observations, masks, rows)
        padded = np.zeros(actions.shape[:2], np.int8)
        padded[:, : self.action_count] = masks
        return {"action_mask": padded, "actions": actions, "shared": shared}

    def of_one(self, observation: np.ndarray, mask: np.ndarray, rows: int) -> dict[str, np.ndarray]:
        """One observation in `space(rows)`."""
        batch = self.of_batch(observation[None], mask[None], rows)
        return {key: values[0] for key, values in batch.items()}

    @classmethod
    def space(cls, rows: int) -> Dict:
        """The space of features that are padded to this many actions."""
        return Dict(
            action_mask=MultiBinary(rows),
            actions=Box(0.0, 1.0, (rows, len(cls.action_columns)), np.float32),
            shared=Box(0.0, 1.0, (len(cls.shared_columns),), np.float32),
        )


def features_for(scenario: Scenario) -> Features:
    """The features of the scenario's kind. Only that kind's kernels are loaded."""
    kind = scenario.kind
    return resolve_name(f"ems_gym.envs.{kind}.features:{kind.title()}Features")(scenario)

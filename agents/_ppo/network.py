"""The trained policy in NumPy: one small network scores each action from that action's features.

With x_a the row of features of action a, and s the row that all actions share::

    first_a  = relu(x_a @ row + s @ shared + action_bias[a])
    second_a = relu(first_a @ hidden + hidden_bias)
    logit_a  = second_a @ score

The names on the right are those of the stored arrays. `training/policy.py` is the same network in
torch.
"""

from collections.abc import Mapping
from importlib import import_module
from typing import Any, Protocol

import numpy as np

from ems_gym.agents.base import Agent
from ems_gym.scenario.table import Scenario


class Features(Protocol):
    """Turns observations into (batch, actions, row_size) and (batch, shared_size) float32."""

    row_size: int
    shared_size: int
    action_count: int
    # The length of an episode in busy times, the mean time that a call keeps an ambulance.
    horizon_busy_times: float
    # What fixes the meaning of observations and actions. Weights carry over where it is equal.
    spaces: dict[str, Any]

    def __call__(self, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]: ...


def features_for(scenario: Scenario) -> Features:
    """The features of the scenario's kind. Only that kind's kernels are loaded."""
    module = import_module(f"{__package__}.{scenario.kind}_features")
    return getattr(module, f"{scenario.kind.title()}Features")(scenario)


def weight_shapes(features: Features, first: int, second: int) -> dict[str, tuple[int, ...]]:
    """The arrays of a network whose hidden layers have `first` and `second` units."""
    return {
        "row": (features.row_size, first),
        "shared": (features.shared_size, first),
        "action_bias": (features.action_count, first),
        "hidden": (first, second),
        "hidden_bias": (second,),
        "score": (second,),
    }


class NetworkAgent(Agent):
    """Takes the legal action with the highest score."""

    def __init__(
        self, features: Features, weights: Mapping[str, np.ndarray], settings: dict[str, Any]
    ) -> None:
        self._features = features
        self._weights = dict(weights)
        self._settings = settings
        self._shape = (features.spaces["observation size"],)

    def scores(self, observation: np.ndarray) -> np.ndarray:
        """The policy's logit of each action, legal or not."""
        observation = np.ascontiguousarray(observation, np.float32)
        if observation.shape != self._shape:
            raise ValueError(f"an observation has shape {self._shape}, not {observation.shape}")
        rows, shared = self._features(observation[None])
        weights = self._weights
        first = rows[0].dot(weights["row"]) + shared.dot(weights["shared"]) + weights["action_bias"]
        second = np.maximum(first, 0).dot(weights["hidden"]) + weights["hidden_bias"]
        return np.maximum(second, 0).dot(weights["score"])

    def __call__(self, observation: np.ndarray, info: dict[str, Any]) -> int:
        legal = info["action_mask"].nonzero()[0]
        return int(legal[self.scores(observation)[legal].argmax()])

    @property
    def settings(self) -> dict[str, Any]:
        return self._settings

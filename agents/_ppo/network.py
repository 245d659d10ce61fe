"""The trained policy in NumPy: one small network scores each action from that action's features.

With x_a the row of features of action a, and s the row that all actions share::

    first_a  = relu(x_a @ row + s @ shared + action_bias)
    second_a = relu(first_a @ hidden + hidden_bias)
    logit_a  = second_a @ score

The names on the right are those of the stored arrays. `action_bias` has one row, so the network
plays any number of actions; in format 1 it has a row for each. `training/policy.py` is the same
network in torch.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ems_gym.agents.base import Agent
from ems_gym.envs.features import Features
from ems_gym.scenario.table import Scenario
from ems_gym.support.errors import InputError, brief

Weights = Mapping[str, np.ndarray]
_ZERO = np.zeros((), np.float32)  # quicker to pass than a Python number


def weight_shapes(
    features: Features, biases: int, first: int, second: int
) -> dict[str, tuple[int, ...]]:
    """The arrays of a network whose hidden layers have `first` and `second` units."""
    return {
        "row": (len(features.action_columns), first),
        "shared": (len(features.shared_columns), first),
        "action_bias": (biases, first),
        "hidden": (first, second),
        "hidden_bias": (second,),
        "score": (second,),
    }


def shared_part(weights: Weights, shared: np.ndarray) -> np.ndarray:
    """What the shared row adds to the first layer."""
    return shared @ weights["shared"] + weights["action_bias"]


def logits(weights: Weights, rows: np.ndarray, added: np.ndarray) -> np.ndarray:
    """The score of each of (n, columns) rows, given their `shared_part`."""
    first = rows.dot(weights["row"])
    first += added
    second = np.maximum(first, _ZERO, out=first).dot(weights["hidden"])
    second += weights["hidden_bias"]
    return np.maximum(second, _ZERO, out=second).dot(weights["score"])


class NetworkAgent(Agent):
    """Takes the legal action with the highest score."""

    def __init__(
        self,
        features: Features,
        weights: Weights,
        settings: dict[str, Any],
        scenario: Scenario | None = None,
    ) -> None:
        self._features, self.made_for = features, scenario
        self.weights = dict(weights)
        self._settings = settings

    def scores(self, observation: np.ndarray, mask: np.ndarray | None = None) -> np.ndarray:
        """The logit of each action that the mask allows. None allows all."""
        if np.shape(observation) != (shape := (self._features.observation_size,)):
            raise InputError(
                f"this agent takes a flat observation of the shape {shape}, and this is "
                f"{brief(observation)}; give it one of the scenario that it was made for"
            )
        mask = np.ones(self._features.action_count, np.int8) if mask is None else mask
        rows, shared = self._features(np.asarray(observation)[None], np.asarray(mask)[None])
        return logits(self.weights, rows[0], shared_part(self.weights, shared))

    def __call__(self, observation: np.ndarray, info: dict[str, Any]) -> int:
        mask = info["action_mask"]
        legal = mask.nonzero()[0]
        return int(legal[self.scores(observation, mask)[legal].argmax()])

    @property
    def settings(self) -> dict[str, Any]:
        return self._settings

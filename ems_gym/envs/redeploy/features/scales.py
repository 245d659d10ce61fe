"""Bring features from their own units (see `tables.py`) into [0, 1]."""

import math
from typing import Any

import numpy as np

from ems_gym.envs.redeploy.features.columns import EXPECTED, FORECASTS
from ems_gym.envs.redeploy.features.tables import DRIVE_DECAY
from ems_gym.support.compiled import inlined


@inlined
def squash(value: float, half: float) -> float:
    """From [0, infinity) to [0, 1), with `half` at one half."""
    return value / (value + half)


@inlined
def squash_calls(value: float) -> float:
    """The scale of a number of calls. The root keeps small ones apart."""
    return math.sqrt(value / (value + 1.0))


@inlined
def scale_actions(
    mask: np.ndarray, load: float, best_gains: np.ndarray, rows: np.ndarray, shared: Any
) -> None:
    """Compare each action with the best of the legal ones, and bring its columns into [0, 1]."""
    shortest, best_reward = np.inf, 0.0
    for kind in range(FORECASTS):
        best_gains[kind] = 1e-30
    for action in range(len(mask)):
        row = rows[action]
        if mask[action] and not row.is_pass:
            shortest, best_reward = min(shortest, row.drive), max(best_reward, row.reward)
            decay = 1.0 if row.is_ambulance else math.exp(-DRIVE_DECAY * row.drive)
            for kind in range(FORECASTS):
                row.relative_gain[kind] = decay * row.gain[kind]
                best_gains[kind] = max(best_gains[kind], row.relative_gain[kind])
    for action in range(len(mask)):
        row = rows[action]
        if mask[action] and not row.is_pass:
            for kind in range(FORECASTS):
                row.relative_gain[kind] /= best_gains[kind]
                row.gain[kind] = squash_calls(load * row.gain[kind])
            row.extra_drive = squash(row.drive - shortest, 0.1)
            row.drive, row.move_drive = squash(row.drive, 0.5), squash(row.move_drive, 0.5)
            row.relative_reward = row.reward / max(best_reward, 1e-30)
            row.reward = squash(row.reward, 1.0)
            row.diversion_cost = squash(row.diversion_cost, 1.0)
    shared.best_gain = squash_calls(load * best_gains[EXPECTED])
    shared.shortest_drive = squash(shortest, 0.5) if shortest < np.inf else 0.0
    shared.best_reward = squash(best_reward, 1.0)

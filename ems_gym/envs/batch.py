"""The loop that steps and resets a batch of worlds. Each model's `step_many` inlines it."""

from typing import Any, NamedTuple

import numpy as np
from numba import njit

from ems_gym.envs.randomness import key_at

NEXT_STEP = 0
SAME_STEP = 1
RESET_ONLY = 2

# Where each world is in its seed's sequence of episodes.
CURSOR = np.dtype([("root", "i8"), ("episodes", "i8"), ("needs_reset", "?")], align=True)


class BatchOutputs(NamedTuple):
    observations: np.ndarray  # (worlds, observation size) float32
    masks: np.ndarray  # (worlds, actions) int8
    rewards: np.ndarray  # (worlds,) float64
    terminated: np.ndarray  # (worlds,) bool
    illegal: np.ndarray  # (worlds,) bool
    final_observations: np.ndarray  # as observations; written in SAME_STEP mode only
    final_masks: np.ndarray


@njit(inline="always")
def step_worlds(
    begin: Any,
    act: Any,
    observe: Any,
    model: Any,
    source: Any,
    state: Any,
    cursors: np.ndarray,
    mode: int,
    actions: np.ndarray,
    out: BatchOutputs,
) -> int:
    """Step or reset every world. Returns how many episodes ended, or -1 for a bad action.

    A model supplies `begin(model, source, state, world, key)`, `act(model, state, world, action)`
    and `observe(model, state, world, observation, mask)`.
    """
    for world in range(len(actions)):
        if not 0 <= actions[world] < out.masks.shape[1]:
            return -1
    ended = 0
    for world in range(len(actions)):
        cursor = cursors[world]
        reward, done, illegal = 0.0, False, False
        if mode != RESET_ONLY and not cursor.needs_reset:
            reward, done, illegal = act(model, state, world, actions[world])
        out.rewards[world], out.terminated[world], out.illegal[world] = reward, done, illegal
        ended += done
        if done and mode == SAME_STEP:
            observe(model, state, world, out.final_observations[world], out.final_masks[world])
            cursor.needs_reset = True
        if cursor.needs_reset:
            begin(model, source, state, world, key_at(cursor.root, cursor.episodes, 0))
            cursor.episodes += 1
        cursor.needs_reset = done and mode == NEXT_STEP
        observe(model, state, world, out.observations[world], out.masks[world])
    return ended

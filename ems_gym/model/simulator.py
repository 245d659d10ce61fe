"""The state of a batch of worlds, and the compiled loop that steps and resets them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numba import njit

from ems_gym.model.randomness import key_at
from ems_gym.support.errors import InputError

MAX_STATE_BYTES = 4 * 2**30
LOADED_EPISODE = -1  # in place of a key: play the episode that `Simulator.load` was given
START = -1  # in place of an action: play world 0 from the start to its first decision


class Kernels(NamedTuple):
    """The compiled entry points of one model. Its `step_many` inlines `step_worlds`."""

    # (source, state, key). Gives world 0 the episode of `key`, for `step_one` to start.
    set_episode: Callable[..., None]
    # (model, state, action or START, observation, mask) -> (reward, ended, action was masked)
    step_one: Callable[..., tuple[float, bool, bool]]
    # (model, source, state, cursors, mode, actions, outputs) -> episodes ended
    step_many: Callable[..., int]


class Simulator(ABC):
    """A batch of worlds, each of them one episode in progress.

    `model` (the rules), `source` (what episodes are sampled from) and `state` are tuples of plain
    arrays and numbers, so a simulator pickles and copies with its episodes intact.
    """

    kernels: ClassVar[Kernels]

    scenario: Any
    layout: Any
    model: Any
    source: Any
    state: Any
    observation_size: int
    action_count: int

    @abstractmethod
    def load(self, episode: Any) -> None:
        """Copy a checked episode into world 0, to be started with the key `LOADED_EPISODE`."""


def check_state_size(worlds: int, bytes_per_world: int) -> None:
    """Refuse a batch that would not fit in memory, before it is allocated."""
    if worlds * bytes_per_world > MAX_STATE_BYTES:
        raise InputError(
            f"{worlds:,} environments of this scenario pass the limit of "
            f"{MAX_STATE_BYTES // 2**30} GiB; use at most {MAX_STATE_BYTES // bytes_per_world:,}"
        )


NEXT_STEP, SAME_STEP, RESET_ONLY = range(3)  # the modes of `step_worlds`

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

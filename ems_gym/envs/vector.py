"""The Gymnasium side of a vector environment, the same for every model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ems_gym.envs import batch
from ems_gym.envs.configurable import Configurable, spaces_of
from ems_gym.envs.randomness import root_of
from ems_gym.envs.reset_options import only_option
from ems_gym.envs.task import Task
from ems_gym.support.checks import whole_number
from ems_gym.support.compiled import specialised
from ems_gym.support.errors import InputError, brief

_MODES = {
    AutoresetMode.NEXT_STEP: batch.NEXT_STEP,
    AutoresetMode.SAME_STEP: batch.SAME_STEP,
    AutoresetMode.DISABLED: batch.NEXT_STEP,  # `step` refuses to go on where that would reset
}


class NativeVectorEnv(Configurable, VectorEnv):
    """The Gymnasium interface to many worlds, which one compiled call steps together.

    Sub-environment i plays what the single environment plays from `seed + i`, across resets.
    Every array that is returned is new, so callers may keep it.

    Args:
        task: The scenario's task.
        num_envs: The number of sub-environments.
        autoreset_mode: `"NextStep"`, `"SameStep"` or `"Disabled"`, or that `AutoresetMode`.
        render_mode: Must be None, since a batch is not drawn.
        **options: The model's own arguments, which go to its simulator.
    """

    metadata = {"render_modes": [], "autoreset_mode": AutoresetMode.NEXT_STEP}
    _read_only = (*Configurable._read_only, "num_envs", "autoreset_mode", "render_mode")

    def __init__(
        self,
        task: Task,
        num_envs: int,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        mode = next((m for m in _MODES if autoreset_mode in (m, m.value)), None)
        if mode is None:
            known = "'NextStep', 'SameStep' or 'Disabled'"
            raise InputError(f"autoreset_mode is {known}, not {autoreset_mode!r}")
        if render_mode is not None:
            raise InputError("the native vector env does not render; use vectorization_mode='sync'")
        self.num_envs = whole_number("num_envs", num_envs, 1)
        self.metadata = {**self.metadata, "autoreset_mode": mode}
        self.autoreset_mode = mode
        self._configure(task, self.num_envs, options)
        self.single_observation_space, self.single_action_space = spaces_of(self.simulator)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._mode = _MODES[mode]
        self._cursors = np.zeros(self.num_envs, batch.CURSOR)
        self._masks = np.ones((self.num_envs, self.simulator.action_count), np.int8)
        self._all_worlds = np.ones(self.num_envs, bool)
        self._started = False
        self._generator_in_use: np.random.Generator | None = None
        self._step_many: Any = None

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start an episode in every sub-environment, or in some.

        Args:
            seed: One seed, of which sub-environment i gets `seed + i`, or a list with a seed or
                None for each. None continues each sequence of episodes.
            options: `{"reset_mask": mask}`, with booleans of shape (num_envs,), resets only those.

        Returns:
            Observations of shape (num_envs, observation size), and an info dict of arrays.

        Example:
            >>> import gymnasium as gym
            >>> envs = gym.make_vec("ems_gym:EMSDispatch-v0", num_envs=3)
            >>> observations, info = envs.reset(seed=0)
            >>> observations.shape
            (3, 7)
        """
        self._check_wrappers()
        chosen = self._worlds_to_reset(only_option(options, "reset_mask"))
        seeds = self._seed_of_each(seed)
        super().reset(seed=seeds[0])
        first = self._sequence_seed(seeds[0])
        if seeds[0] is not None or chosen.all():
            self._generator_in_use = self._np_random
        if seeds[0] is None and first is not None:
            seeds = [first + world if own is None else own for world, own in enumerate(seeds)]
        if self._take_next_simulator():
            self._step_many = None
        for world in np.flatnonzero(chosen):
            if seeds[world] is not None or not self._started:
                self._cursors[world] = root_of(seeds[world]), 0, True
        # A world that has just ended and is not chosen keeps waiting for its own reset.
        waiting = self._cursors["needs_reset"] & ~chosen
        self._cursors["needs_reset"] = chosen
        self._started = True
        out, _ = self._advance(batch.RESET_ONLY, np.zeros(self.num_envs, np.int64))
        self._cursors["needs_reset"] = waiting
        return out.observations, self._info(self._masks.copy(), out.illegal, self._all_worlds)

    def step(
        self, actions: Any
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        """Take a decision in every sub-environment.

        Args:
            actions: Whole numbers in the action space, of shape (num_envs,).

        Returns:
            The observations, rewards, `terminated` flags, `truncated` flags (all False) and an
            info dict. Each array has one row for each sub-environment.

        Example:
            >>> import gymnasium as gym
            >>> envs = gym.make_vec("ems_gym:EMSDispatch-v0", num_envs=3)
            >>> _ = envs.reset(seed=0)
            >>> observations, rewards, terminated, truncated, info = envs.step([1, 0, 1])
            >>> terminated.tolist()
            [False, False, False]
        """
        self._prepare_step()
        chosen = np.asarray(actions)
        ended = -1
        if chosen.shape == (self.num_envs,) and chosen.dtype.kind in "iub":
            out, ended = self._advance(self._mode, np.array(chosen, np.int64))
        if ended < 0:
            raise InputError(
                f"actions {brief(actions)} are outside the action space; give {self.num_envs} "
                f"whole numbers from 0 to {self.simulator.action_count - 1}"
            )
        info = self._info(self._masks.copy(), out.illegal, self._all_worlds)
        if ended and self._mode == batch.SAME_STEP:
            done = out.terminated
            info["illegal_action"] = out.illegal & ~done
            info["final_obs"], info["_final_obs"] = out.final_observations, done.copy()
            info["final_info"] = self._info(out.final_masks, out.illegal & done, done)
            info["_final_info"] = done.copy()
        return out.observations, out.rewards, out.terminated, np.zeros(self.num_envs, bool), info

    def action_masks(self) -> np.ndarray:
        """Which actions are legal now.

        Returns:
            An `int8` array of shape (num_envs, actions), with 1 for a legal action, else 0.

        Example:
            >>> import gymnasium as gym
            >>> envs = gym.make_vec("ems_gym:EMSDispatch-v0", num_envs=3)
            >>> _ = envs.reset(seed=0)
            >>> envs.action_masks().shape
            (3, 2)
        """
        return self._masks.copy()

    def _prepare_step(self) -> None:
        if not self._started:
            raise ResetNeeded("no episodes are in progress; call reset() first")
        if self._next_simulator is not None:
            raise ResetNeeded("an argument that all sub-environments share was set; call reset()")
        if self.autoreset_mode is AutoresetMode.DISABLED and self._cursors["needs_reset"].any():
            raise ResetNeeded("an episode has ended; call reset(options={'reset_mask': ...})")
        if self._np_random is not self._generator_in_use:  # automatic resets must follow it too
            self._generator_in_use = self.np_random
            self._cursors["root"] = self.np_random.integers(2**63, size=self.num_envs)

    def _advance(self, mode: int, actions: np.ndarray) -> tuple[batch.BatchOutputs, int]:
        simulator, worlds = self.simulator, self.num_envs
        finals = worlds if mode == batch.SAME_STEP else 0
        out = batch.BatchOutputs(
            np.empty((worlds, simulator.observation_size), np.float32),
            self._masks,
            np.empty(worlds),
            np.empty(worlds, bool),
            np.empty(worlds, bool),
            np.zeros((finals, simulator.observation_size), np.float32),
            np.zeros((finals, simulator.action_count), np.int8),
        )
        fixed = simulator.model, simulator.source, simulator.state, self._cursors
        if self._step_many is None:
            self._step_many = specialised(simulator.kernels.step_many, *fixed, mode, actions, out)
        return out, self._step_many(*fixed, mode, actions, out)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_step_many": None}

    @staticmethod
    def _info(masks: np.ndarray, illegal: np.ndarray, present: np.ndarray) -> dict[str, Any]:
        return {
            "action_mask": masks,
            "_action_mask": present.copy(),
            "illegal_action": illegal,
            "_illegal_action": present.copy(),
        }

    def _worlds_to_reset(self, mask: Any) -> np.ndarray:
        chosen = self._all_worlds if mask is None else np.asarray(mask)
        if chosen.shape != (self.num_envs,) or chosen.dtype != bool:
            raise InputError(f"reset_mask must hold {self.num_envs} booleans")
        if (not self._started or self._next_simulator is not None) and not chosen.all():
            raise ResetNeeded("at first, and after an argument is set, reset every sub-environment")
        return chosen

    def _seed_of_each(self, seed: Any) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if np.ndim(seed) == 0:
            first = whole_number("seed", seed, 0)
            return list(range(first, first + self.num_envs))
        if len(seed) != self.num_envs:
            raise InputError(f"give one seed, or {self.num_envs}; not {len(seed)}")
        return [None if each is None else whole_number("seed", each, 0) for each in seed]

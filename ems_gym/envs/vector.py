"""The Gymnasium side of a vector environment, the same for every model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space, iterate

from ems_gym.envs.configurable import Configurable
from ems_gym.envs.mixed_batch import MixedBatch, observed
from ems_gym.envs.reset_options import options_named
from ems_gym.envs.scenario_set import ScenarioSet
from ems_gym.model.randomness import root_of
from ems_gym.model.simulator import CURSOR, NEXT_STEP, RESET_ONLY, SAME_STEP, BatchOutputs
from ems_gym.model.task import Task
from ems_gym.support.checks import whole_number
from ems_gym.support.compiled import specialised
from ems_gym.support.errors import InputError, brief

_MODES = {
    AutoresetMode.NEXT_STEP: NEXT_STEP,
    AutoresetMode.SAME_STEP: SAME_STEP,
    AutoresetMode.DISABLED: NEXT_STEP,  # `step` refuses to go on where that would reset
}


class NativeVectorEnv(Configurable, VectorEnv):
    """The Gymnasium interface to many worlds, which one compiled call steps together.

    Sub-environment i plays what the single environment plays from `seed + i`, across resets.
    Every array that is returned is new, so callers may keep it.

    Args:
        task: The scenario's task, or a list of tasks to draw from.
        num_envs: The number of sub-environments.
        autoreset_mode: `"NextStep"`, `"SameStep"` or `"Disabled"`, or that `AutoresetMode`.
        render_mode: Must be None, since a batch is not drawn.
        **options: `observation`, `max_actions`, and the arguments of the model's simulator.
    """

    metadata = {"render_modes": [], "autoreset_mode": AutoresetMode.NEXT_STEP}
    _read_only = (*Configurable._read_only, "num_envs", "autoreset_mode", "render_mode")

    def __init__(
        self,
        task: Task | Sequence[Task],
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
        self.single_observation_space = self._scenarios.observation_space
        self.single_action_space = self._scenarios.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._mode = _MODES[mode]
        self._cursors = np.zeros(self.num_envs, CURSOR)
        self._masks = np.ones((self.num_envs, self._scenarios.action_count), np.int8)
        self._all_worlds = np.ones(self.num_envs, bool)
        self._started = False
        self._generator_in_use: np.random.Generator | None = None
        self._arrange_worlds()

    def _arrange_worlds(self) -> None:
        scenarios = self._scenarios
        self._step_many: Any = None
        self._flat_size = max(each.observation_size for each in scenarios.simulators)
        shape = self.num_envs, self._flat_size
        self._mixed = None if scenarios.is_uniform else MixedBatch(scenarios, *shape)
        self._indices = self._mixed.indices if self._mixed else np.zeros(self.num_envs, np.int64)

    def _expose(self, scenarios: ScenarioSet, index: int, *names: str) -> None:
        super()._expose(scenarios, index, *names)
        for name in names:  # some have no one value where the worlds differ
            if len(scenarios.tasks) > 1 or (name == "simulator" and not scenarios.is_uniform):
                delattr(self, name)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode in every sub-environment, or in some.

        Args:
            seed: One seed, of which sub-environment i gets `seed + i`, or a list with a seed or
                None for each. None continues each sequence of episodes.
            options: `{"reset_mask": mask}`, with booleans of shape (num_envs,), resets only those.

        Returns:
            The observations and an info dict. Each array has one row for each sub-environment.

        Example:
            >>> import gymnasium as gym
            >>> envs = gym.make_vec("ems_gym:EMSDispatch-v0", num_envs=3)
            >>> observations, info = envs.reset(seed=0)
            >>> observations.shape
            (3, 7)
        """
        self._check_wrappers()
        chosen = self._worlds_to_reset(*options_named(options, "reset_mask"))
        seeds = self._seed_of_each(seed)
        super().reset(seed=seeds[0])
        first = self._sequence_seed(seeds[0])
        if seeds[0] is not None or chosen.all():
            self._generator_in_use = self._np_random
        if seeds[0] is None and first is not None:
            seeds = [first + world if own is None else own for world, own in enumerate(seeds)]
        if self._take_next_scenarios():
            self._arrange_worlds()
        for world in np.flatnonzero(chosen):
            if seeds[world] is not None or not self._started:
                self._cursors[world] = root_of(seeds[world]), 0, True
        # A world that has just ended and is not chosen keeps waiting for its own reset.
        waiting = self._cursors["needs_reset"] & ~chosen
        self._cursors["needs_reset"] = chosen
        self._started = True
        out, _ = self._advance(RESET_ONLY, np.zeros(self.num_envs, np.int64))
        self._cursors["needs_reset"] = waiting
        return self._shown(out)

    def step(self, actions: Any) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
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
        ended, played = -1, self._indices.copy() if self._mixed else self._indices
        if chosen.shape == (self.num_envs,) and chosen.dtype.kind in "iub":
            out, ended = self._advance(self._mode, np.array(chosen, np.int64))
        if ended < 0:
            raise InputError(
                f"actions {brief(actions)} are outside the action space; give {self.num_envs} "
                f"whole numbers from 0 to {self._scenarios.action_count - 1}"
            )
        observations, info = self._shown(out)
        if ended and self._mode == SAME_STEP:
            done = out.terminated
            info["illegal_action"] = out.illegal & ~done
            info["final_obs"], info["_final_obs"] = self._final(out, played), done.copy()
            info["final_info"] = self._info(
                out.final_masks, out.illegal & done, played * done, done
            )
            info["_final_info"] = done.copy()
        return observations, out.rewards, out.terminated, np.zeros(self.num_envs, bool), info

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
        if self._next_scenarios is not None:
            raise ResetNeeded("an argument that all sub-environments share was set; call reset()")
        if self.autoreset_mode is AutoresetMode.DISABLED and self._cursors["needs_reset"].any():
            raise ResetNeeded("an episode has ended; call reset(options={'reset_mask': ...})")
        if self._np_random is not self._generator_in_use:  # automatic resets must follow it too
            self._generator_in_use = self.np_random
            self._cursors["root"] = self.np_random.integers(2**63, size=self.num_envs)

    def _advance(self, mode: int, actions: np.ndarray) -> tuple[BatchOutputs, int]:
        worlds = self.num_envs
        finals = worlds if mode == SAME_STEP else 0
        out = BatchOutputs(
            np.empty((worlds, self._flat_size), np.float32),
            self._masks,
            np.empty(worlds),
            np.empty(worlds, bool),
            np.empty(worlds, bool),
            np.zeros((finals, self._flat_size), np.float32),
            np.zeros((finals, self._scenarios.action_count), np.int8),
        )
        if self._mixed:
            return out, self._mixed.advance(self._cursors, mode, actions, out)
        simulator = self.simulator
        fixed = simulator.model, simulator.source, simulator.state, self._cursors
        if self._step_many is None:
            self._step_many = specialised(simulator.kernels.step_many, *fixed, mode, actions, out)
        return out, self._step_many(*fixed, mode, actions, out)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_step_many": None}

    def _shown(self, out: BatchOutputs) -> tuple[Any, dict[str, Any]]:
        observations = observed(self._scenarios, self._indices, out.observations, self._masks)
        info = self._info(self._masks.copy(), out.illegal, self._indices, self._all_worlds)
        return observations, info

    def _final(self, out: BatchOutputs, indices: np.ndarray) -> np.ndarray:
        """The last observations. Features come as in Gymnasium's vectors: a dict or None each."""
        if not self._scenarios.features:
            return out.final_observations
        done, finals = np.flatnonzero(out.terminated), np.full(self.num_envs, None)
        flat, masks = out.final_observations[done], out.final_masks[done]
        features = observed(self._scenarios, indices[done], flat, masks)
        finals[done] = list(iterate(self.observation_space, features))
        return finals

    def _info(
        self, masks: np.ndarray, illegal: np.ndarray, indices: np.ndarray, present: np.ndarray
    ) -> dict[str, Any]:
        info = {
            "action_mask": masks,
            "_action_mask": present.copy(),
            "illegal_action": illegal,
            "_illegal_action": present.copy(),
        }
        if self._scenarios.is_list:
            info |= {"scenario_index": indices.copy(), "_scenario_index": present.copy()}
        return info

    def _worlds_to_reset(self, mask: Any) -> np.ndarray:
        chosen = self._all_worlds if mask is None else np.asarray(mask)
        if chosen.shape != (self.num_envs,) or chosen.dtype != bool:
            raise InputError(f"reset_mask must hold {self.num_envs} booleans")
        if (not self._started or self._next_scenarios is not None) and not chosen.all():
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

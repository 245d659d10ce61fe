"""The native vector environments behind Stable-Baselines3's own interface."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices

from ems_gym.envs.registry import task_for
from ems_gym.envs.vector import NativeVectorEnv
from ems_gym.scenario.loading import ScenarioLike, load_scenario
from ems_gym.support.errors import InputError


class NativeVecEnv(VecEnv):
    """`num_envs` environments of a scenario, moved by one compiled call a step.

    It plays what a `DummyVecEnv` of single environments plays from the same seed, serves masks to
    `MaskablePPO`, and reports `info["episode"]` as `Monitor` does. `arguments` are those of the
    single environment, such as `reward="coverage"`.
    """

    def __init__(
        self, scenario: ScenarioLike, num_envs: int, *, seed: int | None = None, **arguments: Any
    ) -> None:
        task = task_for(load_scenario(scenario))
        self._worlds = worlds = NativeVectorEnv(
            task, num_envs, AutoresetMode.SAME_STEP, **arguments
        )
        super().__init__(
            worlds.num_envs, worlds.single_observation_space, worlds.single_action_space
        )
        self._returns = np.zeros(self.num_envs)
        self._lengths = np.zeros(self.num_envs, np.int64)
        self._actions: Any = None
        if seed is not None:
            self.seed(seed)

    def reset(self) -> np.ndarray:
        if any(self._options):
            self._reset_options()
            raise InputError("NativeVecEnv takes no reset options; use DummyVecEnv for those")
        observations, info = self._worlds.reset(seed=self._seeds)
        self._reset_seeds()
        self._returns[:] = self._lengths[:] = 0
        self.reset_infos = _info_of_each(info)
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        observations, rewards, ended, _, info = self._worlds.step(self._actions)
        self._returns += rewards
        self._lengths += 1
        infos = _info_of_each(info)
        for world in np.flatnonzero(ended).tolist():
            self.reset_infos[world] = infos[world]
            infos[world] = {
                "action_mask": info["final_info"]["action_mask"][world],
                "illegal_action": bool(info["final_info"]["illegal_action"][world]),
                "terminal_observation": info["final_obs"][world],
                "TimeLimit.truncated": False,
                "episode": {"r": float(self._returns[world]), "l": int(self._lengths[world])},
            }
        self._returns[ended] = self._lengths[ended] = 0
        return observations, rewards.astype(np.float32), ended, infos

    def action_masks(self) -> np.ndarray:
        """1 for each action that is legal now, else 0, as int8 of shape (num_envs, actions)."""
        return self._worlds.action_masks()

    def env_method(
        self, method_name: str, *arguments: Any, indices: VecEnvIndices = None, **keywords: Any
    ) -> list[Any]:
        if method_name != "action_masks":
            raise AttributeError(f"NativeVecEnv offers 'action_masks' only, not {method_name!r}")
        masks = self.action_masks()
        return list(masks if indices is None else masks[list(self._get_indices(indices))])

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        owner = self if attr_name in ("observation_space", "action_space") else self._worlds
        return [getattr(owner, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise AttributeError(f"cannot set {attr_name!r}: a scenario is fixed; make a new env")

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[None]:
        return [None] * self.num_envs

    def close(self) -> None:
        self._worlds.close()


class StaggeredVecEnv(NativeVecEnv):
    """Starts its worlds at different times of day, so that every batch holds all of them.

    The first episode of each world begins with random play, and `info["episode"]` leaves it out.
    """

    _MOST_STEPS = 2000

    def __init__(self, scenario: ScenarioLike, num_envs: int, **arguments: Any) -> None:
        super().__init__(scenario, num_envs, **arguments)
        self._is_partial = np.ones(self.num_envs, bool)

    def reset(self) -> np.ndarray:
        observations, worlds = super().reset(), self._worlds
        generator = worlds.np_random  # seeded with the worlds
        # Each world starts afresh when the leading one has this much of its episode left.
        restart_at = generator.random(self.num_envs)
        restart_at[0] = -1.0
        for _ in range(self._MOST_STEPS):
            masks = worlds.action_masks()
            actions = (masks * (1 + generator.random(masks.shape))).argmax(axis=1)
            observations, _, ended, _, _ = worlds.step(actions)
            if ended[0]:
                break
            if (due := restart_at >= observations[0, 0]).any():
                observations, _ = worlds.reset(options={"reset_mask": due})
                restart_at[due] = -1.0
        self._is_partial[:] = True
        return observations

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        observations, rewards, ended, infos = super().step_wait()
        for world in np.flatnonzero(ended & self._is_partial):
            del infos[world]["episode"]
        self._is_partial &= ~ended
        return observations, rewards, ended, infos


def _info_of_each(info: dict[str, Any]) -> list[dict[str, Any]]:
    pairs = zip(info["action_mask"], info["illegal_action"].tolist(), strict=True)
    return [{"action_mask": mask, "illegal_action": illegal} for mask, illegal in pairs]

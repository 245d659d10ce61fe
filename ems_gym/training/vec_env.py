"""The native vector environments behind Stable-Baselines3's own interface."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices

from ems_gym.envs.vector import NativeVectorEnv
from ems_gym.model.task import task_for
from ems_gym.scenario.loading import ScenarioLike, load_scenarios
from ems_gym.support.errors import InputError

_INDEX = {"scenario_index"}  # in the info of a list of scenarios only
_FIXED = "scenario", "reward", "move_price", "driving_price_per_hour", "observation", "max_actions"


class NativeVecEnv(VecEnv):
    """Many environments as a Stable-Baselines3 `VecEnv`, stepped in one call.

    It plays what a `DummyVecEnv` of single environments plays from the same seed, serves masks to
    `MaskablePPO`, and reports ``info["episode"]`` as `Monitor` does. It does not render, and takes
    no reset options.

    Args:
        scenario: A shipped scenario's name, the path of a TOML file, or a `Scenario`. Given a
            list of these, each episode draws one.
        num_envs: The number of environments.
        seed: Environment i is seeded with ``seed + i``. None takes entropy from the system.
        **arguments: Those of the single environment, such as ``observation="features"``.

    Example:
        >>> from ems_gym.training import NativeVecEnv
        >>> env = NativeVecEnv("toy", 8, seed=0)
        >>> env.reset().shape, env.action_masks().shape
        ((8, 18), (8, 2))
    """

    def __init__(
        self,
        scenario: ScenarioLike | Sequence[ScenarioLike],
        num_envs: int,
        *,
        seed: int | None = None,
        **arguments: Any,
    ) -> None:
        tasks = [task_for(each) for each in load_scenarios(scenario)]
        task = tasks if isinstance(scenario, list | tuple) else tasks[0]
        self._native = env = NativeVectorEnv(task, num_envs, AutoresetMode.SAME_STEP, **arguments)
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)
        self._returns = np.zeros(self.num_envs)
        self._lengths = np.zeros(self.num_envs, np.int64)
        self._actions: Any = None
        if seed is not None:
            self.seed(seed)

    def reset(self) -> Any:
        if any(self._options):
            self._reset_options()
            raise InputError("NativeVecEnv takes no reset options; use DummyVecEnv for those")
        observations, info = self._native.reset(seed=self._seeds)
        self._reset_seeds()
        self._returns[:] = self._lengths[:] = 0
        self.reset_infos = _info_of_each(info)
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Any, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        observations, rewards, ended, _, info = self._native.step(self._actions)
        self._returns += rewards
        self._lengths += 1
        infos = _info_of_each(info)
        for index in np.flatnonzero(ended).tolist():
            self.reset_infos[index] = infos[index]
            infos[index] = {
                "action_mask": info["final_info"]["action_mask"][index],
                "illegal_action": bool(info["final_info"]["illegal_action"][index]),
                **{key: int(info["final_info"][key][index]) for key in info.keys() & _INDEX},
                "terminal_observation": info["final_obs"][index],
                "TimeLimit.truncated": False,
                "episode": {"r": float(self._returns[index]), "l": int(self._lengths[index])},
            }
        self._returns[ended] = self._lengths[ended] = 0
        return observations, rewards.astype(np.float32), ended, infos

    def action_masks(self) -> np.ndarray:
        """Which actions are legal now.

        Returns:
            An int8 array of shape ``(num_envs, actions)``, with 1 for a legal action and else 0.
        """
        return self._native.action_masks()

    def env_method(
        self, method_name: str, *arguments: Any, indices: VecEnvIndices = None, **keywords: Any
    ) -> list[Any]:
        if method_name != "action_masks":
            raise AttributeError(f"NativeVecEnv offers 'action_masks' only, not {method_name!r}")
        masks = self.action_masks()
        return list(masks if indices is None else masks[list(self._get_indices(indices))])

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        owner = self if attr_name in ("observation_space", "action_space") else self._native
        return [getattr(owner, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise AttributeError(f"cannot set {attr_name!r}: a scenario is fixed; make a new env")

    def __setattr__(self, name: str, value: Any) -> None:
        if name in _FIXED:
            self.set_attr(name, value)
        super().__setattr__(name, value)

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[None]:
        return [None] * self.num_envs

    def close(self) -> None:
        self._native.close()


def _info_of_each(info: dict[str, Any]) -> list[dict[str, Any]]:
    pairs = zip(info["action_mask"], info["illegal_action"].tolist(), strict=True)
    infos = [{"action_mask": mask, "illegal_action": illegal} for mask, illegal in pairs]
    for key in info.keys() & _INDEX:
        for each, index in zip(infos, info[key].tolist(), strict=True):
            each[key] = index
    return infos

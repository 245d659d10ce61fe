"""One episode behind the vector wrappers of Gymnasium or Stable-Baselines3."""

import copy
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import SyncVectorEnv, VectorEnv


def vector_of(env: gymnasium.Env, for_sb3: bool) -> Any:
    """A vector environment that holds only `env`."""
    if not for_sb3:
        return SyncVectorEnv([lambda: env])
    from stable_baselines3.common.vec_env import DummyVecEnv

    return DummyVecEnv([lambda: env])


def single_spaces(env: Any) -> tuple[Any, Any]:
    """The observation and action spaces of one episode."""
    if isinstance(env, VectorEnv):
        return env.single_observation_space, env.single_action_space
    return env.observation_space, env.action_space


class RepeatedRows:
    """Shows the first row of a vector environment `num_envs` times, and takes the first action.

    Wrappers copied from training have buffers as wide as the batch that they were made for.
    """

    def __init__(self, env: Any, num_envs: int) -> None:
        self.env, self.num_envs = env, num_envs

    def __getattr__(self, name: str) -> Any:
        if name == "env" or name.startswith("__"):  # as while it is being copied
            raise AttributeError(name)
        return getattr(self.env, name)

    def reset(self, **arguments: Any) -> Any:
        return _repeated(self.env.reset(**arguments), self.num_envs)

    def step(self, actions: Any) -> Any:
        return _repeated(self.env.step(_repeated(actions, self.env.num_envs)), self.num_envs)

    def step_async(self, actions: Any) -> None:
        self.env.step_async(_repeated(actions, self.env.num_envs))

    def step_wait(self) -> Any:
        return _repeated(self.env.step_wait(), self.num_envs)


class FirstRow:
    """The interface of a single environment, to one of any of the three kinds."""

    def __init__(self, env: Any) -> None:
        self.env = env
        self.observation_space, self.action_space = single_spaces(env)

    def reset(self, seed: int | None) -> tuple[Any, dict[str, Any]]:
        env = self.env
        if isinstance(env, gymnasium.Env):
            return env.reset(seed=seed)
        if isinstance(env, VectorEnv):
            return _first(env.reset(seed=seed))
        if seed is not None:
            env.seed(seed)
        return _first(env.reset()), env.unwrapped.reset_infos[0]

    def step(self, action: Any) -> tuple[Any, bool, dict[str, Any]]:
        """The observation, whether the wrappers say that the episode is over, and the info."""
        if shape := self.action_space.shape:
            action = np.reshape(action, shape)
        if isinstance(self.env, gymnasium.Env):
            observation, _, *flags, info = self.env.step(action)
        else:
            actions = _repeated(_batch_of(action), self.env.num_envs)
            observation, _, *flags, info = _first(self.env.step(actions))
        return observation, any(flags), info

    def action_masks(self) -> Any:
        """What sb3-contrib would be given: the outermost masks."""
        env = self.env
        while isinstance(env, VectorEnv | RepeatedRows) and not hasattr(env, "action_masks"):
            layer: Any = env
            env = layer.envs[0] if isinstance(env, SyncVectorEnv) else layer.env
        if isinstance(env, gymnasium.Env):
            return env.get_wrapper_attr("action_masks")()
        if isinstance(env, VectorEnv):
            return env.action_masks()[0]  # type: ignore[attr-defined]
        return env.env_method("action_masks")[0]


def each_leaf(function: Any, value: Any) -> Any:
    if isinstance(value, dict):
        return {key: each_leaf(function, inner) for key, inner in value.items()}
    if isinstance(value, tuple):
        return tuple(each_leaf(function, inner) for inner in value)
    return function(value)


def _first(batch: Any) -> Any:
    return each_leaf(lambda rows: rows[0], batch)


def _batch_of(value: Any) -> Any:
    return each_leaf(lambda row: np.asarray(row)[None], value)


def _repeated(batch: Any, count: int) -> Any:
    def repeat(rows: Any) -> Any:
        if isinstance(rows, list):
            return [copy.copy(rows[0]) for _ in range(count)]
        return np.repeat(rows[:1], count, axis=0)

    return each_leaf(repeat, batch)

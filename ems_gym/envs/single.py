"""The Gymnasium side of an environment, the same for every model."""

from operator import index
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box, Discrete

from ems_gym.envs.randomness import Purpose, episode_key, root_of
from ems_gym.envs.simulator import Simulator
from ems_gym.envs.task import Task
from ems_gym.support.compiled import specialised
from ems_gym.support.errors import InputError, brief, suggestion

_KEEP_TAPE = -1


def spaces_of(simulator: Simulator) -> tuple[Box, Discrete]:
    """The observation and action spaces of one world."""
    box = Box(0.0, 1.0, (simulator.observation_size,), np.float32)
    return box, Discrete(simulator.action_count)


class SingleEnv(gymnasium.Env):
    """One world of a simulator."""

    metadata = {"render_modes": ["rgb_array", "ansi", "human"], "render_fps": 8}

    def __init__(self, task: Task, render_mode: str | None, **options: Any) -> None:
        modes = self.metadata["render_modes"]
        if render_mode is not None and render_mode not in modes:
            raise InputError(f"no render_mode {render_mode!r}; {suggestion(render_mode, modes)}")
        self.task = task
        self.scenario = task.scenario
        self.render_mode = render_mode
        self.simulator = task.simulator(1, **options)
        self.observation_space, self.action_space = spaces_of(self.simulator)
        self._mask = np.ones(self.simulator.action_count, np.int8)
        self._root: int | None = None
        self._episodes = 0
        self._running = False
        self._display: Any = None
        self._step_one: Any = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start the seed's next episode, or the one given as `options={"episode": ...}`."""
        if unknown := set(options or ()) - {"episode"}:
            raise InputError(f"reset takes the option 'episode' only, not {brief(unknown)}")
        episode = (options or {}).get("episode")
        if episode is not None:
            self.task.check_episode(episode)
        super().reset(seed=seed)
        if seed is not None or self._root is None:
            self._root, self._episodes = root_of(seed), 0
        simulator = self.simulator
        if episode is None:
            key = episode_key(self._root, self._episodes, int(Purpose.PLAY))
            self._episodes += 1
        else:
            key = _KEEP_TAPE
            simulator.load(episode)
        observation = np.empty(simulator.observation_size, np.float32)
        simulator.kernels.start_one(
            simulator.model, simulator.source, simulator.state, key, observation, self._mask
        )
        self._running = True
        if self.render_mode == "human":
            self.render()
        return observation, {"action_mask": self._mask.copy(), "illegal_action": False}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        simulator = self.simulator
        if not self._running:
            raise ResetNeeded("no episode is in progress; call reset() first")
        try:
            chosen = index(action)
        except TypeError:
            chosen = -1
        if not 0 <= chosen < simulator.action_count:
            raise InputError(
                f"action {brief(action)} is outside the action space; "
                f"use a whole number from 0 to {simulator.action_count - 1}"
            )
        observation = np.empty(simulator.observation_size, np.float32)
        arguments = simulator.model, simulator.state, chosen, observation, self._mask
        if self._step_one is None:
            self._step_one = specialised(simulator.kernels.step_one, *arguments)
        reward, ended, illegal = self._step_one(*arguments)
        self._running = not ended
        if self.render_mode == "human":
            self.render()
        info = {"action_mask": self._mask.copy(), "illegal_action": illegal}
        return observation, reward, ended, False, info

    def action_masks(self) -> np.ndarray:
        """1 for each action that is legal now, else 0, as int8."""
        return self._mask.copy()

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        if self._root is None:
            raise ResetNeeded("there is nothing to draw yet; call reset() first")
        if self._display is None:
            from ems_gym.envs.display import Display

            self._display = Display(self.simulator, self.render_mode, self.metadata["render_fps"])
        return self._display.render()

    def close(self) -> None:
        if self._display is not None:
            self._display.close()
            self._display = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_display": None, "_step_one": None}

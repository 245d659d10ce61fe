"""The Gymnasium side of an environment, the same for every model."""

from operator import index
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box, Discrete

from ems_gym.envs.display import Display
from ems_gym.envs.randomness import Purpose, episode_key, root_of
from ems_gym.envs.simulator import LOADED_EPISODE, Simulator
from ems_gym.envs.task import Task
from ems_gym.support.compiled import specialised
from ems_gym.support.errors import InputError, brief, suggestion


def spaces_of(simulator: Simulator) -> tuple[Box, Discrete]:
    """The observation and action spaces of one world."""
    box = Box(0.0, 1.0, (simulator.observation_size,), np.float32)
    return box, Discrete(simulator.action_count)


class SingleEnv(gymnasium.Env):
    """The Gymnasium interface to one world of a simulator.

    Args:
        task: The scenario's task.
        render_mode: `"rgb_array"`, `"ansi"`, `"human"` or None.
        **options: The model's own arguments, which go to its simulator.
    """

    metadata = {"render_modes": ["rgb_array", "ansi", "human"], "render_fps": 8}

    def __init__(self, task: Task, render_mode: str | None, **options: Any) -> None:
        modes = self.metadata["render_modes"]
        if render_mode is not None and render_mode not in modes:
            cure = suggestion(str(render_mode), modes)
            raise InputError(f"no render_mode {render_mode!r}; {cure}")
        self.task = task
        self.scenario = task.scenario
        self.render_mode = render_mode
        self.simulator = task.simulator(1, **options)
        self.observation_space, self.action_space = spaces_of(self.simulator)
        self._mask = np.ones(self.simulator.action_count, np.int8)
        self._root: int | None = None
        self._episodes = 0
        self._running = False
        self._display: Display | None = None
        self._step_one: Any = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start an episode, and play it up to the first decision.

        Args:
            seed: Starts that seed's sequence of episodes. None takes the next episode of the
                current sequence; on the first reset it draws a seed from the system.
            options: `{"episode": episode}` plays that episode instead of sampling one.

        Returns:
            The observation, and an info dict with `action_mask` and `illegal_action`.

        Example:
            >>> import gymnasium as gym
            >>> env = gym.make("ems_gym:EMSRedeploy-v0", scenario="toy")
            >>> observation, info = env.reset(seed=0)
            >>> observation.shape, info["action_mask"].tolist()
            ((18,), [1, 1])
        """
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
            key = LOADED_EPISODE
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
        """Take a decision, and play up to the next one or to the end of the episode.

        Args:
            action: A whole number in the action space. A masked action is replaced by a legal one,
                and sets `info["illegal_action"]`.

        Returns:
            The observation, the reward, `terminated`, `truncated` (always False) and the info dict.

        Raises:
            InputError: The action is outside the action space. Nothing has changed.

        Example:
            >>> import gymnasium as gym
            >>> env = gym.make("ems_gym:EMSRedeploy-v0", scenario="toy")
            >>> _ = env.reset(seed=0)
            >>> observation, reward, terminated, truncated, info = env.step(1)
            >>> terminated, info["illegal_action"]
            (False, False)
        """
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
        """Which actions are legal now, under the method name that sb3-contrib looks for.

        Returns:
            An `int8` array of shape (actions,), with 1 for a legal action and 0 for the rest.

        Example:
            >>> import gymnasium as gym
            >>> env = gym.make("ems_gym:EMSDispatch-v0")
            >>> _ = env.reset(seed=0)
            >>> env.action_masks().tolist()
            [1, 1]
        """
        return self._mask.copy()

    def render(self) -> Any:
        """Show the current state.

        Returns:
            A `uint8` array of shape (height, width, 3) for `"rgb_array"`, a string for `"ansi"`,
            and otherwise None.

        Example:
            >>> import gymnasium as gym
            >>> env = gym.make("ems_gym:EMSRedeploy-v0", scenario="toy", render_mode="ansi")
            >>> _ = env.reset(seed=0)
            >>> "to be given a base" in env.render()
            True
        """
        if self.render_mode is None:
            return None
        if self._root is None:
            raise ResetNeeded("there is nothing to draw yet; call reset() first")
        if self._display is None:
            self._display = Display(self.simulator, self.render_mode, self.metadata["render_fps"])
        return self._display.render()

    def close(self) -> None:
        """Close the window, if rendering opened one."""
        if self._display is not None:
            self._display.close()
            self._display = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_display": None, "_step_one": None}

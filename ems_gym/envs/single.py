"""The Gymnasium side of an environment, the same for every model."""

from collections.abc import Sequence
from operator import index
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from ems_gym.envs.configurable import Configurable
from ems_gym.envs.rendering import Display
from ems_gym.envs.reset_options import chosen_episode
from ems_gym.envs.scenario_set import unpadded_action
from ems_gym.model.randomness import Purpose, episode_key, root_of
from ems_gym.model.simulator import LOADED_EPISODE, START
from ems_gym.model.task import Task
from ems_gym.support.compiled import specialised
from ems_gym.support.errors import InputError, brief, suggestion


class SingleEnv(Configurable, gymnasium.Env):
    """The Gymnasium interface to one world of a simulator.

    Args:
        task: The scenario's task, or a list of tasks to draw from.
        render_mode: `"rgb_array"`, `"ansi"`, `"human"` or None.
        **options: `observation`, `max_actions`, and the arguments of the model's simulator.
    """

    metadata = {"render_modes": ["rgb_array", "ansi", "human"], "render_fps": 8}

    _step_one: Any

    def __init__(
        self, task: Task | Sequence[Task], render_mode: str | None, **options: Any
    ) -> None:
        self._display: Display | None = None
        self.metadata = dict(self.metadata)  # vector envs and recorders write to it
        self.render_mode = render_mode
        self._configure(task, 1, options)
        self.observation_space = self._scenarios.observation_space
        self.action_space = self._scenarios.action_space
        self._select(0)
        self._root = self._episodes = 0
        self._started = False
        self._running = False

    def _select(self, index: int) -> None:
        """Turn to one scenario of the set."""
        scenarios = self._scenarios
        self._expose(scenarios, index, "task", "layout", "simulator")
        self._index, self._step_one = index, None
        self._mask = np.ones(self.simulator.action_count, np.int8)
        self._blank = np.zeros(self.simulator.observation_size, np.float32)  # quick to copy
        self._is_plain = not (scenarios.features or scenarios.is_list)
        self.close()

    def _specialise(self) -> Any:
        """The step kernel, which is compiled or loaded on first use."""
        simulator = self.simulator
        example = simulator.model, simulator.state, 0, self._blank, self._mask
        self._step_one = specialised(simulator.kernels.step_one, *example)
        return self._step_one

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "render_mode":
            if value is not None and value not in (modes := self.metadata["render_modes"]):
                raise InputError(f"no render_mode {value!r}; {suggestion(str(value), modes)}")
            self.close()
        super().__setattr__(name, value)

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        # Left to itself, a wrapper would keep a name that this environment must refuse.
        return super().set_wrapper_attr(name, value, force=force or name in self._refused)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode, and play it up to the first decision.

        Args:
            seed: Starts that seed's sequence of episodes. None takes the next episode of the
                current sequence; the first reset then starts that of `np_random_seed`.
            options: `{"episode": episode}` plays that episode instead of sampling one. It may
                also be an episode's key, or a dict of its fields. With a list of scenarios,
                `{"scenario_index": i}` plays that one instead of drawing one.

        Returns:
            The observation, and an info dict with `action_mask` and `illegal_action`. With a list
            of scenarios it also has `scenario_index`.

        Example:
            >>> import gymnasium as gym
            >>> env = gym.make("ems_gym:EMSRedeploy-v0", scenario="toy")
            >>> observation, info = env.reset(seed=0)
            >>> observation.shape, info["action_mask"].tolist()
            ((18,), [1, 1])
        """
        self._check_wrappers()
        place, episode = chosen_episode(self._next_scenarios or self._scenarios, options)
        super().reset(seed=seed)
        if (seed := self._sequence_seed(seed)) is not None:
            self._root, self._episodes = root_of(seed), 0
        key = LOADED_EPISODE
        if episode is None:
            key = episode_key(self._root, self._episodes, int(Purpose.PLAY))
            self._episodes += 1
        has_changed = self._take_next_scenarios()
        place = self._scenarios.index_of(key) if place is None else place
        if has_changed or place != self._index:
            self._select(place)
        simulator = self.simulator
        if episode is not None:
            simulator.load(episode)
        simulator.kernels.set_episode(simulator.source, simulator.state, key)
        observation, step_one = self._blank.copy(), self._step_one or self._specialise()
        step_one(simulator.model, simulator.state, START, observation, self._mask)
        self._started = self._running = True
        if self.render_mode == "human":
            self.render()
        return self._shown(observation, False)

    def _shown(self, observation: Any, illegal: bool) -> tuple[Any, dict[str, Any]]:
        """The observation and the info, from the flat observation."""
        scenarios = self._scenarios
        info = {"action_mask": self._padded_mask(), "illegal_action": illegal}
        if scenarios.is_list:
            info["scenario_index"] = self._index
        if scenarios.features:
            features = scenarios.features[self._index]
            observation = features.of_one(observation, self._mask, scenarios.action_count)
        return observation, info

    def _padded_mask(self) -> np.ndarray:
        padded = np.zeros(self._scenarios.action_count, np.int8)
        padded[: len(self._mask)] = self._mask
        return padded

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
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
            if not 0 <= chosen < self._scenarios.action_count:
                raise InputError(
                    f"action {brief(action)} is outside the action space; "
                    f"use a whole number from 0 to {self._scenarios.action_count - 1}"
                )
            chosen = unpadded_action(chosen, self._mask)
        observation, step_one = self._blank.copy(), self._step_one or self._specialise()
        reward, ended, illegal = step_one(
            simulator.model, simulator.state, chosen, observation, self._mask
        )
        if ended:
            self._running = False
        if self.render_mode == "human":
            self.render()
        if self._is_plain:  # the same as below, without the time of a call
            info = {"action_mask": self._mask.copy(), "illegal_action": illegal}
        else:
            observation, info = self._shown(observation, illegal)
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
        return self._mask.copy() if self._is_plain else self._padded_mask()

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
        if not self._started:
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

"""The worlds of one scenario that a run learns from, and how far each has to go."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium.vector import AutoresetMode

from ems_gym.envs.features import Features
from ems_gym.envs.vector import NativeVectorEnv
from ems_gym.model.redeploy.rewards import coverage_refusal
from ems_gym.model.redeploy.view import encoding_of
from ems_gym.model.task import task_for
from ems_gym.scenario.dispatch import DispatchScenario
from ems_gym.scenario.table import Scenario

_MAX_STAGGERING_STEPS = 2000


class StepLengths(NamedTuple):
    """How long steps took, by three measures. None depends on an action for a whole episode."""

    busy_times: np.ndarray
    expected_calls: np.ndarray
    calls: np.ndarray  # in dispatch, which does not count them, as expected


class ScenarioWorlds:
    """A vector environment whose worlds are at different times of day.

    Attributes:
        observations, masks: Those of the decisions that are due.
        reward_unit: What a typical call can earn. Values are learnt in it, whatever the currency.
        load: The calls that are expected in a busy time.
    """

    def __init__(self, scenario: Scenario, features: Features, count: int) -> None:
        task: Any = task_for(scenario)
        self.features, self.count, self._task = features, count, task
        if isinstance(scenario, DispatchScenario):
            arguments = {}
            self.reward_unit = max(scenario.rewards.model_dump().values()) or 1.0
            self._busy_times = scenario.horizon_hours * 60 / scenario.service_minutes
        else:
            # The coverage reward has the mean of the true one, and less noise.
            arguments = {} if coverage_refusal(task.scenario) else {"reward": "coverage"}
            self.reward_unit = task.mean_max_reward / task.expected_calls
            self._period_ends = np.append(0.0, task.process.period_end)
            calls = np.append(0.0, task.process.rate * np.diff(self._period_ends)).cumsum()
            self._calls_after = calls[-1] - calls
        self._env = NativeVectorEnv(task, count, AutoresetMode.SAME_STEP, **arguments)
        self._is_city = scenario.kind == "redeploy"
        if self._is_city:
            self._busy_times = task.city.horizon / encoding_of(task.scenario).typical_busy_time
        self.load = task.expected_calls / self._busy_times

    def reset(self, seed: int, generator: np.random.Generator) -> None:
        """Start at staggered times. Each first episode begins with random play."""
        env = self._env
        observations, _ = env.reset(seed=seed)
        # Each world starts afresh when the first one has this much of its episode left.
        restart_at = np.append(-1.0, generator.random(self.count - 1))
        for _ in range(_MAX_STAGGERING_STEPS):
            masks = env.action_masks()
            actions = (masks * (1 + generator.random(masks.shape, np.float32))).argmax(axis=1)
            observations, _, ended, _, _ = env.step(actions)
            if ended[0]:
                break
            if (due := restart_at >= observations[0, 0]).any():
                observations, _ = env.reset(options={"reset_mask": due})
                restart_at[due] = -1.0
        self.observations, self.masks = observations, env.action_masks()
        self._episode_calls = np.zeros(self.count)
        self._left = self._still_to_come(np.ones(self.count, bool))

    def step(self, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rewards, which episodes ended, and the (3, worlds) fields of `StepLengths`."""
        self.observations, rewards, ended, _, info = self._env.step(actions)
        self.masks, before = info["action_mask"], self._left
        self._left = self._still_to_come(ended)
        return rewards, ended, before - self._left * ~ended

    def _still_to_come(self, is_new: np.ndarray) -> np.ndarray:
        """The rest of each episode. It is for the critic's targets only, never for the policy."""
        time_left = self.observations[:, 0]
        if not self._is_city:
            return np.outer([self._busy_times, *[self._task.expected_calls] * 2], time_left)
        worlds, calls = self._env.simulator.state.worlds, self._env.simulator.state.calls
        if is_new.any():
            self._episode_calls[is_new] = np.isinf(calls["time"][is_new]).argmax(axis=1)
        expected = np.interp(worlds["now"], self._period_ends, self._calls_after)
        actual = self._episode_calls - worlds["next_call"]
        return np.array([time_left * self._busy_times, expected, actual])

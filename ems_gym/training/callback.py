"""A Stable-Baselines3 callback that logs the score, the baselines and the optimality gap."""

import inspect
import logging
from typing import Any

import numpy as np
from gymnasium.spaces import Dict
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecNormalize

from ems_gym.agents.base import Agent, space_mismatch
from ems_gym.envs.registry import env_for
from ems_gym.grading.batches import EpisodeReward, PlayAgent, episode_reward, warn_of_copies
from ems_gym.grading.evaluation import warn_if_above
from ems_gym.grading.protocol import grade
from ems_gym.grading.rare_events import event_size
from ems_gym.grading.selection import select_agents
from ems_gym.grading.statistics import estimate_score
from ems_gym.grading.wrappers.layers import is_active, layers_of
from ems_gym.model.randomness import Purpose, episode_keys
from ems_gym.model.task import task_for
from ems_gym.scenario.loading import ScenarioLike, load_scenario
from ems_gym.support.checks import whole_number
from ems_gym.support.errors import InputError
from ems_gym.support.progress import track

_MAX_EPISODES = 100_000
_LABEL = "in training"
_EPISODES_AT_ONCE, _BYTES_AT_ONCE = 256, 2**28
_log = logging.getLogger("ems_gym")


class GapCallback(BaseCallback):
    """Scores the deterministic policy, with masks and the true reward, as training goes.

    It logs ``grade/score``, ``grade/bound``, ``grade/gap`` and ``baselines/NAME`` through the
    model's logger. The policy and the baselines play the same validation episodes, which are never
    trained on and never graded. The model plays behind its wrappers, as in `ems_gym.grade`.

    Args:
        scenario: The scenario that the model trains on: a shipped name, a path or a `Scenario`.
        every: Environment steps between scores. The start and the end of training are scored too.
        episodes: How many episodes a score is the mean of, from 2 to 100,000.
        baselines: Agents to score once, given as to `ems_gym.grade`. None means the built-in
            baselines, and ``[]`` means none.
        bounds: Bounds, given as to `ems_gym.grade`, of which the tightest is logged. None means
            all that hold and are quick, and ``[]`` means none.
        wrappers: The model's wrappers, given as to `ems_gym.grade`. None means those of its own
            environment, as they are at each score.

    Attributes:
        latest: The last value of each tag that is logged.

    Example:
        >>> from sb3_contrib import MaskablePPO
        >>> from ems_gym.training import GapCallback, NativeVecEnv
        >>> callback = GapCallback("toy", episodes=10, baselines=["home"], bounds=["coverage"])
        >>> model = MaskablePPO("MlpPolicy", NativeVecEnv("toy", 4), n_steps=16, seed=0)
        >>> model = model.learn(64, callback)
        >>> sorted(callback.latest)
        ['baselines/home', 'grade/bound', 'grade/gap', 'grade/score']
    """

    def __init__(
        self,
        scenario: ScenarioLike,
        *,
        every: int = 50_000,
        episodes: int = 200,
        baselines: Any = None,
        bounds: Any = None,
        wrappers: Any = None,
    ) -> None:
        super().__init__()
        self._every = whole_number("every", every, 1)
        count = whole_number("episodes", episodes, 2, _MAX_EPISODES)
        self._task = task = task_for(load_scenario(scenario))
        self._keys = episode_keys(Purpose.VALIDATE, 0, count)
        fitting = 1 + _BYTES_AT_ONCE // sum(part.nbytes for part in task.simulator(1).state)
        self._envs = [env_for(task.scenario) for _ in range(min(count, fitting, _EPISODES_AT_ONCE))]
        self._wrappers = wrappers
        self._scored_at: int | None = None
        self.latest: dict[str, float] = {}
        self._bound: tuple[str, float] | None = None  # its name and half-width, until it is passed
        self._score_baselines(baselines)
        self._find_bound(bounds)

    def _score_baselines(self, baselines: Any) -> None:
        scenario = self._task.scenario
        for label, agent in track(select_agents(baselines, scenario).items(), "Scoring baselines"):
            played = PlayAgent(scenario, label, agent, 0)(list(enumerate(self._keys)))
            self.latest[f"baselines/{label}"] = estimate_score(self._task, played).mean

    def _find_bound(self, bounds: Any) -> None:
        graded = grade(self._task.scenario, [], bounds)
        if graded.tightest_bound is not None:
            bound = graded.bounds[graded.tightest_bound]
            self.latest["grade/bound"] = bound.mean
            self._bound = graded.tightest_bound, bound.half_width
        if bounds is not None:
            for name, reason in graded.skipped.items():
                _log.warning("bound %s is left out: %s", name, reason)

    def _on_training_start(self) -> None:
        innermost = layers_of(self.training_env)[0]
        is_ours = type(innermost).__module__.startswith("ems_gym.")
        if is_ours and (mismatch := space_mismatch(innermost, self._task.scenario)):
            raise InputError(
                f"the model {mismatch}; give GapCallback the scenario that the model trains on"
            )
        self._agent()  # refuses or warns, as a grade would

    def _on_rollout_start(self) -> None:
        last = self._scored_at
        if last is None or not last <= self.model.num_timesteps < last + self._every:
            self._log_score()

    def _on_step(self) -> bool:
        return True

    def _on_training_end(self) -> None:
        self._log_score()

    def _log_score(self) -> None:
        rare = event_size(self._task, len(self._keys))
        score = estimate_score(self._task, self._play(), event_size=rare)
        self.latest["grade/score"] = score.mean
        if "grade/bound" in self.latest:
            self.latest["grade/gap"] = self.latest["grade/bound"] - score.mean
        if self._bound is not None:
            name, width = self._bound[0], float(np.hypot(self._bound[1], score.half_width()))
            if warn_if_above(_LABEL, score.mean, name, self.latest["grade/bound"], width):
                self._bound = None
        # A dump of the model's own logger would write its pending figures at the wrong step.
        logger = Logger(None, self.logger.output_formats)
        for key, value in self.latest.items():
            logger.record(key, value)
        self._scored_at = self.model.num_timesteps
        logger.dump(self._scored_at)

    def _play(self) -> Any:
        layers, scenario = layers_of(self.training_env), self._task.scenario
        active = [type(layer) for layer in layers if is_active(layer)]
        is_flat = not isinstance(self.model.observation_space, Dict)
        is_plain = is_flat and self._wrappers is None and active in ([], [VecNormalize])
        if not is_plain:
            played = PlayAgent(scenario, _LABEL, self._agent(), 0)(list(enumerate(self._keys)))
            if self._scored_at is None:
                warn_of_copies(_LABEL, played)
            return played
        return self._play_in_batches()

    def _play_in_batches(self) -> list[EpisodeReward]:
        size = len(self._envs)
        batches = (self._keys[at : at + size] for at in range(0, len(self._keys), size))
        return [reward for keys in batches for reward in self._play_together(keys)]

    def _agent(self) -> Agent:
        entries = {_LABEL: self.model}
        return select_agents(entries, self._task.scenario, wrappers=self._wrappers)[_LABEL]

    def _play_together(self, keys: list[int]) -> list[EpisodeReward]:
        """Each episode's total reward. They run side by side, with one prediction for all."""
        envs = self._envs[: len(keys)]
        episodes = [self._task.episode(key) for key in keys]
        starts = (env.reset(options={"episode": e}) for env, e in zip(envs, episodes, strict=True))
        observations = np.stack([observation for observation, _ in starts])
        masks = np.stack([env.action_masks() for env in envs])
        totals, running, state = np.zeros(len(envs)), set(range(len(envs))), None
        while running:
            actions, state = self._predict(observations, masks, state)
            for index in list(running):
                observations[index], reward, ended, _, info = envs[index].step(actions[index])
                totals[index] += reward
                masks[index] = info["action_mask"]
                if ended:
                    running.remove(index)
        return [episode_reward(self._task, *pair) for pair in zip(episodes, totals, strict=True)]

    def _predict(self, observations: np.ndarray, masks: np.ndarray, state: Any) -> tuple[Any, Any]:
        """The model's actions, and the state that it carries to the next step."""
        model, normalizer = self.model, self.model.get_vec_normalize_env()
        takes_masks = "action_masks" in inspect.signature(model.predict).parameters
        keywords: dict[str, Any] = {"action_masks": masks} if takes_masks else {}
        seen = observations if normalizer is None else normalizer.normalize_obs(observations)
        return model.predict(seen, state, deterministic=True, **keywords)


class LearnerCallback(GapCallback):
    """Scores the run of a `PpoLearner`, which trains on shortlists, on its first scenario."""

    model: Any

    def _on_training_start(self) -> None:
        pass

    def _play(self) -> Any:
        return self._play_in_batches()

    def _predict(self, observations: np.ndarray, masks: np.ndarray, state: Any) -> tuple[Any, Any]:
        return self.model.best_actions(observations, masks), None

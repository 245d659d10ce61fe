"""Play an episode through a user's wrappers, and score it beneath them."""

import copy
import sys
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium
import numpy as np

from ems_gym.agents.base import Agent, AgentAdapter
from ems_gym.envs.registry import env_for
from ems_gym.grading.generators import copy_memo
from ems_gym.grading.wrappers.layers import WrapperCopies, is_env, isolate, layers_of
from ems_gym.grading.wrappers.vectors import FirstRow, each_leaf, vector_of
from ems_gym.scenario.table import Scenario
from ems_gym.support.errors import InputError, brief, failure

MAX_STEPS_A_DECISION = 1000
Wrap = Callable[[Any], Any]


class _EpisodeOver(BaseException):
    """Leaves the wrappers at the last decision. It passes any `except Exception` of theirs."""


class ScoredEpisode(gymnasium.Env):
    """What wrappers get for their environment: one episode in progress, whose totals it keeps.

    A reset shows the present decision again. Attributes are read from the true environment, and
    what is set stays here, so no wrapper changes which episode is played or what it earns.

    A copy or a pickle is an ordinary environment, whose steps count for nothing.
    """

    def __init__(self, env: Any, observation: Any, info: dict[str, Any]) -> None:
        self._env, self._shown = env, (observation, info)
        self.observation_space, self.action_space = env.observation_space, env.action_space
        self.metadata = dict(env.metadata)
        self.has_begun = self.was_copied = self._is_copy = False
        self.total_reward, self.decisions, self.illegal_decisions = 0.0, 0, 0

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._env, name)

    def __getstate__(self) -> dict[str, Any]:
        self.was_copied |= self.has_begun
        return vars(self) | {"_is_copy": True}

    def __copy__(self) -> "ScoredEpisode":
        return copy.deepcopy(self)  # a shallow copy would step the graded episode, unscored

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        if self._is_copy:
            seed = int(self.np_random.integers(2**62)) if seed is None else seed
            return self._env.reset(seed=seed, options=options)
        observation, info = self._shown
        return each_leaf(np.copy, observation), {**info, "action_mask": info["action_mask"].copy()}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        if self._is_copy:
            return self._env.step(action)
        if not self.has_begun:
            raise InputError("a wrapper may not step its environment while it is being made")
        observation, reward, ended, _, info = self._env.step(action)
        self.total_reward += reward
        self.decisions += 1
        self.illegal_decisions += info["illegal_action"]
        if ended:
            raise _EpisodeOver
        self._shown = observation, info
        observation, info = self.reset()
        return observation, reward, False, False, info


class WrappedAgent(Agent):
    """An agent, with the functions that put its wrappers around an environment, innermost first.

    Every episode gets wrappers of its own, so none depends on those that were played before it.
    `arguments` pick the observation of the environment inside them.
    """

    def __init__(
        self, agent: Agent, wraps: Sequence[Wrap], names: list[str], arguments: dict[str, Any]
    ) -> None:
        self._agent, self._wraps, self._names = agent, wraps, names
        self.arguments = arguments

    def __call__(self, observation: Any, info: dict[str, Any]) -> Any:
        return self._agent(observation, info)

    @property
    def settings(self) -> dict[str, Any]:
        given = {**self.arguments, "wrappers": self._names}
        return {**self._agent.settings, **{key: value for key, value in given.items() if value}}

    def play(self, episode: ScoredEpisode, seed: int, label: str, number: int) -> None:
        """Play to the true end of the episode."""
        try:
            self._agent.reset(seed)
            self._play(episode, (seed + 1) % 2**32)  # the wrappers' draws are not the agent's
        except _EpisodeOver:
            return
        except (Exception, SystemExit) as error:
            raise InputError(
                f"agent {label} or its wrappers raised {failure(error)} in episode {number}, "
                f"step {episode.decisions}"
            ) from error

    def _play(self, episode: ScoredEpisode, seed: int) -> None:
        agent, seeds = self._agent, np.random.default_rng([seed, 1])
        episode.np_random = np.random.default_rng(seed)
        env = FirstRow(wrapped(episode, self._wraps))
        episode.has_begun = True
        observation, info = env.reset(seed)
        takes_masks, stalled = getattr(agent, "takes_masks", False), 0
        while stalled < MAX_STEPS_A_DECISION:
            masks, decisions = env.action_masks(), episode.decisions
            if takes_masks or not np.array_equal(masks, episode.action_masks()):
                info = {**info, "action_mask": masks}
            observation, is_over, info = env.step(agent(observation, info))
            if is_over:  # as in training, the agent and its wrappers start afresh
                agent.reset(int(seeds.integers(2**32)))
                observation, info = env.reset(None)
            stalled = stalled + 1 if episode.decisions == decisions else 0
        raise InputError(f"{stalled:,} steps in a row never reached the environment")


def fresh_copy(agent: Agent) -> Agent:
    """A user's agent in the state that it was given in, or itself if it does not copy."""
    if isinstance(agent, WrappedAgent):
        return WrappedAgent(fresh_copy(agent._agent), agent._wraps, agent._names, agent.arguments)
    try:
        return copy.deepcopy(agent, copy_memo()) if isinstance(agent, AgentAdapter) else agent
    except Exception:
        return agent


def env_of_agent(agent: Agent, scenario: Scenario) -> Any:
    """The environment that an agent is graded in."""
    return env_for(scenario, **(agent.arguments if isinstance(agent, WrappedAgent) else {}))


def wrapped(episode: ScoredEpisode, wraps: Sequence[Wrap]) -> Any:
    env: Any = episode
    for wrap in wraps:
        env = wrap(env) if isinstance(wrap, WrapperCopies) else _apply(wrap, env)
        if not is_env(env) or layers_of(env)[0] is not episode:
            raise InputError(
                f"the wrapper {brief(wrap)} returned {brief(env)}; it must return wrappers around "
                "the environment that it is given, in the same process"
            )
    isolate(env)
    return env


def _apply(wrap: Wrap, env: Any) -> Any:
    """Call a user's function with the kind of environment that it accepts."""
    errors = []
    for for_sb3 in (None, True, False) if isinstance(env, gymnasium.Env) else (None,):
        if for_sb3 and "stable_baselines3" not in sys.modules:
            continue
        try:
            return wrap(env if for_sb3 is None else vector_of(env, for_sb3))
        except Exception as error:
            errors.append(error)
    said = "; or, given a vector environment, ".join(
        dict.fromkeys(f"{type(error).__name__}: {error}" for error in errors[:2])
    )
    raise InputError(
        f"the wrapper {brief(wrap)} raised {said}. A wrapper is called with an environment alone"
    ) from errors[0]

"""The pieces of a grade that workers run: one agent or one bound on a batch of episodes."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ems_gym.agents.base import Agent
from ems_gym.bounds.base import Evaluator
from ems_gym.grading.generators import preserving_global_generators, seed_global_generators
from ems_gym.grading.wrappers.playing import ScoredEpisode, WrappedAgent, env_of_agent, fresh_copy
from ems_gym.model.task import Episode, Task, task_for
from ems_gym.scenario.table import Scenario
from ems_gym.support.cache import digest
from ems_gym.support.errors import InputError, NotApplicable, brief, failure, reporting_failure

# An episode's number in the grade, and its key or the episode itself.
Batch = Sequence[tuple[int, int | Episode]]


class PlayedEpisode(NamedTuple):
    reward: float
    max_reward: float
    replay_scale: float
    steps: int
    illegal_steps: int
    record: Any  # what the task needs for its service figures
    was_copied: bool = False  # by a wrapper, in mid-episode


class EpisodeReward(NamedTuple):
    reward: float
    max_reward: float
    replay_scale: float


def illegal_fraction(played: Sequence[PlayedEpisode]) -> float:
    return sum(each.illegal_steps for each in played) / sum(each.steps for each in played)


def warn_of_copies(label: str, played: Sequence[PlayedEpisode]) -> None:
    if any(each.was_copied for each in played):
        logging.getLogger("ems_gym").warning(
            "a wrapper of agent %s copied its environment in mid-episode. A copy holds the calls "
            "to come, so if that guides the agent, it sees the future and its score means nothing",
            label,
        )


def episode_reward(task: Task, episode: Episode, reward: float) -> EpisodeReward:
    return EpisodeReward(float(reward), task.max_reward(episode), task.replay_scale(episode))


def episode_of(task: Task, source: int | Episode) -> Any:
    return source if isinstance(source, Episode) else task.episode(source)


@dataclass(frozen=True)
class PlayAgent:
    """A picklable function from a batch of episodes to what an agent did in each."""

    scenario: Scenario
    label: str
    agent: Agent
    seed: int

    def __call__(self, batch: Batch) -> list[PlayedEpisode]:
        task = task_for(self.scenario)
        env = env_of_agent(self.agent, task.scenario)
        # Batches do not depend on the number of workers, so neither does an agent's own state.
        agent = fresh_copy(self.agent)
        with preserving_global_generators():
            return [
                self.play(task, env, agent, number, episode_of(task, source))
                for number, source in batch
            ]

    def play(
        self, task: Task, env: Any, agent: Agent, number: int, episode: Episode
    ) -> PlayedEpisode:
        observation, info = env.reset(options={"episode": episode})
        total, steps, illegal_steps, ended, was_copied = 0.0, 0, 0, False, False
        # A one-way hash: the episode's own key would let an agent see the future.
        seed = int(digest("agent", self.seed, number)[:8], 16)
        seed_global_generators(seed)
        if isinstance(agent, WrappedAgent):
            agent.play(scored := ScoredEpisode(env, observation, info), seed, self.label, number)
            total, steps = scored.total_reward, scored.decisions
            illegal_steps, ended, was_copied = scored.illegal_decisions, True, scored.was_copied
        while not ended:
            try:
                if steps == 0:
                    agent.reset(seed)
                action = agent(observation, info)
            except (Exception, SystemExit) as error:
                raise InputError(
                    f"agent {self.label} raised {failure(error)} in episode {number}, "
                    f"step {steps}. An agent takes (observation, info) and returns an action; one "
                    "that reads features says so with the attribute observation = 'features'"
                ) from error
            try:
                observation, reward, ended, _, info = env.step(action)
            except InputError:
                raise InputError(
                    f"agent {self.label} returned {brief(action)} in episode {number}, step "
                    f"{steps}; an action is a whole number from 0 to {env.action_space.n - 1}"
                ) from None
            total += reward
            steps += 1
            illegal_steps += info["illegal_action"]
        record, outcome = task.record(env.simulator), episode_reward(task, episode, total)
        return PlayedEpisode(*outcome, steps, illegal_steps, record, was_copied)


@dataclass(frozen=True)
class EvaluateBound:
    """A picklable function from a batch of episodes to a bound on the total reward of each."""

    scenario: Scenario
    label: str
    evaluator: Evaluator
    is_outside: bool = False

    def __call__(self, batch: Batch) -> list[EpisodeReward]:
        task = task_for(self.scenario)
        episodes = (episode_of(task, source) for _, source in batch)
        with reporting_failure(f"bound {self.label}", self.is_outside):
            results = [episode_reward(task, each, self.evaluator(each)) for each in episodes]
        if not all(math.isfinite(result.reward) for result in results):
            raise NotApplicable("it is not a finite number on every episode")
        return results

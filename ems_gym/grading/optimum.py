"""An estimate of the optimal score. It proves nothing, and is never used as a bound.

Let V and Q be the value and action values of a base agent b. By the performance difference lemma::

    optimum - V = E[ sum over the optimal policy's decisions (s, a) of Q(s, a) - Q(s, b(s)) ]

The estimate takes b's own decisions in place of the optimal policy's, and for a the action that
`rollout` picks. At a sample of those decisions, the lead Q(s, a) - Q(s, b(s)) is measured on new
futures, since the ones that picked a would flatter it. b is the base agent of `rollout`, so the
estimate owes nothing to the agents that are graded. docs/estimate.md says where it fails.
"""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ems_gym.agents.redeploy.rollout import Rollout
from ems_gym.agents.redeploy.rollout.playouts import operations_per_call, operations_per_playout
from ems_gym.bounds.base import make_bound
from ems_gym.envs.registry import env_for
from ems_gym.grading.bound_estimates import BoundSample
from ems_gym.grading.ceiling import ceiling_above
from ems_gym.grading.evaluation import Evaluation
from ems_gym.grading.formatting import agents_above_the_range
from ems_gym.grading.results import EstimatedOptimum, Grade
from ems_gym.grading.statistics import controlled_mean
from ems_gym.model.randomness import Purpose, episode_keys
from ems_gym.model.task import task_for
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.cache import digest
from ems_gym.support.errors import NotApplicable

_ROLLOUT_EFFORT = 2
# Effort is counted in operations of about a nanosecond.
_OPERATIONS_FOR_LEADS, _OPERATIONS_FOR_SCORE = 1.5e10, 4e9
_PLAYOUTS_PER_FUTURE = 4  # at one decision, about, after elimination
_MIN_DECISIONS, _MAX_DECISIONS = 200, 1000
_MIN_EPISODES, _MAX_EPISODES = 10, 20_000
_MAX_SAMPLED_EPISODES = 400
_BATCHES = 40

_log = logging.getLogger("ems_gym")


def with_likely_range(grade: Grade, evaluation: Evaluation) -> Grade:
    """A grade with the estimate and the ceiling. It warns of any agent that is above either."""
    try:
        optimum = estimate_optimum(evaluation)
    except NotApplicable as reason:
        _log.warning("the optimum is not estimated: %s", reason)
        return grade.model_copy(update={"ceiling_withheld": "the optimum is not estimated"})
    grade = grade.model_copy(update={"estimated_optimum": optimum})
    if not isinstance(evaluation.task.scenario, RedeployScenario):
        return grade
    try:
        built_in = {label: grade.agents[label] for label in grade._plays.built_in}
        grade = grade.model_copy(update={"ceiling": ceiling_above(evaluation, optimum, built_in)})
    except NotApplicable as reason:
        grade = grade.model_copy(update={"ceiling_withheld": str(reason)})
    for remark in agents_above_the_range(grade):
        _log.warning("%s", remark)
    return grade


def estimate_optimum(evaluation: Evaluation, base: str | None = None) -> EstimatedOptimum:
    """The estimate for a grade, or `NotApplicable` with the reason. `base` is that of `rollout`."""
    task, scenario = evaluation.task, evaluation.task.scenario
    if evaluation.is_replay:
        raise NotApplicable("it is of the mean over sampled episodes, not of given days")
    if not isinstance(scenario, RedeployScenario):
        exact = BoundSample(evaluation, "exact", make_bound("exact", scenario), 2).whole()
        return EstimatedOptimum(mean=exact.mean, half_width=0.0)
    agent = Rollout(scenario, base=base, effort=_ROLLOUT_EFFORT)
    per_episode = operations_per_call(scenario, agent.base) * (task.expected_calls + 1)
    per_decision = (
        operations_per_playout(scenario, agent.base) * agent.futures * _PLAYOUTS_PER_FUTURE
    )
    episodes = int(np.clip(_OPERATIONS_FOR_SCORE / per_episode, _MIN_EPISODES, _MAX_EPISODES))
    sampled = min(episodes, _MAX_SAMPLED_EPISODES)
    decisions = np.clip(_OPERATIONS_FOR_LEADS / per_decision, _MIN_DECISIONS, _MAX_DECISIONS)
    per_call = 1 + (scenario.dispatch == "agent") + scenario.move_up
    stride = math.ceil(sampled * task.expected_calls * per_call / decisions)
    # The score and the leads come from different episodes, so their errors are independent.
    keys = episode_keys(Purpose.GRADE, evaluation.seed, episodes + sampled)
    scores = replace(evaluation, episodes=keys[:episodes]).run(
        f"Estimating the optimum: scoring {agent.base.name}",
        _ScoreBase(agent),
        episodes,
        math.ceil(episodes / _BATCHES),
    )
    leads = replace(evaluation, episodes=keys[episodes:]).run(
        "Estimating the optimum: trying other actions",
        _SumLeads(scenario, agent, stride, evaluation.seed),
        sampled,
        math.ceil(sampled / _BATCHES),
    )
    score, gain = (controlled_mean(np.array(each), np.zeros(len(each))) for each in (scores, leads))
    return EstimatedOptimum(
        mean=min(score.mean + gain.mean, task.mean_max_reward / task.scale),
        half_width=math.hypot(score.half_width(), gain.half_width()),
    )


@dataclass(frozen=True)
class _ScoreBase:
    """From a batch of episodes to the base agent's score on each."""

    agent: Rollout
    label: ClassVar[str] = "the estimate"

    def __call__(self, batch: Sequence[tuple[int, int]]) -> list[float]:
        return list(self.agent.playouts.of_episodes(np.array([key for _, key in batch])))


@dataclass(frozen=True)
class _SumLeads:
    """From a batch of episodes to each one's sum of leads, judged by one decision in `stride`."""

    scenario: RedeployScenario
    agent: Rollout
    stride: int
    seed: int
    label: ClassVar[str] = "the estimate"

    def __call__(self, batch: Sequence[tuple[int, int]]) -> list[float]:
        task, env, agent, sums = task_for(self.scenario), env_for(self.scenario), self.agent, []
        for number, key in batch:
            agent.reset(int(digest("estimate", self.seed, number)[:8], 16))
            observation, info = env.reset(options={"episode": task.episode(key)})
            step, total, ended = int(agent.new_keys(1)[0]), 0.0, False
            while not ended:
                action, step = agent.base(observation, info), step + 1
                if step % self.stride == 0 and (other := agent(observation, info)) != action:
                    total += agent.lead(observation, other, action)
                observation, _, ended, _, info = env.step(action)
            sums.append(total * self.stride / task.scale)
        return sums

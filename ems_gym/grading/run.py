"""One grade in progress: its episodes spread over workers, and the results summed up."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ems_gym.agents.base import Agent
from ems_gym.bounds.base import Bound
from ems_gym.envs.task import Episode, Task
from ems_gym.grading.results import AgentResult, BoundResult, Comparison, Grade
from ems_gym.grading.statistics import (
    FEWEST_FOR_REGRESSION,
    Estimate,
    controlled_mean,
    lowest_of,
    ratio_of_sums,
)
from ems_gym.grading.work import EvaluateBound, PlayAgent, Played
from ems_gym.grading.workers import Spread
from ems_gym.support.errors import NotApplicable
from ems_gym.support.progress import stage

EPISODES_A_BATCH = 25
FEWEST_EPISODES_OF_A_NAMED_BOUND = 30


@dataclass(frozen=True)
class Run:
    task: Task
    sources: Sequence[int | Episode]
    seed: int
    is_replay: bool
    spread: Spread

    def play(self, label: str, agent: Agent) -> list[Played]:
        work = PlayAgent(self.task.scenario, label, agent, self.seed)
        return self._do(f"Playing {label}", work, len(self.sources), EPISODES_A_BATCH)

    def bound(self, label: str, bound: Bound, is_named: bool, count_is_given: bool) -> Estimate:
        if self.is_replay and not bound.holds_per_episode:
            raise NotApplicable("it bounds the mean over sampled episodes, not given days")
        if (reason := bound.refusal()) is not None:
            raise NotApplicable(reason)
        quick = bound.quick_episodes()
        if not is_named and quick < 2:
            raise NotApplicable(f"it is slow here; ask for it with --bound {label}")
        count = len(self.sources)
        if not self.is_replay and not (is_named and count_is_given):
            count = min(count, max(quick, FEWEST_EPISODES_OF_A_NAMED_BOUND * is_named))
        work = EvaluateBound(self.task.scenario, label, bound.evaluator())
        batch_size = min(max(min(quick, count) // 16, 1), EPISODES_A_BATCH)
        results = self._do(f"Bounding by {label}", work, count, batch_size)
        return self._estimate(results, bound.holds_per_episode)

    def _do(self, title: str, work: Callable[..., list[Any]], count: int, size: int) -> list[Any]:
        numbered = list(enumerate(self.sources[:count]))
        results = []
        with stage(title, count) as advance:
            for part in self.spread(work, [numbered[i : i + size] for i in range(0, count, size)]):
                results += part
                advance(len(part))
        return results

    def _estimate(self, results: Sequence[Any], counts_calls: bool = True) -> Estimate:
        """`counts_calls`: whether the reward is earned call by call, and so grows with them."""
        rewards = np.array([result.reward for result in results], dtype=float)
        max_rewards = np.array([result.max_reward for result in results], dtype=float)
        sizes = np.array([self.task.size(max_reward) for max_reward in max_rewards])
        is_small = counts_calls and len(results) < FEWEST_FOR_REGRESSION and sizes.any()
        if self.is_replay or is_small:
            return ratio_of_sums(rewards, sizes)
        return controlled_mean(rewards / self.task.scale, max_rewards - self.task.mean_max_reward)

    def report(
        self,
        players: dict[str, Agent],
        played: dict[str, list[Played]],
        limits: dict[str, Estimate],
        skipped: dict[str, str],
    ) -> Grade:
        scores = {label: self._estimate(results) for label, results in played.items()}
        tightest, rivals = None, 1
        if limits:
            lowest, rivals = lowest_of(list(limits.values()))
            tightest = list(limits)[lowest]
        agents = {}
        for label, score in scores.items():
            gap = None if tightest is None else limits[tightest] - score
            results = played[label]
            service = self.task.service([result.record for result in results])
            agents[label] = AgentResult(
                mean=score.mean,
                half_width=score.half_width(),
                gap=None if gap is None else gap.mean,
                gap_half_width=None if gap is None else gap.half_width(rivals),
                illegal_action_fraction=sum(result.illegal_steps for result in results)
                / sum(result.steps for result in results),
                service=service.figures,
                settings=players[label].settings,
                maps={name: counts.tolist() for name, counts in service.maps.items()},
            )
        return Grade(
            scenario=self.task.scenario.name,
            scenario_fingerprint=self.task.scenario.fingerprint,
            metric=self.task.metric,
            episodes=len(self.sources),
            seed=self.seed,
            replay=self.is_replay,
            agents=agents,
            bounds={
                label: BoundResult(
                    mean=limit.mean,
                    half_width=limit.half_width(rivals if label == tightest else 1),
                    episodes=len(limit.errors),
                )
                for label, limit in limits.items()
            },
            tightest_bound=tightest,
            skipped=skipped,
            comparisons=tuple(_comparisons(scores)),
        )


def _comparisons(scores: dict[str, Estimate]) -> list[Comparison]:
    leads = {pair: scores[pair[0]] - scores[pair[1]] for pair in itertools.combinations(scores, 2)}
    return [
        Comparison(first=first, second=second, difference=lead.mean, half_width=lead.half_width())
        for (first, second), lead in leads.items()
    ]

"""One grade in progress: its episodes spread over workers, and the results summed up."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ems_gym.agents.base import Agent
from ems_gym.bounds.base import Bound
from ems_gym.envs.task import Episode, Task
from ems_gym.grading.results import AgentResult, BoundResult, Comparison, Grade
from ems_gym.grading.statistics import Estimate, estimate_score, lowest_of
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
        return estimate_score(
            self.task, results, is_replay=self.is_replay, per_episode=bound.holds_per_episode
        )

    def _do(self, title: str, work: Callable[..., list[Any]], count: int, size: int) -> list[Any]:
        numbered = list(enumerate(self.sources[:count]))
        results = []
        with stage(title, count) as advance:
            for part in self.spread(work, [numbered[i : i + size] for i in range(0, count, size)]):
                results += part
                advance(len(part))
        return results

    def report(
        self,
        players: dict[str, Agent],
        played: dict[str, list[Played]],
        limits: dict[str, Estimate],
        skipped: dict[str, str],
    ) -> Grade:
        scores = {
            label: estimate_score(self.task, results, is_replay=self.is_replay)
            for label, results in played.items()
        }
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

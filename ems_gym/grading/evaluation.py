"""One grade in progress: its episodes are run in batches, and the results are summed up."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ems_gym.agents.base import Agent
from ems_gym.bounds.base import Bound
from ems_gym.envs.task import Episode, Task
from ems_gym.grading.batches import EvaluateBound, PlayAgent, PlayedEpisode
from ems_gym.grading.results import AgentResult, BoundResult, Comparison, EstimatedOptimum, Grade
from ems_gym.grading.statistics import Estimate, estimate_score, lowest_of
from ems_gym.grading.workers import BatchMap
from ems_gym.support.errors import NotApplicable
from ems_gym.support.progress import stage

EPISODES_PER_BATCH = 25
FEWEST_EPISODES_OF_A_NAMED_BOUND = 30


@dataclass(frozen=True)
class Evaluation:
    """The episodes of a grade, each as its key or as itself, and the workers that run them."""

    task: Task
    episodes: Sequence[int | Episode]
    seed: int
    is_replay: bool
    map_batches: BatchMap

    def play(self, label: str, agent: Agent) -> list[PlayedEpisode]:
        work = PlayAgent(self.task.scenario, label, agent, self.seed)
        return self.run(f"Playing {label}", work, len(self.episodes), EPISODES_PER_BATCH)

    def bound(self, label: str, bound: Bound, is_named: bool, count_is_given: bool) -> Estimate:
        """Estimate a bound, or raise `NotApplicable` with the reason to skip it.

        A slow bound reads only the first episodes, unless the caller both named it and gave the
        number of episodes.
        """
        per_episode = bound.holds_per_episode
        if self.is_replay and not per_episode:
            raise NotApplicable("it bounds the mean over sampled episodes, not given days")
        if (reason := bound.refusal()) is not None:
            raise NotApplicable(reason)
        quick = bound.quick_episodes()
        if not is_named and (
            reason := "it is slow here" if quick < 2 else bound.default_exclusion()
        ):
            raise NotApplicable(f"{reason}; ask for it with --bound {label}")
        count = len(self.episodes)
        if not self.is_replay and not (is_named and count_is_given):
            count = min(count, max(quick, FEWEST_EPISODES_OF_A_NAMED_BOUND if is_named else 0))
        work = EvaluateBound(self.task.scenario, label, bound.evaluator())
        # Small batches let the few episodes of a slow bound reach every worker.
        batch_size = min(max(min(quick, count) // 16, 1), EPISODES_PER_BATCH)
        results = self.run(f"Bounding by {label}", work, count, batch_size)
        return estimate_score(self.task, results, is_replay=self.is_replay, per_episode=per_episode)

    def run(self, title: str, work: Callable[..., list[Any]], count: int, size: int) -> list[Any]:
        """The results of `work` on the first `count` episodes, in batches of `size`."""
        numbered = list(enumerate(self.episodes[:count]))
        batches = [numbered[start : start + size] for start in range(0, count, size)]
        results = []
        with stage(title, count) as advance:
            for batch_results in self.map_batches(work, batches):
                results += batch_results
                advance(len(batch_results))
        return results

    def summarize(
        self,
        agents: dict[str, Agent],
        played: dict[str, list[PlayedEpisode]],
        bounds: dict[str, Estimate],
        skipped: dict[str, str],
        optimum: EstimatedOptimum | None,
    ) -> Grade:
        tightest, contenders = None, 1
        if bounds:
            lowest, contenders = lowest_of(list(bounds.values()))
            tightest = list(bounds)[lowest]
        scores, agent_results = {}, {}
        for label, results in played.items():
            scores[label] = score = estimate_score(self.task, results, is_replay=self.is_replay)
            gap = None if tightest is None else bounds[tightest] - score
            service = self.task.service([result.record for result in results])
            agent_results[label] = AgentResult(
                mean=score.mean,
                half_width=score.half_width(),
                gap=None if gap is None else gap.mean,
                gap_half_width=None if gap is None else gap.half_width(contenders),
                illegal_action_fraction=sum(result.illegal_steps for result in results)
                / sum(result.steps for result in results),
                service=service.figures,
                priorities=service.priorities,
                settings=agents[label].settings,
                maps={name: counts.tolist() for name, counts in service.maps.items()},
            )
        return Grade(
            scenario=self.task.scenario.name,
            scenario_fingerprint=self.task.scenario.fingerprint,
            metric=self.task.metric,
            episodes=len(self.episodes),
            seed=self.seed,
            replay=self.is_replay,
            agents=agent_results,
            bounds={
                label: BoundResult(
                    mean=bound.mean,
                    half_width=bound.half_width(contenders if label == tightest else 1),
                    episodes=len(bound.errors),
                )
                for label, bound in bounds.items()
            },
            tightest_bound=tightest,
            estimated_optimum=optimum,
            skipped=skipped,
            comparisons=tuple(_comparisons(scores)),
        )


def _comparisons(scores: dict[str, Estimate]) -> list[Comparison]:
    leads = {pair: scores[pair[0]] - scores[pair[1]] for pair in itertools.combinations(scores, 2)}
    return [
        Comparison(first=first, second=second, difference=lead.mean, half_width=lead.half_width())
        for (first, second), lead in leads.items()
    ]

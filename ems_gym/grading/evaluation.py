"""One grade in progress: its episodes are run in batches, and the results are summed up."""

import itertools
import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydantic_core import to_jsonable_python

from ems_gym.agents.base import Agent
from ems_gym.grading.batches import (
    PlayAgent,
    PlayedEpisode,
    episode_of,
    illegal_fraction,
    warn_of_copies,
)
from ems_gym.grading.bursts import is_swamped
from ems_gym.grading.control_variates import controls_of
from ems_gym.grading.rare_events import event_size, single_event_size
from ems_gym.grading.results import (
    AgentResult,
    BoundResult,
    Comparison,
    Grade,
    Plays,
)
from ems_gym.grading.statistics import Estimate, estimate_score, tightest_of
from ems_gym.grading.workers import BatchMap
from ems_gym.model.task import Episode, Task
from ems_gym.support.progress import stage, track

EPISODES_PER_BATCH = 25
_ROUNDING = 1e-7
_EPISODES_KEPT, _CALLS_KEPT = 1000, 1_000_000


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
        played = self.run(f"Playing {label}", work, len(self.episodes), EPISODES_PER_BATCH)
        warn_of_copies(label, played)
        return played

    def score(self, label: str, agent: Agent, played: list[PlayedEpisode]) -> Estimate:
        controls = None if self.is_replay else self.controls(label, played)
        is_optimal = agent.is_optimal and agent.made_for in (None, self.task.scenario)
        was_swamped = any(is_swamped(each.record) for each in played)
        return agent_score(self.task, played, controls, was_swamped, is_optimal)

    def controls(self, label: str, played: list[PlayedEpisode]) -> list[tuple[float, ...]]:
        """The control variates of an agent's play, for each episode."""
        measure = controls_of(self.task.scenario)
        pairs = track(zip(self.episodes, played, strict=True), f"Scoring {label}", len(played))
        return [measure(episode_of(self.task, key), each.record) for key, each in pairs]

    def run(
        self, title: str, work: Callable[..., list[Any]], stop: int, size: int, start: int = 0
    ) -> list[Any]:
        """The results of `work` on the episodes from `start` to `stop`, in batches of `size`."""
        numbered = list(enumerate(self.episodes[start:stop], start))
        batches = [numbered[first : first + size] for first in range(0, len(numbered), size)]
        results = []
        with stage(title, len(numbered)) as advance:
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
        outside_bounds: Sequence[str] = (),
    ) -> Grade:
        tightest, contenders = None, 1
        if bounds:
            index, contenders = tightest_of(list(bounds.values()))
            tightest = list(bounds)[index]
        scores, agent_results = {}, {}
        for label, results in played.items():
            scores[label] = score = self.score(label, agents[label], results)
            for name, bound in bounds.items():
                # On given days a bound holds one by one, so chance excuses nothing.
                margin = 0.0 if self.is_replay else (bound - score).half_width()
                warn_if_above(label, score.mean, name, bound.mean, margin)
            gap = None if tightest is None else bounds[tightest] - score
            service = self.task.service([result.record for result in results])
            agent_results[label] = AgentResult(
                mean=score.mean,
                half_width=score.half_width(),
                gap=None if gap is None else gap.mean,
                gap_half_width=None if gap is None else gap.half_width(contenders),
                illegal_action_fraction=illegal_fraction(results),
                service=service.figures,
                priorities=service.priorities,
                settings=to_jsonable_python(agents[label].settings, fallback=_as_json),
                maps={name: counts.tolist() for name, counts in service.maps.items()},
            )
        grade = Grade(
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
            skipped=skipped,
            comparisons=tuple(_comparisons(scores, played)),
            outside_bounds=tuple(label for label in outside_bounds if label in bounds),
        )
        kept = min(max(int(_CALLS_KEPT / self.task.expected_calls), 2), _EPISODES_KEPT)
        grade._plays = Plays(  # type: ignore[misc]  # pydantic freezes only the fields
            self.episodes[:kept],
            {label: [each.record for each in results[:kept]] for label, results in played.items()},
            [label for label, agent in agents.items() if _is_built_in(agent, self.task)],
        )
        return grade


def warn_if_above(agent: str, score: float, name: str, bound: float, half_width: float) -> bool:
    """Warn, and return True, if a score passes a bound by more than chance explains.

    `half_width` is that of their difference. Twice that is about four standard errors.
    """
    if is_above := score - bound > 2 * half_width + _ROUNDING * max(abs(bound), 1):
        logging.getLogger("ems_gym").warning(
            "agent %s scores %.4f, clearly above the bound %s of %.4f. Either that bound is wrong "
            "or the agent saw the future, so its gap means nothing",
            *(agent, score, name, bound),
        )
    return is_above


def agent_score(
    task: Task,
    played: Sequence[Any],
    controls: Sequence[Sequence[float]] | None,
    was_swamped: bool,
    is_optimal: bool = False,
) -> Estimate:
    """An agent's score from its episodes and their control variates. A replay has no controls."""
    is_dispatch = task.scenario.kind == "dispatch"
    if is_optimal:
        size = 0.0
    elif is_dispatch and controls is not None and len(controls[0]):
        size = single_event_size(task, len(played))  # its control leaves only the agent's mistakes
    else:
        size = event_size(task, len(played), was_swamped)
    if controls is None:
        return estimate_score(task, played, event_size=size, is_replay=True)
    score = estimate_score(task, played, controls=controls, event_size=size)
    if is_dispatch:
        return score
    # A control variate can carry a score past what any agent could get.
    return replace(score, mean=min(max(score.mean, 0.0), task.mean_max_reward / task.scale))


def _as_json(setting: Any) -> Any:
    return setting.tolist() if hasattr(setting, "tolist") else repr(setting)


def _is_built_in(agent: Agent, task: Task) -> bool:
    return type(agent).__module__.startswith(f"ems_gym.agents.{task.scenario.kind}.")


def _comparisons(
    scores: dict[str, Estimate], played: dict[str, list[PlayedEpisode]]
) -> Iterator[Comparison]:
    for first, second in itertools.combinations(scores, 2):
        lead, pairs = (
            scores[first] - scores[second],
            zip(played[first], played[second], strict=True),
        )
        are_alike = all(np.array_equal(a.record.actions, b.record.actions) for a, b in pairs)
        width = 0.0 if are_alike else lead.half_width()
        yield Comparison(first=first, second=second, difference=lead.mean, half_width=width)

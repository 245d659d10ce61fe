"""The evaluation protocol: which episodes are played, by whom, and what is reported."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
from joblib import cpu_count

from ems_gym.agents.base import Agent
from ems_gym.bounds.base import Bound
from ems_gym.envs.episode_files import load_episodes
from ems_gym.envs.randomness import Purpose, episode_keys
from ems_gym.envs.task import Episode, Task, task_for
from ems_gym.grading.entrants import baseline_agents, named_agents, named_bounds
from ems_gym.grading.results import AgentResult, BoundResult, Comparison, Grade
from ems_gym.grading.statistics import Estimate, controlled_mean, lowest_of, ratio_of_sums
from ems_gym.grading.work import EvaluateBound, PlayAgent, Played
from ems_gym.grading.workers import Spread, workers
from ems_gym.scenario.loading import ScenarioLike, load_scenario
from ems_gym.support.checks import whole_number
from ems_gym.support.errors import InputError, NotApplicable
from ems_gym.support.progress import showing_progress, stage

DEFAULT_EPISODES = 1000
MAX_EPISODES = 1_000_000
MAX_JOBS = 1024
EPISODES_A_BATCH = 25
FEWEST_EPISODES_OF_A_NAMED_BOUND = 30


def grade(
    scenario: ScenarioLike,
    agents: Any = None,
    bounds: Any = None,
    *,
    episodes: int | None = None,
    seed: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
    replay: Sequence[Episode] | str | PathLike[str] | None = None,
    allow_pickle: bool = False,
    progress: bool = False,
) -> Grade:
    """Score agents, bound the optimum on the same episodes, and report each agent's gap.

    Args:
        scenario: A shipped name, a path or a `Scenario`.
        agents: A list, or a dict by label, of built-in names, `"module:attribute"`, saved agents'
            paths, callables or objects. None means the baselines.
        bounds: A list, or a dict by label, of names or of results of `make_bound`. None means all
            that hold and are quick.
        episodes: 1,000 if None. A slow bound reads only the first ones, unless both `bounds` and
            `episodes` are given.
        seed: Picks the episodes. None of them is ever met in training or tuning.
        jobs: Worker processes; -1 for one a core. The result does not depend on it.
        scheduler: The address of a Dask scheduler, to use in place of `jobs`.
        replay: Episodes, or a file of them, to play in place of sampled ones.
        allow_pickle: Whether a Stable-Baselines3 zip may be loaded, which can run any code.
        progress: Whether to show progress on standard error.
    """
    seed = whole_number("seed", seed, 0)
    jobs = cpu_count() if jobs == -1 else whole_number("jobs", jobs, 1, MAX_JOBS)
    count = None if episodes is None else whole_number("episodes", episodes, 2, MAX_EPISODES)
    task = task_for(load_scenario(scenario))
    candidates = named_bounds(bounds, task.scenario)
    sources: Sequence[int | Episode]
    if replay is None:
        sources = episode_keys(Purpose.GRADE, seed, count or DEFAULT_EPISODES)
    else:
        sources = _replayed(task, replay, count)
    with showing_progress(progress), workers(jobs, scheduler) as spread:
        run = _Run(task, sources, seed, replay is not None, spread)
        if agents is None:
            players = baseline_agents(task.scenario)
        else:
            players = named_agents(agents, task, allow_pickle)
        played = {label: run.play(label, agent) for label, agent in players.items()}
        limits, skipped = {}, {}
        for label, bound in candidates.items():
            try:
                if isinstance(bound, str):
                    raise NotApplicable(bound)
                limits[label] = run.bound(label, bound, bounds is not None, count is not None)
            except NotApplicable as reason:
                skipped[label] = str(reason)
    return run.report(players, played, limits, skipped)


def _replayed(task: Task, replay: Any, count: int | None) -> list[Episode]:
    is_file = isinstance(replay, str | PathLike)
    episodes = (load_episodes(replay, task.scenario) if is_file else list(replay))[:count]
    for episode in episodes:
        task.check_episode(episode)
    if len(episodes) < 2 or not any(map(task.offer, episodes)):
        raise InputError("a replay needs at least two episodes, with a call among them")
    return episodes


@dataclass(frozen=True)
class _Run:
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
        return self._estimate(self._do(f"Bounding by {label}", work, count, batch_size))

    def _do(self, title: str, work: Callable[..., list[Any]], count: int, size: int) -> list[Any]:
        numbered = list(enumerate(self.sources[:count]))
        results = []
        with stage(title, count) as advance:
            for part in self.spread(work, [numbered[i : i + size] for i in range(0, count, size)]):
                results += part
                advance(len(part))
        return results

    def _estimate(self, results: Sequence[Any]) -> Estimate:
        rewards = np.array([result.reward for result in results], dtype=float)
        offers = np.array([result.offer for result in results], dtype=float)
        if self.is_replay:
            return ratio_of_sums(rewards, np.array([self.task.size(offer) for offer in offers]))
        return controlled_mean(rewards / self.task.scale, offers - self.task.expected_offer)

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

"""How often 95% intervals hold the truth: `python -m benchmarks.interval_coverage [CASE]...`.

Each agent and bound of a case is run once on a *pool* of episodes. 200 samples of each size are
taken from it: disjoint blocks if it is large enough, and else draws with replacement. A sample goes
through the functions that `grade` uses, and the truth is the pool's mean. A bound reads as much of
a sample as a default grade would. The case `whole-grade` calls `grade` itself, from 200 seeds.
"""

import logging
import sys
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np

import ems_gym
from benchmarks.timing import report
from ems_gym.bounds.base import Bound, ConstantEvaluator
from ems_gym.grading.batches import EpisodeReward, EvaluateBound
from ems_gym.grading.bursts import is_swamped
from ems_gym.grading.evaluation import Evaluation, agent_score
from ems_gym.grading.rare_events import event_size
from ems_gym.grading.statistics import Estimate, estimate_score, tightest_of
from ems_gym.model.randomness import Purpose, episode_keys
from ems_gym.model.task import Task, task_for
from ems_gym.scenario.table import Scenario

SAMPLES = 200
SIZES = (10, 30, 100, 1000)
TARGET = 0.9
AGENTS_POOL = 4000

EXPONENTIAL = {"distribution": "exponential", "mean": 45}
CONSTANT = {"distribution": "constant", "value": 45}


def town(ambulances: int, rate: float, hours: int, threshold: int, **keys: Any) -> Scenario:
    """Every base covers every cell, so that a call is missed only when the fleet is busy."""
    grid = {"cell_miles": 1, "speed_mph": 30, "bases": [[1, 1]], "demand": [[1] * 3] * 3}
    return ems_gym.RedeployScenario(
        ambulances=ambulances,
        calls_per_hour=rate,
        horizon_hours=hours,
        threshold_minutes=threshold,
        chute_minutes=1,
        **{"scene_minutes": EXPONENTIAL, "grid": grid, **keys},
    )


class Case(NamedTuple):
    scenario: Scenario
    agents: list[str]  # gaps are those of the first
    bounds: dict[str, int]  # the size of each one's pool


CASES = {
    "small-city": Case(
        ems_gym.load_scenario("small-city"),
        ["home", "nearest-base"],
        {"value-penalty": 600, "hidden-locations": 150, "perfect-information": 2000},
    ),
    "quiet-city": Case(
        ems_gym.load_scenario("small-city", {"calls_per_hour": 0.15}),
        ["home"],
        {"value-penalty": 2000, "loss-system": 4000},
    ),
    "two-hospitals": Case(
        town(
            2,
            0.08,
            24,
            9,
            scene_minutes={"distribution": "exponential", "mean": 10},
            hospitals={
                "sites": [[0, 1], [1, 0]],
                "shares": [19, 1],
                "transport_probability": 1,
                "handover_minutes": [{"distribution": "constant", "value": v} for v in (10, 150)],
            },
        ),
        ["home"],
        {"hidden-locations": 2000},
    ),
    "eight-ambulances": Case(town(8, 4, 6, 9), ["home"], {"hidden-locations": 600}),
    "twenty-ambulances": Case(
        town(20, 15, 4, 9, scene_minutes=CONSTANT),
        ["home"],
        {"hypercube": 2000, "lagrangian": 400, "perfect-information": 2000, "loss-system": 4000},
    ),
    "hundred-ambulances": Case(town(100, 90, 4, 9), ["home"], {"loss-system": 2000}),
    "busy-queue": Case(
        town(10, 9, 24, 60, when_all_busy="queue"),
        ["home"],
        {"lagrangian": 200, "perfect-information": 2000, "queueing": 4000},
    ),
    "patient-queue": Case(
        town(10, 10, 24, 120, when_all_busy="queue"), ["home"], {"coverage": 4000, "queueing": 4000}
    ),
    "saturated-queue": Case(
        town(10, 11, 24, 45, scene_minutes=CONSTANT, when_all_busy="queue"),
        ["home"],
        {"queueing": 4000},
    ),
    "two-in-a-queue": Case(
        ems_gym.load_scenario(
            "toy", {"calls_per_hour": 3, "en_route_dispatch": True, "when_all_busy": "queue"}
        ),
        ["adp"],
        {"adp-penalty": 600},
    ),
    "thirty-in-a-queue": Case(
        town(30, 33, 12, 25, when_all_busy="queue"), ["home"], {"queueing": 4000}
    ),
    "large-queue": Case(
        town(40, 36, 2, 60, scene_minutes=CONSTANT, when_all_busy="queue"),
        ["home"],
        {"coverage": 4000, "lagrangian": 300},
    ),
    "peak-and-priorities": Case(
        ems_gym.load_scenario(
            "tiered-city",
            {
                "ambulances": 20,
                "ambulance_classes": ["ALS"] * 8 + ["BLS"] * 12,
                "home_bases": [0, 1, 2, 3] * 5,
                "calls_per_hour": [6, 6, 6, 8, 14, 22, 22, 12],
                "horizon_hours": 8,
                "when_all_busy": "queue",
                "dispatch": "closest",
                "priorities": [
                    {"name": "high", "share": 0.35, "threshold_minutes": 15},
                    {"name": "low", "share": 0.65, "threshold_minutes": 30},
                ],
            },
        ),
        ["home", "random"],
        {"lagrangian": 150, "perfect-information": 2000},
    ),
    "sixty-ambulances": Case(
        ems_gym.load_scenario(
            "small-city",
            {"ambulances": 60, "home_bases": [0, 1, 2, 3] * 15, "calls_per_hour": 66}
            | {"horizon_hours": 4, "threshold_minutes": 15, "when_all_busy": "queue"},
        ),
        ["home", "random"],
        {"queueing": 4000},
    ),
    "congested": Case(
        ems_gym.load_scenario("congested"), ["myopic"], {"exact": 4000, "loss-system": 4000}
    ),
    "toronto-queue": Case(
        ems_gym.load_scenario("toronto-queue"),
        ["single-threshold", "myopic"],
        {"exact": 4000, "perfect-information": 1000},
    ),
    "large-dispatch": Case(
        ems_gym.load_scenario(
            "toronto", {"als": 60, "bls": 60, "high_per_hour": 30, "low_per_hour": 42}
        ),
        ["myopic"],
        {"perfect-information": 200},
    ),
}

# A figure's name, its interval's middle and half-width, and the truth.
Interval = tuple[str, float, float, float]


def agent_pool(scenario: Scenario, name: str, size: int) -> np.ndarray:
    """A row for each episode: its `EpisodeReward`, whether it was swamped, and its controls."""
    evaluation = Evaluation(task_for(scenario), episode_keys(Purpose.GRADE, 0, size), 0, False, map)
    played = evaluation.play(name, ems_gym.make_agent(name, scenario))
    outcomes = [(*each[:3], is_swamped(each.record)) for each in played]
    return np.hstack([outcomes, evaluation.controls(name, played)])


def bound_pool(scenario: Scenario, name: str, size: int) -> np.ndarray:
    evaluate = EvaluateBound(scenario, name, ems_gym.make_bound(name, scenario).evaluator())
    return np.array(evaluate(list(enumerate(episode_keys(Purpose.GRADE, 0, size)))))


class Population:
    """A pool as the law of an episode. It is shifted so that the controls' means are exact."""

    def __init__(self, task: Task, pool: np.ndarray) -> None:
        self.task = task
        self.truth = self._estimate_from(pool).mean
        self._pool = pool.copy()
        self._pool[:, :2] += [self.truth * task.scale, task.mean_max_reward] - pool[:, :2].mean(0)
        self._pool[:, 4:] -= pool[:, 4:].mean(axis=0)

    def estimate(self, sample: np.ndarray) -> Estimate:
        return self._estimate_from(self._pool[sample])

    def _estimate_from(self, rows: np.ndarray) -> Estimate:
        outcomes = list(map(EpisodeReward._make, rows[:, :3].tolist()))
        return agent_score(self.task, outcomes, rows[:, 4:].tolist(), bool(rows[:, 3].any()))


class BoundPopulation(Population):
    def __init__(self, task: Task, pool: np.ndarray, bound: Bound) -> None:
        self._bound, self._count = bound, bound.quick_episodes()
        is_constant = isinstance(bound.evaluator(), ConstantEvaluator)
        self._event_size = cache(
            lambda count: 0.0 if is_constant else bound.event_size(event_size(task, count))
        )
        super().__init__(task, pool)

    def estimate(self, sample: np.ndarray) -> Estimate:
        return super().estimate(sample[: self._count])

    def _estimate_from(self, rows: np.ndarray) -> Estimate:
        return estimate_score(
            self.task,
            list(map(EpisodeReward._make, rows.tolist())),
            event_size=self._event_size(len(rows)),
            per_episode=self._bound.holds_per_episode,
        )


def samples(pool: int, size: int) -> np.ndarray:
    """(SAMPLES, size): which episodes of the pool each sample has."""
    if pool >= SAMPLES * size:
        return np.arange(SAMPLES * size).reshape(SAMPLES, size)
    return np.random.default_rng(size).integers(pool, size=(SAMPLES, size))


def of_agents(agents: dict[str, Population], sample: np.ndarray) -> Iterator[Interval]:
    scores = {name: agent.estimate(sample) for name, agent in agents.items()}
    for name, score in scores.items():
        yield name, score.mean, score.half_width(), agents[name].truth
    for first, second in combinations(agents, 2):
        lead, truth = scores[first] - scores[second], agents[first].truth - agents[second].truth
        yield f"{first} less {second}", lead.mean, lead.half_width(), truth


def of_bounds(
    agent: Population, bounds: dict[str, BoundPopulation], sample: np.ndarray
) -> Iterator[Interval]:
    """The tightest of the bounds, and the agent's gap to it."""
    estimates = [bound.estimate(sample) for bound in bounds.values()]
    index, contenders = tightest_of(estimates)
    bound, truth = estimates[index], list(bounds.values())[index].truth
    gap, name = (
        bound - agent.estimate(sample),
        "tightest" if len(bounds) > 1 else next(iter(bounds)),
    )
    yield name, bound.mean, bound.half_width(contenders), truth
    yield f"gap to {name}", gap.mean, gap.half_width(contenders), truth - agent.truth


def from_pools(case: Case) -> Iterator[tuple[int, Interval]]:
    scenario, task = case.scenario, task_for(case.scenario)
    pools = {name: agent_pool(scenario, name, AGENTS_POOL) for name in case.agents}
    agents = {name: Population(task, pool) for name, pool in pools.items()}
    for size in SIZES:
        for sample in samples(AGENTS_POOL, size):
            yield from ((size, each) for each in of_agents(agents, sample))
    pools |= {name: bound_pool(scenario, name, size) for name, size in case.bounds.items()}
    made = {name: ems_gym.make_bound(name, scenario) for name in case.bounds}
    for names in dict.fromkeys([*((name,) for name in made), tuple(made)]):  # alone, then together
        count = min(case.bounds[name] for name in names)
        agent = Population(task, pools[case.agents[0]][:count])
        bounds = {name: BoundPopulation(task, pools[name][:count], made[name]) for name in names}
        for size in SIZES:
            for sample in samples(count, size):
                yield from ((size, each) for each in of_bounds(agent, bounds, sample))


def from_whole_grades() -> Iterator[tuple[int, Interval]]:
    """A short, busy queue, whose truth is a grade of 100,000 other episodes."""
    scenario = town(4, 4, 4, 45, when_all_busy="queue")

    def figures(episodes: int, seed: int) -> dict[str, tuple[Any, Any]]:
        grade = ems_gym.grade(scenario, ["home"], ["coverage"], episodes=episodes, seed=seed)
        home = grade.agents["home"]
        return {"home": (home.mean, home.half_width), "gap": (home.gap, home.gap_half_width)}

    truths = figures(100_000, SAMPLES)
    for size, seed in product(SIZES, range(SAMPLES)):
        for name, interval in figures(size, seed).items():
            yield size, (name, *interval, truths[name][0])


def main(cases: list[str]) -> bool:
    logging.getLogger("ems_gym").setLevel(logging.ERROR)
    met = True
    for case in cases or [*CASES, "whole-grade"]:
        rows = defaultdict(list)
        intervals = from_whole_grades() if case == "whole-grade" else from_pools(CASES[case])
        for size, (figure, mean, width, truth) in intervals:
            rows[figure, size].append((abs(mean - truth) <= width + 1e-9, width))
        for (figure, size), row in rows.items():
            holds, widths = np.array(row).T
            label = f"{case}, {size}: {figure} ±{np.median(widths):.4f}"
            met &= report(label, holds.mean(), TARGET)
    return met


if __name__ == "__main__":
    sys.exit(not main(sys.argv[1:]))

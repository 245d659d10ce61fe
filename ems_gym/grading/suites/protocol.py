"""Play an agent through a suite, and sum up its gaps."""

from typing import Any

import numpy as np

from ems_gym.grading.batches import illegal_fraction
from ems_gym.grading.evaluation import warn_if_above
from ems_gym.grading.selection import by_label, select_agents
from ems_gym.grading.statistics import Estimate
from ems_gym.grading.suites.definition import (
    DEFAULT_SUITE,
    Entry,
    StoredBound,
    entries_of,
    read_bounds,
)
from ems_gym.grading.suites.results import Aggregate, Benchmark, ScenarioResult
from ems_gym.grading.workers import BatchMap, is_run_failure, job_count, workers
from ems_gym.support.errors import InputError
from ems_gym.support.process import restoring_process
from ems_gym.support.progress import showing_progress, track


@restoring_process()
def benchmark(
    agent: Any,
    suite: str = DEFAULT_SUITE,
    *,
    jobs: int = 1,
    wrappers: Any = None,
    allow_pickle: bool = False,
    progress: bool = False,
) -> Benchmark:
    """Measure an agent's gap on each scenario of a suite, and their aggregate.

    Args:
        agent: Any one agent that `grade` takes. A class is built anew for each scenario.
        suite: The suite's name.
        jobs: The number of worker processes, or -1 for one on each core. The result does not
            depend on it.
        wrappers: What the agent was trained behind, given as to `grade`.
        allow_pickle: Whether Stable-Baselines3's files may be loaded, which can run any code.
        progress: Whether to show progress on standard error.

    Returns:
        The gaps, their aggregate, and why any scenario was not played.

    Raises:
        InputError: If an argument is unusable, the agent can play none of the scenarios, or a
            worker or the memory fails.

    Example:
        >>> import ems_gym
        >>> result = ems_gym.benchmark("myopic")
        >>> len(result.scenarios), len(result.not_played)
        (2, 8)
    """
    entries, bounds, agents = entries_of(suite), read_bounds(suite), by_label(agent)
    if agent is None or len(agents) != 1:
        raise InputError("a benchmark takes one agent; run it once for each")
    if type(next(iter(agents.values()))).__module__.startswith("ems_gym.agents."):
        raise InputError("this agent was built for one scenario; give its name or its path instead")
    results, gaps, not_played = {}, {}, {}
    with showing_progress(progress), workers(job_count(jobs), None) as map_batches:
        for name, entry in track(entries.items(), f"Scenarios of {suite}", len(entries)):
            try:
                ((label, ready),) = select_agents(
                    agents, entry.scenario, allow_pickle, wrappers
                ).items()
                results[name], gaps[name] = _play(label, ready, entry, bounds[name], map_batches)
            except InputError as reason:
                if is_run_failure(reason):
                    raise
                not_played[name] = str(reason)
    if not results:
        # A reason from each model, since an agent for one always fails on the other.
        by_kind = {entries[name].scenario.kind: why for name, why in reversed(not_played.items())}
        reasons = ". ".join(dict.fromkeys(by_kind.values()))
        raise InputError(f"the agent could play no scenario of {suite}: {reasons}")
    return Benchmark(
        suite=suite,
        agent=next(iter(agents)),
        aggregate=_aggregate(gaps, bounds),
        scenarios=results,
        not_played=not_played,
    )


def _play(
    label: str, agent: Any, entry: Entry, stored: StoredBound, map_batches: BatchMap
) -> tuple[ScenarioResult, Estimate]:
    evaluation = entry.evaluation(map_batches)
    played = evaluation.play(label, agent)
    score, bound = evaluation.score(label, agent, played), stored.estimate(entry, played)
    gap = bound - score
    name = f"{entry.bound} on {entry.scenario.name}"
    warn_if_above(label, score.mean, name, bound.mean, gap.half_width())
    return ScenarioResult(
        metric=evaluation.task.metric,
        episodes=len(played),
        mean=score.mean,
        half_width=score.half_width(),
        bound=bound.mean,
        gap=gap.mean,
        gap_half_width=gap.half_width(),
        illegal_action_fraction=illegal_fraction(played),
    ), gap


def _aggregate(gaps: dict[str, Estimate], bounds: dict[str, StoredBound]) -> Aggregate:
    """The bounds that divide, and the scores of `random`, are constants of the suite."""
    shares = [
        (gaps[name].mean if name in gaps else each.mean - each.random_score) / each.mean
        for name, each in bounds.items()
    ]
    widths = [gap.half_width() / bounds[name].mean for name, gap in gaps.items()]
    return Aggregate(
        mean=float(np.mean(shares)), half_width=float(np.linalg.norm(widths)) / len(shares)
    )

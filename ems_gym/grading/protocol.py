"""The evaluation protocol: which episodes are played, by whom, and what is reported."""

import logging
from collections.abc import Sequence
from os import PathLike
from typing import Any

from joblib import cpu_count

from ems_gym.envs.episode_files import load_episodes
from ems_gym.envs.randomness import Purpose, episode_keys
from ems_gym.envs.registry import task_for
from ems_gym.envs.task import Episode, Task
from ems_gym.grading.results import Grade
from ems_gym.grading.run import Run
from ems_gym.grading.selection import baseline_agents, named_agents, named_bounds
from ems_gym.grading.workers import workers
from ems_gym.scenario.loading import ScenarioLike, load_scenario
from ems_gym.support.checks import whole_number
from ems_gym.support.errors import InputError, NotApplicable
from ems_gym.support.progress import showing_progress

DEFAULT_EPISODES = 1000
MAX_EPISODES = 1_000_000
MAX_JOBS = 1024
FEWEST_TRUSTED_CALLS = 30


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
        if (calls := len(sources) * task.expected_calls) < FEWEST_TRUSTED_CALLS:
            logging.getLogger("ems_gym").warning(
                "these episodes hold about %.2g calls in all, too few for any score, bound or "
                "interval below to be trusted; use more episodes or a longer horizon",
                calls,
            )
    else:
        sources = _replayed(task, replay, count)
    with showing_progress(progress), workers(jobs, scheduler) as spread:
        run = Run(task, sources, seed, replay is not None, spread)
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
    if len(episodes) < 2 or not any(map(task.max_reward, episodes)):
        raise InputError("a replay needs at least two episodes, with a call among them")
    return episodes

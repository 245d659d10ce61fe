"""The evaluation protocol: which episodes are played, by whom, and what is reported."""

import logging
from collections.abc import Sequence
from os import PathLike
from typing import Any

from ems_gym.bounds.base import Bound, is_outside
from ems_gym.grading.baselines import DEFAULT_EPISODES, baseline_episodes
from ems_gym.grading.bound_estimates import estimate_bounds
from ems_gym.grading.evaluation import Evaluation
from ems_gym.grading.results import Grade
from ems_gym.grading.selection import select_agents, select_bounds
from ems_gym.grading.workers import job_count, workers
from ems_gym.model.episode_files import load_episodes
from ems_gym.model.randomness import Purpose, episode_keys
from ems_gym.model.task import Episode, Task, task_for
from ems_gym.scenario.loading import ScenarioLike, load_scenario
from ems_gym.support.checks import whole_number
from ems_gym.support.errors import InputError, brief
from ems_gym.support.process import restoring_process
from ems_gym.support.progress import showing_progress

MAX_EPISODES = 1_000_000
MIN_TRUSTED_CALLS = 30


@restoring_process()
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
    estimate: bool = False,
    wrappers: Any = None,
    allow_pickle: bool = False,
    progress: bool = False,
) -> Grade:
    """Score agents, bound the optimum on the same episodes, and report each agent's gap.

    Args:
        scenario: A shipped scenario's name, the path of a TOML file, or a `Scenario`.
        agents: A list of agents, or a dict of them by label. Each is a built-in or installed name
            or a ``"module:attribute"``, with any options after a colon as in ``"mexclp:rho=0.2"``;
            the path of a saved agent; a function of ``(observation, info)``; or an object with
            `act` or `predict`. One whose attribute `observation` is ``"features"`` gets those, as
            does a model that was trained on them. None means the built-in baselines.
        bounds: A list of bounds, or a dict of them by label. Each is named as an agent is, or is a
            `Bound` or its class. None means the built-in ones that hold and are quick, and ``[]``
            means none.
        episodes: How many episodes each agent plays, from 2 to 1,000,000. None means 1,000, or
            all of a replay, or fewer for the baselines on a large city. A bound that is slow, or
            clearly not the tightest, reads only the first ones, unless both `bounds` and
            `episodes` are given.
        seed: Picks the episodes. None of them is ever met in training or tuning.
        jobs: The number of worker processes, or -1 for one on each core. The result does not
            depend on it.
        scheduler: The address of a Dask scheduler, to use in place of `jobs`.
        replay: Episodes, or the path of a file of them, to play in place of sampled ones.
        estimate: Whether to estimate the optimum and its ceiling as well, which can take a few
            minutes. Neither proves anything, or enters a gap. A replay has none.
        wrappers: What your own agents were trained behind: a function that wraps an environment,
            a wrapped environment, a ``"module:attribute"``, the path of a saved `VecNormalize`,
            or a list of these from the innermost. ``"features"`` may come first, for an agent that
            reads them. A dict gives them by agent's label. None means those of a
            Stable-Baselines3 model's own environment, and ``[]`` means none.
        allow_pickle: Whether a Stable-Baselines3 zip or a saved `VecNormalize` may be loaded,
            which can run any code.
        progress: Whether to show progress on standard error.

    Returns:
        The scores, bounds and gaps, with their 95% intervals.

    Raises:
        InputError: If an argument is unusable, or an agent fails or returns no valid action.

    Example:
        >>> import ems_gym
        >>> agents = {"home": "home", "first base": lambda observation, info: 0}
        >>> grade = ems_gym.grade("toy", agents, ["loss-system"], episodes=50)
        >>> for label, agent in grade.agents.items():
        ...     print(f"{label}: score {agent.mean:.2f}, gap {agent.gap:.2f}")
        home: score 0.79, gap 0.02
        first base: score 0.63, gap 0.18
    """
    seed = whole_number("seed", seed, 0)
    if estimate not in (True, False):
        raise InputError(f"estimate must be True or False, not {brief(estimate)}")
    jobs = job_count(jobs)
    count = None if episodes is None else whole_number("episodes", episodes, 2, MAX_EPISODES)
    task = task_for(load_scenario(scenario))
    candidates = select_bounds(bounds, task.scenario)
    sources: Sequence[int | Episode]
    if replay is None:
        is_default = agents is None and count is None
        number = baseline_episodes(task.scenario) if is_default else count
        sources = episode_keys(Purpose.GRADE, seed, number or DEFAULT_EPISODES)
        if (calls := len(sources) * task.expected_calls) < MIN_TRUSTED_CALLS:
            logging.getLogger("ems_gym").warning(
                "these episodes hold about %.2g calls in all, too few for any score, bound or "
                "interval below to be trusted; use more episodes or a longer horizon",
                calls,
            )
    else:
        sources = _episodes_to_replay(task, replay, count)
    with showing_progress(progress), workers(jobs, scheduler) as map_batches:
        evaluation = Evaluation(task, sources, seed, replay is not None, map_batches)
        selected = select_agents(agents, task.scenario, allow_pickle, wrappers)
        played = {label: evaluation.play(label, agent) for label, agent in selected.items()}
        estimates, skipped = estimate_bounds(
            evaluation, candidates, are_named=bounds is not None, count_is_given=count is not None
        )
        outside = [name for name, b in candidates.items() if isinstance(b, Bound) and is_outside(b)]
        result = evaluation.summarize(selected, played, estimates, skipped, outside)
        if not estimate:
            return result
        from ems_gym.grading.optimum import with_likely_range  # loads kernels that few grades need

        return with_likely_range(result, evaluation)


def _episodes_to_replay(task: Task, replay: Any, count: int | None) -> list[Episode]:
    is_file = isinstance(replay, str | PathLike)
    episodes = (load_episodes(replay, task.scenario) if is_file else list(replay))[:count]
    for episode in episodes:
        task.check_episode(episode)
    if len(episodes) < 2 or not any(map(task.max_reward, episodes)):
        raise InputError("a replay needs at least two episodes, with a call among them")
    return episodes

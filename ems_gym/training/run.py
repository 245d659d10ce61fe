"""A training run from start, or from its checkpoint, to a saved agent."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import torch
from stable_baselines3.common.callbacks import ConvertCallback
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat
from torch.utils.tensorboard import SummaryWriter

from ems_gym.agents._ppo.network import Weights
from ems_gym.agents._ppo.shipped import generalist_folder
from ems_gym.agents._ppo.storage import AgentMetadata, read_metadata, read_network
from ems_gym.agents.base import Agent
from ems_gym.agents.saved import load_agent
from ems_gym.grading.generators import preserving_global_generators
from ems_gym.scenario.loading import ScenarioLike, load_scenarios
from ems_gym.scenario.table import Scenario
from ems_gym.support.checks import whole_number
from ems_gym.support.errors import InputError
from ems_gym.support.process import restoring_process
from ems_gym.support.progress import showing_progress, stage
from ems_gym.training import folder as run_folder
from ems_gym.training.callback import LearnerCallback
from ems_gym.training.learner import PpoLearner
from ems_gym.training.settings import (
    SettingsLike,
    TrainingSettings,
    changed_settings,
    default_settings,
)

# Of the learning rate, when a run starts from a saved agent. The critic starts afresh, and at the
# full rate its first errors would undo the network.
_SLOWDOWN = 4


@dataclass(frozen=True)
class TrainingResult:
    """What `train` returns.

    Attributes:
        agent: The trained agent, as `load_agent` reads it from the run's folder.
        steps: The number of decisions that it learnt from.
        figures: The last value of each tag that `GapCallback` logged, on validation episodes.

    Example:
        >>> import ems_gym
        >>> from ems_gym.training import train
        >>> small = {"envs": 16, "batch_size": 128, "validation_episodes": 10}
        >>> result = train("toy", "run", steps=500, config=small, baselines=[], bounds=[])
        >>> list(ems_gym.grade("toy", {"trained": result.agent}, [], episodes=10).agents)
        ['trained']
    """

    agent: Agent
    steps: int
    figures: dict[str, float]


@restoring_process()
def train(
    scenario: ScenarioLike | Sequence[ScenarioLike],
    out: str | PathLike[str],
    *,
    seed: int | None = None,
    steps: int | None = None,
    config: SettingsLike = None,
    start: str | PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    baselines: Any = None,
    bounds: Any = None,
    progress: bool = False,
) -> TrainingResult:
    """Train PPO, and save the agent, its checkpoints and its TensorBoard events in a folder.

    Args:
        scenario: A shipped scenario's name, the path of a TOML file, or a `Scenario`; or a list
            of those, all of one kind, to learn one policy for. Scores are logged for the first.
        out: The run's folder.
        seed: Fixes the weights, on one machine and one version of torch. None means 0, or the
            seed of the run being resumed.
        steps: Decisions to learn from, rounded up to whole rollouts. It overrides `config`.
        config: The path of a TOML file, or a dict, with the hyperparameters to change.
        start: `"generalist"` or a saved agent's folder, whose network the run starts from. None
            starts from random weights.
        resume: Whether to go on from the checkpoint in `out`, with the settings stored there, and
            with its baselines and bounds unless others are given.
        overwrite: Whether a run in `out` may be replaced.
        baselines: Agents to log beside the score, as in `GapCallback`. They do not affect learning.
        bounds: Bounds for the logged gap, as in `GapCallback`. They do not affect learning.
        progress: Whether to show progress on standard error.

    Returns:
        A `TrainingResult`, with the agent and its last validation figures.

    Example:
        This run is far too short to learn much.

        >>> from ems_gym.training import train
        >>> small = {"envs": 16, "batch_size": 128, "validation_episodes": 10}
        >>> result = train("toy", "tiny-run", steps=1000, config=small, baselines=[], bounds=[])
        >>> result.steps, list(result.figures)
        (1024, ['grade/score'])
    """
    scenarios, folder = load_scenarios(scenario), Path(out).expanduser()
    first = scenarios[0]
    if isinstance(start, PathLike):  # a folder, even if it is called `generalist`
        start = str(Path(start).expanduser().absolute())
    seed = None if seed is None else whole_number("seed", seed, 0)
    steps = None if steps is None else whole_number("steps", steps, 1)
    if resume and overwrite:
        raise InputError("--resume keeps a run and --overwrite replaces it; pass one of them")
    if resume:
        metadata, weights = run_folder.unfinished_run(folder, scenarios), None
        settings = _stored_settings(folder, metadata, seed, steps, config, start)
        baselines, bounds = run_folder.resumed_references(folder, first.kind, baselines, bounds)
    else:
        settings, weights = _starting_point(first, start, config, steps)
        metadata = run_folder.new_run(scenarios, settings, seed or 0, start)
    run_folder.check_free(folder, overwrite or resume)
    with showing_progress(progress), preserving_global_generators(), _one_thread():
        learner = PpoLearner(scenarios, settings, metadata.seed, metadata.format)
        if resume:
            run_folder.restore(folder, learner)
        elif weights is not None:
            learner.policy.mlp_extractor.start_from(weights)
        callback = LearnerCallback(
            first,
            every=settings.rollouts_per_checkpoint * settings.rollout_size,
            episodes=settings.validation_episodes,
            baselines=baselines,
            bounds=bounds,
        )
        # Only now, with every input checked, may an earlier run go.
        if not resume:
            run_folder.clear(folder)
            run_folder.save(folder, metadata, learner)
        run_folder.store_references(folder, first.kind, baselines, bounds)
        _learn(folder, metadata, learner, callback)
        (folder / run_folder.REFERENCES).unlink(missing_ok=True)
    return TrainingResult(load_agent(folder, first), learner.num_timesteps, callback.latest)


def _starting_point(
    scenario: Scenario, start: str | None, config: SettingsLike, steps: int | None
) -> tuple[TrainingSettings, Weights | None]:
    """The settings of a new run and, if it goes on from a saved agent, its network."""
    defaults = default_settings(scenario.kind)
    if start is None:
        return changed_settings(defaults, config, steps), None
    folder = generalist_folder() if start == "generalist" else Path(start).expanduser()
    if not folder.is_dir():
        raise InputError(f"--start {start}: name `generalist`, or a folder made by `ems-gym train`")
    metadata = read_metadata(folder)
    if metadata.kind != scenario.kind:
        raise InputError(
            f"--start {start}: it plays {metadata.kind} scenarios, and {scenario.name} is a "
            f"{scenario.kind} one; leave --start out"
        )
    if metadata.format == 1:
        raise InputError(
            f"--start {start}: an agent of format 1 reads other features; "
            "start from `generalist`, or leave --start out"
        )
    weights = read_network(folder, metadata, scenario)[1]
    widths = weights["hidden"].shape
    defaults |= {"actor_widths": widths, "learning_rate": defaults["learning_rate"] / _SLOWDOWN}
    settings = changed_settings(defaults, config, steps)
    if settings.actor_widths != widths:
        raise InputError(
            f"--start {start}: its actor_widths are {list(widths)}; leave that key out of --config"
        )
    return settings, weights


def _stored_settings(
    folder: Path,
    metadata: AgentMetadata,
    seed: int | None,
    steps: int | None,
    config: SettingsLike,
    start: str | None,
) -> TrainingSettings:
    settings = changed_settings(metadata.settings, config, steps)
    begun = {"seed": metadata.seed, "start": metadata.started_from, **metadata.settings}
    asked = {"seed": seed, "start": start, **settings.model_dump(mode="json")}
    if changed := [f"{key} = {was}" for key, was in begun.items() if asked[key] not in (None, was)]:
        raise InputError(
            f"{folder}: the run began with {', '.join(changed)}, and cannot change on the way; "
            "leave the change out, or start a new run"
        )
    return settings


def _learn(
    folder: Path, metadata: AgentMetadata, learner: PpoLearner, callback: LearnerCallback
) -> None:
    total = learner.settings.total_steps
    logger = Logger(None, [_EventWriter(folder / run_folder.EVENTS, learner.num_timesteps)])
    learner.set_logger(logger)
    try:
        with stage("Training", total) as advance:
            advance(learner.num_timesteps)
            # A callback that returns a false value would stop the training.
            progress = ConvertCallback(lambda *_: advance(learner.n_envs) or True)
            while learner.num_timesteps < total:
                learner.learn_to_checkpoint([callback, progress])
                run_folder.save(folder, metadata, learner)
    finally:
        logger.close()


class _EventWriter(TensorBoardOutputFormat):
    """Tells TensorBoard to drop what a stopped run logged after its last checkpoint."""

    def __init__(self, folder: Path, first_step: int) -> None:
        # Files are read in the order of their names, which tell the time in whole seconds.
        if any(folder.glob(f"events.out.tfevents.{int(time.time())}.*")):
            time.sleep(1.01 - time.time() % 1)
        self.writer = SummaryWriter(str(folder), purge_step=first_step)
        self._is_closed = False


@contextmanager
def _one_thread() -> Iterator[None]:
    """The order of sums, and so the result, would depend on the number of threads."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)

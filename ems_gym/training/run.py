"""A training run from start, or from its checkpoint, to a saved agent."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat
from torch.utils.tensorboard import SummaryWriter

from ems_gym.agents.base import Agent
from ems_gym.agents.saved import load_agent
from ems_gym.grading.adapter import global_generators_kept
from ems_gym.scenario.loading import ScenarioLike, load_scenario
from ems_gym.scenario.table import Scenario
from ems_gym.support.checks import whole_number
from ems_gym.support.errors import InputError
from ems_gym.support.progress import showing_progress, stage
from ems_gym.training import folder as run_folder
from ems_gym.training.callback import GapCallback
from ems_gym.training.learner import Learner
from ems_gym.training.settings import Settings, SettingsLike, changed_settings, default_settings


@dataclass(frozen=True)
class TrainingResult:
    """`figures` holds the last of what `GapCallback` logged, on validation episodes."""

    agent: Agent
    steps: int
    figures: dict[str, float]


def train(
    scenario: ScenarioLike,
    out: str | PathLike[str],
    *,
    seed: int | None = None,
    steps: int | None = None,
    config: SettingsLike = None,
    resume: bool = False,
    overwrite: bool = False,
    baselines: Any = None,
    bounds: Any = None,
    progress: bool = False,
) -> TrainingResult:
    """Train PPO, and save the agent, its checkpoints and its TensorBoard events in `out`.

    Args:
        scenario: A shipped name, a path or a `Scenario`.
        out: The run's folder.
        seed: 0 if None, or that of the run being resumed.
        steps: Decisions to learn from, in place of the number in `config`.
        config: A TOML file or a dict that changes some of the default hyperparameters.
        resume: Whether to go on from the checkpoint in `out`, with the settings stored there.
        overwrite: Whether a run in `out` may be replaced.
        baselines: As in `GapCallback`. They have no effect on what is learnt.
        bounds: Likewise.
        progress: Whether to show progress on standard error.
    """
    scenario, folder = load_scenario(scenario), Path(out).expanduser()
    seed = None if seed is None else whole_number("seed", seed, 0)
    steps = None if steps is None else whole_number("steps", steps, 1)
    if resume and overwrite:
        raise InputError("--resume keeps a run and --overwrite replaces it; pass one of them")
    if resume:
        settings, seed = _as_begun(folder, scenario, seed, steps, config)
    else:
        settings = changed_settings(default_settings(scenario.kind), config, steps)
    run_folder.check_free(folder, overwrite or resume)
    with showing_progress(progress), global_generators_kept(), _one_thread():
        learner = Learner(scenario, settings, seed or 0)
        if resume:
            run_folder.restore(folder, learner)
        watcher = GapCallback(
            scenario,
            every=settings.rollouts_per_checkpoint * settings.rollout_size,
            episodes=settings.validation_episodes,
            baselines=baselines,
            bounds=bounds,
        )
        # Only now, with every input checked, may an earlier run go.
        if not resume:
            run_folder.clear(folder)
            run_folder.save(folder, scenario, learner)
        _learn(folder, scenario, learner, watcher)
    return TrainingResult(load_agent(folder, scenario), learner.num_timesteps, watcher.latest)


def _as_begun(
    folder: Path, scenario: Scenario, seed: int | None, steps: int | None, config: SettingsLike
) -> tuple[Settings, int]:
    description = run_folder.unfinished_run(folder, scenario)
    settings = changed_settings(description.settings, config, steps)
    begun = {"seed": description.seed, **description.settings}
    asked = {"seed": begun["seed"] if seed is None else seed, **settings.model_dump(mode="json")}
    if changed := [f"{key} = {begun[key]}" for key in begun if asked[key] != begun[key]]:
        raise InputError(
            f"{folder}: the run began with {', '.join(changed)}, and cannot change on the way; "
            "leave the change out, or start a new run"
        )
    return settings, description.seed


def _learn(folder: Path, scenario: Scenario, learner: Learner, watcher: GapCallback) -> None:
    total = learner.settings.total_steps
    logger = Logger(None, [_Events(folder / run_folder.EVENTS, learner.num_timesteps)])
    learner.set_logger(logger)
    try:
        with stage("Training", total) as advance:
            advance(learner.num_timesteps)
            while learner.num_timesteps < total:
                learner.learn_leg([watcher, _Progress(advance, learner.settings.rollout_size)])
                run_folder.save(folder, scenario, learner)
    finally:
        logger.close()


class _Events(TensorBoardOutputFormat):
    """Tells TensorBoard to drop what a stopped run logged after its last checkpoint."""

    def __init__(self, folder: Path, first_step: int) -> None:
        self.writer = SummaryWriter(str(folder), purge_step=first_step)
        self._is_closed = False


class _Progress(BaseCallback):
    def __init__(self, advance: Callable[[int], None], rollout_size: int) -> None:
        super().__init__()
        self._advance, self._rollout_size = advance, rollout_size

    def _on_step(self) -> bool:
        return True

    def _on_rollout_end(self) -> None:
        self._advance(self._rollout_size)


@contextmanager
def _one_thread() -> Iterator[None]:
    """The order of sums, and so the result, would depend on the number of threads."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)

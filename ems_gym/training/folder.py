"""A run's folder: the saved agent, TensorBoard's events and, until it finishes, a checkpoint."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ems_gym._version import VERSION
from ems_gym.agents._ppo import storage
from ems_gym.scenario.table import Scenario
from ems_gym.support.cache import digest
from ems_gym.support.documents import refuse_newer
from ems_gym.support.errors import InputError
from ems_gym.support.files import check_writable, read_arrays, write_arrays
from ems_gym.training.learner import PpoLearner
from ems_gym.training.settings import TrainingSettings

CHECKPOINT, EVENTS = "checkpoint.npz", "tensorboard"
# The metadata is removed first, so that it never describes the weights of a later run.
_FILES = (storage.METADATA, storage.WEIGHTS, CHECKPOINT)


def check_free(folder: Path, overwrite: bool) -> None:
    """Refuse a folder that a new run cannot use, or where it would replace one unasked."""
    for name in (*_FILES, f"{EVENTS}/events"):
        check_writable(folder / name)
    if overwrite or not any((folder / name).exists() for name in _FILES):
        return
    if (folder / CHECKPOINT).exists():
        raise InputError(
            f"{folder}: holds an unfinished run; pass --resume to go on with it, "
            "or --overwrite to start again"
        )
    raise InputError(f"{folder}: holds a run; name another folder, or pass --overwrite")


def clear(folder: Path) -> None:
    """Remove what a run writes, and nothing else."""
    for path in [*(folder / name for name in _FILES), *folder.glob(f"{EVENTS}/events.out.*")]:
        path.unlink(missing_ok=True)


def new_run(
    scenarios: Sequence[Scenario], settings: TrainingSettings, seed: int, started_from: str | None
) -> storage.AgentMetadata:
    """The metadata of a run that has yet to take a step."""
    first, others = scenarios[0], len(scenarios) - 1
    return storage.AgentMetadata(
        kind=first.kind,
        scenario=f"{first.name} and {others} more" if others else first.name,
        scenario_fingerprint=_fingerprint(scenarios),
        spaces={} if others else storage.spaces_of(first),
        seed=seed,
        steps_done=0,
        finished=False,
        settings=settings.model_dump(mode="json"),
        started_from=started_from,
    )


def _fingerprint(scenarios: Sequence[Scenario]) -> str:
    each = [scenario.fingerprint for scenario in scenarios]
    return each[0] if len(each) == 1 else digest(each)


def unfinished_run(folder: Path, scenarios: Sequence[Scenario]) -> storage.AgentMetadata:
    """The metadata of the run in `folder`, if it can be resumed on `scenarios`."""
    if not (folder / storage.METADATA).exists():
        raise InputError(f"{folder}: holds no run to resume; check the path, or leave --resume out")
    metadata = storage.read_metadata(folder)
    if metadata.finished:
        raise InputError(f"{folder}: this run has finished, so there is nothing to resume")
    if metadata.scenario_fingerprint != _fingerprint(scenarios):
        raise InputError(
            f"{folder}: the run began on {metadata.scenario}, and this scenario is not the "
            f"same; give the scenario and --set values that it began with, in ems-gym "
            f"{metadata.version}"
        )
    return metadata


def save(folder: Path, metadata: storage.AgentMetadata, learner: PpoLearner) -> None:
    """Write the checkpoint and the agent.

    A stop between any two of these writes leaves a run that resumes, or one that is done.
    """
    steps_done = learner.num_timesteps
    finished = steps_done >= learner.settings.total_steps
    if not finished:
        header = {"format": np.array(metadata.format), "steps_done": np.array(steps_done)}
        write_arrays(folder / CHECKPOINT, header | learner.arrays())
    write_arrays(folder / storage.WEIGHTS, learner.policy.exported())
    progress = {"version": VERSION, "steps_done": steps_done, "finished": finished}
    storage.write_metadata(folder, metadata.model_copy(update=progress))
    if finished:
        (folder / CHECKPOINT).unlink(missing_ok=True)


def restore(folder: Path, learner: PpoLearner) -> None:
    path = folder / CHECKPOINT
    arrays = read_arrays(path, storage.MAX_ARRAY_BYTES)
    written, steps_done = (arrays.get(name, np.empty(0)) for name in ("format", "steps_done"))
    if any(each.shape or each.dtype.kind != "i" or each < 0 for each in (written, steps_done)):
        raise InputError(f"{path}: not a checkpoint; restore the file, or pass --overwrite")
    refuse_newer(int(written), storage.FORMAT, path)
    shapes = {name: array.shape for name, array in learner.arrays().items()}
    learner.restore(storage.checked_arrays(path, arrays, shapes), int(steps_done))

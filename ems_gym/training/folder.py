"""A run's folder: the saved agent and TensorBoard's events.

Until the run finishes, it also holds a checkpoint and the run's references: the baselines and
bounds that are logged beside its score.
"""

import json
import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ems_gym._version import VERSION
from ems_gym.agents._ppo import storage
from ems_gym.agents.base import AGENTS
from ems_gym.bounds.base import BOUNDS
from ems_gym.scenario.table import Scenario
from ems_gym.support.cache import digest
from ems_gym.support.catalogue import Catalogue
from ems_gym.support.documents import read_document, refuse_newer
from ems_gym.support.errors import InputError
from ems_gym.support.files import check_writable, read_arrays, write_arrays, write_text
from ems_gym.training.learner import PpoLearner
from ems_gym.training.settings import TrainingSettings

CHECKPOINT, EVENTS, REFERENCES = "checkpoint.npz", "tensorboard", "references.json"
# The metadata is removed first, so that it never describes the weights of a later run.
_FILES = (storage.METADATA, storage.WEIGHTS, CHECKPOINT)
_REFERENCES_FORMAT = 1
_MAX_BYTES = 2**20
# Stored in place of objects, and of modules' names: resuming must not run code that a file names.
_NOT_STORED = False
_log = logging.getLogger("ems_gym")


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


def store_references(folder: Path, kind: str, baselines: Any, bounds: Any) -> None:
    """Keep the choices that are built-in names. None stands for the defaults."""
    chosen = {
        "baselines": _storable(baselines, AGENTS, kind),
        "bounds": _storable(bounds, BOUNDS, kind),
    }
    write_text(
        folder / REFERENCES, json.dumps({"format": _REFERENCES_FORMAT, **chosen}, indent=2) + "\n"
    )


def resumed_references(folder: Path, kind: str, baselines: Any, bounds: Any) -> tuple[Any, Any]:
    """The baselines and bounds to go on with: those given, or else those stored."""
    if not (path := folder / REFERENCES).exists():
        return baselines, bounds
    stored = read_document(path, "a run's baselines and bounds", _REFERENCES_FORMAT, _MAX_BYTES)
    chosen = {"baselines": baselines, "bounds": bounds}
    for name, given in chosen.items():
        begun = stored.get(name)
        if begun != _storable(begun, AGENTS if name == "baselines" else BOUNDS, kind):
            raise InputError(f"{path}: {name} must be built-in names; delete the file to go on")
        if given is None and begun is _NOT_STORED:
            _log.warning("the run's %s were not stored, so the defaults are logged instead", name)
        elif given is None:
            chosen[name] = begun
    if bounds is not None and _storable(bounds, BOUNDS, kind) != stored.get("bounds"):
        _log.warning("the run began with other bounds, so grade/gap changes its meaning from here")
    return chosen["baselines"], chosen["bounds"]


def _storable(entries: Any, catalogue: Catalogue, kind: str) -> Any:
    if entries is None:
        return None
    entries = [entries] if isinstance(entries, str) else entries
    if not isinstance(entries, Mapping | list | tuple):
        return _NOT_STORED
    for name in entries.values() if isinstance(entries, Mapping) else entries:
        if not isinstance(name, str) or not catalogue.is_built_in(name, kind):
            return _NOT_STORED
    return {str(k): v for k, v in entries.items()} if isinstance(entries, Mapping) else [*entries]

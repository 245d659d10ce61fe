"""The baselines and bounds that a run logs beside its score, kept for when it is resumed."""

import json
import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ems_gym.grading.selection import is_built_in
from ems_gym.support.documents import read_document
from ems_gym.support.errors import InputError
from ems_gym.support.files import write_text

FORMAT, FILE = 1, "references.json"
_MAX_BYTES = 2**20
# Stored in place of objects, and of modules' names: resuming must not run code that a file names.
_NOT_STORED = False
_log = logging.getLogger("ems_gym")


def store(folder: Path, kind: str, baselines: Any, bounds: Any) -> None:
    """Keep the choices that are built-in names. None stands for the defaults."""
    chosen = {"baselines": _storable(baselines, kind), "bounds": _storable(bounds, None)}
    write_text(folder / FILE, json.dumps({"format": FORMAT, **chosen}, indent=2) + "\n")


def resumed(folder: Path, kind: str, baselines: Any, bounds: Any) -> tuple[Any, Any]:
    """The baselines and bounds to go on with: those given, or else those stored."""
    if not (path := folder / FILE).exists():
        return baselines, bounds
    stored = read_document(path, "a run's baselines and bounds", FORMAT, _MAX_BYTES)
    chosen = {"baselines": baselines, "bounds": bounds}
    for name, given in chosen.items():
        begun = stored.get(name)
        if begun != _storable(begun, kind if name == "baselines" else None):
            raise InputError(f"{path}: {name} must be built-in names; delete the file to go on")
        if given is None and begun is _NOT_STORED:
            _log.warning("the run's %s were not stored, so the defaults are logged instead", name)
        elif given is None:
            chosen[name] = begun
    if bounds is not None and _storable(bounds, None) != stored.get("bounds"):
        _log.warning("the run began with other bounds, so grade/gap changes its meaning from here")
    return chosen["baselines"], chosen["bounds"]


def _storable(entries: Any, agents_kind: str | None) -> Any:
    if entries is None:
        return None
    entries = [entries] if isinstance(entries, str) else entries
    if not isinstance(entries, Mapping | list | tuple):
        return _NOT_STORED
    for name in entries.values() if isinstance(entries, Mapping) else entries:
        if not isinstance(name, str) or (agents_kind and not is_built_in(name, agents_kind)):
            return _NOT_STORED
    return {str(k): v for k, v in entries.items()} if isinstance(entries, Mapping) else [*entries]

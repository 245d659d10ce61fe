"""The files that a command writes, and the check that none of them overwrites another file."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ems_gym.scenario.limits import MAX_FILE_BYTES
from ems_gym.scenario.loading import ScenarioLike, shipped_scenarios
from ems_gym.scenario.overrides import with_overrides
from ems_gym.support.documents import read_toml
from ems_gym.support.errors import InputError
from ems_gym.support.files import check_writable


def scenario_files(out: Path) -> list[Path]:
    """The scenario and its arrays."""
    if out.suffix.lower() != ".toml":
        raise InputError(f"{out}: a scenario file ends in .toml; name one, such as city.toml")
    return [out, out.with_suffix(".npz")]


def episodes_file(out: Path) -> Path:
    if out.suffix.lower() != ".npz":
        raise InputError(f"{out}: a file of days ends in .npz; name one, such as days.npz")
    return out


def picture_file(out: Path) -> Path:
    from ems_gym.support.drawing import check_picture_path  # matplotlib is slow to import

    check_picture_path(out)
    return out


def scenario_inputs(
    source: ScenarioLike | None, overrides: Mapping[str, Any] | None = None
) -> list[Path]:
    """The files that loading a scenario reads: its own, and the map file that it names."""
    if not isinstance(source, str | os.PathLike):
        return []
    path = shipped_scenarios().get(str(source)) or Path(source).expanduser()
    with suppress(InputError, TypeError):  # loading the scenario says what is wrong with it
        keys = read_toml(path, MAX_FILE_BYTES)
        keys.pop("home_bases", None)  # or a new fleet size would be warned of twice
        keys = with_overrides(keys, overrides or {})
        maps = [keys.get(kind, {}) for kind in ("matrix", "graph")]
        return [path, *(path.parent / table["file"] for table in maps if "file" in table)]
    return [path]


def check_outputs(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse an output that cannot be written, is an input, or is another output."""
    read = {_identity(path) for path in inputs if os.path.lexists(path)}
    written = set()
    for path in outputs:
        check_writable(path)
        if (file := _identity(path)) in read:
            raise InputError(f"{path}: is an input and would be overwritten; name another output")
        if file in written:
            raise InputError(f"{path}: two outputs would go there; give each its own name")
        written.add(file)


def _identity(path: Path) -> object:
    """A value that is equal for all spellings of a path, and for all links to its file."""
    real = Path(os.path.realpath(path))
    with suppress(OSError):
        return real.stat().st_dev, real.stat().st_ino
    return real

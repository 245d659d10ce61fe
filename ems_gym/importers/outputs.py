"""Where an import writes, and the promise that this is never where it reads."""

from collections.abc import Iterable
from pathlib import Path

from ems_gym.support.errors import InputError
from ems_gym.support.files import check_writable


def scenario_files(out: Path) -> list[Path]:
    """The scenario and its arrays."""
    if out.suffix.lower() != ".toml":
        raise InputError(f"{out}: a scenario file ends in .toml; name one, such as city.toml")
    return [out, out.with_suffix(".npz")]


def check_outputs(outputs: Iterable[Path], inputs: Iterable[Path] = ()) -> None:
    """Refuse an output that cannot be written, is an input, or is another output."""
    inputs, seen = [path for path in inputs if path.exists()], set()
    for path in outputs:
        check_writable(path)
        if path.exists() and any(path.samefile(source) for source in inputs):
            raise InputError(f"{path}: is an input and would be overwritten; name another output")
        if path.resolve() in seen:
            raise InputError(f"{path}: two outputs would go there; give each its own name")
        seen.add(path.resolve())


def episodes_file(out: Path) -> Path:
    if out.suffix.lower() != ".npz":
        raise InputError(f"{out}: a file of days ends in .npz; name one, such as days.npz")
    return out

"""Write a scenario as a TOML file that `load_scenario` reads back unchanged."""

import re
from collections.abc import Callable
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import tomli_w

from ems_gym.scenario.graph import Graph
from ems_gym.scenario.map_files import write_matrix
from ems_gym.scenario.matrix import ARRAY_KEYS, Matrix
from ems_gym.scenario.table import Scenario, Table
from ems_gym.support.errors import InputError
from ems_gym.support.files import check_writable, replacing_together, write_text

_LIST_OF_NUMBERS = re.compile(r"\[\n((?: +[-+.e\d]+,\n)+) *\]")


def save_scenario(scenario: Scenario, path: str | PathLike[str], comment: str = "") -> None:
    """Write a scenario as a TOML file that `load_scenario` reads back as an equal one.

    Args:
        scenario: The scenario to write.
        path: The file to write. The arrays of a `[matrix]` map go beside it, in a file of the same
            name that ends in `.npz`.
        comment: Text for the top of the file. Each of its lines becomes a TOML comment.

    Raises:
        InputError: The file cannot be written.

    Example:
        >>> import ems_gym
        >>> busier = ems_gym.load_scenario("toy", {"calls_per_hour": 3})
        >>> ems_gym.save_scenario(busier, "busier.toml", comment="Twice the calls of toy.")
        >>> ems_gym.load_scenario("busier.toml") == busier
        True
    """
    path = Path(path)
    check_writable(path)
    if path.suffix == ".npz":
        raise InputError(f"{path}: a scenario file ends in .toml")
    with replacing_together():
        keys = _plain(scenario, partial(write_matrix, path=path.with_suffix(".npz")))
        if keys["name"] in (path.stem, Scenario.model_fields["name"].default):
            del keys["name"]
        printable = "".join(c if c.isprintable() or c == "\n" else " " for c in comment)
        heading = "".join(f"# {line}".rstrip() + "\n" for line in printable.splitlines())
        write_text(path, heading + _toml(keys))


def scenario_text(scenario: Scenario) -> str:
    """The scenario as TOML, to be read by people. A matrix's arrays are left out."""

    def without_arrays(matrix: Matrix) -> dict[str, Any]:
        arrays = (*ARRAY_KEYS, "travel_modes")
        return {key: value for key, value in matrix.keys_given().items() if key not in arrays}

    return _toml(_plain(scenario, without_arrays))


def _toml(keys: dict[str, Any]) -> str:
    # tomli-w gives every number of a list its own line, which makes a demand map unreadable.
    return _LIST_OF_NUMBERS.sub(
        lambda found: f"[{' '.join(found[1].split()).rstrip(',')}]", tomli_w.dumps(keys, indent=2)
    )


def _plain(value: Any, matrix_table: Callable[[Matrix], dict[str, Any]]) -> Any:
    if isinstance(value, Matrix):
        return matrix_table(value)
    if isinstance(value, Table):
        table = {key: _plain(inner, matrix_table) for key, inner in value.keys_given().items()}
        if isinstance(value, Graph):
            table.update({key: dict(table[key]) for key in ("demand", "xy") if key in table})
        return table
    return [_plain(item, matrix_table) for item in value] if isinstance(value, tuple) else value


def scenario_files(out: Path) -> list[Path]:
    """The scenario and its arrays."""
    if out.suffix.lower() != ".toml":
        raise InputError(f"{out}: a scenario file ends in .toml; name one, such as city.toml")
    return [out, out.with_suffix(".npz")]

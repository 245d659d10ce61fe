"""Write a scenario as a TOML file that `load_scenario` reads back unchanged."""

from os import PathLike
from pathlib import Path
from typing import Any

import tomli_w

from ems_gym.scenario.graph import Graph
from ems_gym.scenario.map_files import write_matrix
from ems_gym.scenario.matrix import Matrix
from ems_gym.scenario.table import Scenario, Table
from ems_gym.support.errors import InputError
from ems_gym.support.files import check_writable, write_text


def save_scenario(scenario: Scenario, path: str | PathLike[str], comment: str = "") -> None:
    """Write `scenario` to `path`, under `comment`. A matrix's arrays go beside it, as .npz."""
    path = Path(path)
    check_writable(path)
    if path.suffix == ".npz":
        raise InputError(f"{path}: a scenario file ends in .toml")
    keys = _plain(scenario, path)
    if keys["name"] in (path.stem, Scenario.model_fields["name"].default):
        del keys["name"]
    printable = "".join(c if c.isprintable() or c == "\n" else " " for c in comment)
    heading = "".join(f"# {line}".rstrip() + "\n" for line in printable.splitlines())
    write_text(path, heading + tomli_w.dumps(keys, indent=2))


def _plain(value: Any, path: Path) -> Any:
    if isinstance(value, Matrix):
        return write_matrix(value, path.with_suffix(".npz"))
    if isinstance(value, Table):
        table = {key: _plain(inner, path) for key, inner in value.keys_given().items()}
        if isinstance(value, Graph):
            table.update({key: dict(table[key]) for key in ("demand", "xy") if key in table})
        return table
    return [_plain(item, path) for item in value] if isinstance(value, tuple) else value

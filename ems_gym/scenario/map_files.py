"""Maps that live in a file beside the scenario: GraphML for [graph], arrays for [matrix]."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ems_gym.scenario.graph import graph_table
from ems_gym.scenario.limits import MAX_GRAPH_FILE_BYTES, MAX_NODES_ALL_PAIRS
from ems_gym.scenario.matrix import ARRAY_KEYS, Matrix
from ems_gym.scenario.table import FORMAT
from ems_gym.support.cache import digest
from ems_gym.support.documents import refuse_newer
from ems_gym.support.errors import InputError, brief
from ems_gym.support.files import earlier_versions, read_arrays, read_text, write_arrays

_MAX_ARRAY_BYTES = 8 * MAX_NODES_ALL_PAIRS * (MAX_NODES_ALL_PAIRS + 4)
_MODE_PREFIX = "travel_modes."


def with_map_files(keys: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Replace the `file` key of a map's table by what that file holds."""
    for name, read in (("graph", _read_graph), ("matrix", _read_matrix)):
        if isinstance(keys.get(name), dict) and "file" in keys[name]:
            table = dict(keys[name])
            file = table.pop("file")
            if not isinstance(file, str) or "\0" in file:
                raise InputError(f"{name}.file must be a path in quotes, not {brief(file)}")
            keys = {**keys, name: read(folder / file, table)}
    return keys


def write_matrix(matrix: Matrix, path: Path) -> dict[str, Any]:
    """Write a matrix's arrays to `path`, and return the table that refers to them."""
    table = matrix.keys_given()
    arrays = {key: _narrowest(table.pop(key)) for key in ARRAY_KEYS if key in table}
    for name, minutes in table.pop("travel_modes", {}).items():
        arrays[_MODE_PREFIX + name] = _narrowest(minutes)
    write_arrays(path, {"format": np.array(FORMAT), **arrays})
    return {"file": path.name, "checksum": digest(arrays)[:16], **table}


def _narrowest(array: np.ndarray) -> np.ndarray:
    single = array.astype(np.float32)
    return single if np.array_equal(single, array) else array


def _read_matrix(path: Path, table: dict[str, Any]) -> dict[str, Any]:
    """A save that was killed may have replaced the arrays, and not yet the scenario."""
    for earlier in earlier_versions(path) if "checksum" in table else ():
        with suppress(InputError):
            return _matrix_in(earlier, dict(table))
    return _matrix_in(path, table)


def _matrix_in(path: Path, table: dict[str, Any]) -> dict[str, Any]:
    arrays = read_arrays(path, _MAX_ARRAY_BYTES)
    written = arrays.pop("format", np.array(FORMAT)).tolist()
    refuse_newer(written, FORMAT, path)
    if written != FORMAT:
        raise InputError(f"{path}: its format is {brief(written)}; make it {FORMAT}, or remove it")
    if table.pop("checksum", None) not in (None, digest(arrays)[:16]):
        raise InputError(
            f"{path} is not the file that this scenario was saved with; "
            "restore it, or remove matrix.checksum if you changed it on purpose"
        )
    stored = [key for key in arrays if key.startswith(_MODE_PREFIX)]
    modes = {key.removeprefix(_MODE_PREFIX): arrays.pop(key) for key in stored}
    return {**arrays, "travel_modes": modes or None, **table}


def _read_graph(path: Path, table: dict[str, Any]) -> dict[str, Any]:
    import networkx as nx
    from defusedxml import ElementTree

    text = read_text(path, MAX_GRAPH_FILE_BYTES).lstrip()
    try:
        ElementTree.fromstring(text)  # refuses entities, which networkx would expand
        network = nx.parse_graphml(text)
    except (ValueError, KeyError, SyntaxError, nx.NetworkXError) as error:
        raise InputError(f"{path}: not a GraphML file that networkx reads ({error})") from error
    return {**graph_table(network, bases=()), **table}

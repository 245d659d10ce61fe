"""A disk cache of arrays, keyed by what they were computed from and by the code that did it.

An entry that is missing, damaged or unwritable costs a recomputation and nothing else.
"""

import hashlib
import os
import platform
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from importlib import import_module
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import numpy as np
from platformdirs import user_cache_path

from ems_gym.support.errors import InputError
from ems_gym.support.files import read_arrays, write_arrays

Arrays = dict[str, np.ndarray]

_MAX_ENTRY_BYTES = 2**32
_CHECKSUM = "_checksum"
_PLAIN = str, int, float
# Random numbers, rounding and the choice among equal optima may change with these.
_LIBRARIES = "numpy", "scipy", "numba", "llvmlite", "highspy", "pulp"
_imported_at = time.time()


def cache_folder() -> Path:
    """`EMS_GYM_CACHE` if it is set, else the platform's cache folder."""
    return Path(os.environ.get("EMS_GYM_CACHE") or user_cache_path("ems-gym")).expanduser()


def digest(*parts: object) -> str:
    """A SHA-256 of arrays, numbers, strings, and lists, tuples and dicts of them."""
    hasher = hashlib.sha256()
    for part in parts:
        if type(part) in _PLAIN:  # most parts are, and the tests below are slow
            hasher.update(repr(part).encode())
        elif isinstance(part, np.ndarray):
            hasher.update(f"{part.dtype.str}{part.shape}".encode())
            hasher.update(np.ascontiguousarray(part).reshape(-1).view(np.uint8).data)
        elif isinstance(part, Mapping):
            hasher.update(digest(*sorted(part.items(), key=lambda item: item[0])).encode())
        elif isinstance(part, list | tuple):
            hasher.update(digest(*part).encode())
        elif part is None or isinstance(part, str | bytes | int | float | np.generic):
            hasher.update(repr(part.item() if isinstance(part, np.generic) else part).encode())
        else:
            raise TypeError(f"a {type(part).__name__} has no content digest")
        hasher.update(b"\0")
    return hasher.hexdigest()


def cached_arrays(label: str, inputs: object, compute: Callable[[], Arrays]) -> Arrays:
    """The result of `compute`, from disk if the same code was run on equal `inputs` before.

    `inputs` must hold everything that the result depends on; `digest` lists what it may contain.
    """
    key = digest(source_digest(), label, inputs)
    path = cache_folder() / f"{label}-{key[:32]}.npz"
    if (stored := read_entry(path, key)) is not None:
        return stored
    arrays = {name: np.asarray(array) for name, array in compute().items()}
    # After an edit or an upgrade under a running process, its code may not be that of the key.
    with suppress(InputError, OSError):
        if not any(_imported_at < file.stat().st_mtime <= time.time() for file in _source_files()):
            write_entry(path, key, arrays)
    return arrays


def read_entry(path: Path, key: str) -> Arrays | None:
    """What was written to `path` under `key`, or None if the file holds anything else."""
    with suppress(InputError):
        stored = read_arrays(path, _MAX_ENTRY_BYTES)
        if str(stored.pop(_CHECKSUM, "")) == digest(key, stored):
            return stored
    return None


def write_entry(path: Path, key: str, arrays: Arrays) -> None:
    """Write arrays with a checksum that also covers `key`, whole or not at all."""
    write_arrays(path, {**arrays, _CHECKSUM: np.array(digest(key, arrays))}, compress=False)


@cache
def source_digest() -> str:
    """A digest of ems-gym's code and of what it runs on, since any of it could change a result."""
    sources = [file.read_bytes() for file in _source_files()]
    libraries = [_version_of(library) for library in _LIBRARIES]
    return digest(sources, libraries, platform.python_version(), platform.machine())


@cache
def _source_files() -> list[Path]:
    packages = map(import_module, ("ems_gym", "ems_gym.agents", "ems_gym.bounds"))
    return sorted({file for each in packages for file in Path(each.__path__[0]).rglob("*.py")})


def _version_of(library: str) -> str | None:
    """Read from its record, since importing some of them takes long."""
    try:
        return version(library)
    except PackageNotFoundError:  # a copy that pip did not install
        return getattr(import_module(library), "__version__", None)

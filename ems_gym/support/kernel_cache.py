"""The disk cache of numba's machine code.

numba's own cache goes stale when a callee in another file changes, runs damaged code unchecked, and
mixes up two signatures that two processes save at once. So numba never sees the shared folder. For
each new signature it gets a private folder, filled from that signature's entry if the entry's
checksum holds. What numba saves there becomes the new entry.

An entry's key covers the source of the kernel's module, and of every module whose code or constants
that one uses.
"""

import inspect
import os
import platform
import shutil
import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
import numpy as np

from ems_gym.support.cache import cache_folder, digest, read_entry, write_entry
from ems_gym.support.errors import InputError

# A private folder lasts a second or so. Removing one that is in use costs a compilation at most.
_MAX_PRIVATE_SECONDS = 60
_SETTINGS = "NUMBA_BOUNDSCHECK", "NUMBA_OPT"  # they change the code, and numba's own key lacks them
_ONE_AT_A_TIME = threading.RLock()


def keep_on_disk(dispatcher: Any) -> None:
    """Cache a numba function. numba calls its `compile` for each signature that is new to it."""
    sources = _sources_digest(dispatcher.py_func.__module__)  # now, before the files can change
    dispatcher.compile = partial(_load_or_compile, dispatcher, dispatcher.compile, sources)


def _load_or_compile(
    dispatcher: Any, numba_compile: Callable[[Any], Any], sources: str, signature: Any
) -> Any:
    if signature in dispatcher.signatures:
        return numba_compile(signature)
    name = dispatcher.py_func.__name__
    versions = numba.__version__, np.__version__, platform.python_version(), platform.machine()
    settings = [os.environ.get(each) for each in _SETTINGS]
    key = digest(sources, dispatcher.py_func.__module__, name, str(signature), versions, settings)
    entry = cache_folder() / "compiled" / f"{name}-{key[:32]}.nbc"
    private = _scratch_folder(entry.parent) / f"ems-gym-{uuid.uuid4().hex}"
    discard = partial(shutil.rmtree, private, ignore_errors=True)
    with _ONE_AT_A_TIME:
        misses = dispatcher.stats.cache_misses.total()
        try:
            folder = _point_numba_at(private, dispatcher)
            if not (folder and _unpack(entry, key, folder)):
                discard()  # numba makes it again to save, so a kill meanwhile leaves nothing
            # The first try may fail to load, and the second to save. numba keeps what it compiled.
            for _ in range(2):
                try:
                    numba_compile(signature)
                except numba.NumbaError:
                    raise
                except Exception:
                    discard()
            if folder and dispatcher.stats.cache_misses.total() > misses:
                _publish(folder, key, entry)
            return numba_compile(signature)
        finally:
            discard()


def _scratch_folder(shared: Path) -> Path:
    """Where private folders go. Those that killed processes left there are removed."""
    scratch = shared / "scratch"
    with suppress(OSError):
        scratch.mkdir(parents=True, exist_ok=True)
        for each in scratch.iterdir():
            if each.stat().st_mtime < time.time() - _MAX_PRIVATE_SECONDS:
                shutil.rmtree(each, ignore_errors=True)
    with suppress(OSError):  # a cache that cannot be written to can still be read
        return scratch if os.access(scratch, os.W_OK) else Path(tempfile.gettempdir())
    return scratch


def _point_numba_at(private: Path, dispatcher: Any) -> Path | None:
    """The folder within `private` that numba will use for this function, or None if it will not.

    numba has one setting for all functions, which it reads when caching is turned on.
    """
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(private)
    try:
        private.mkdir(mode=0o700)
        # numba may fall back on a folder where stale code stays, and cannot be turned off again.
        trial = numba.njit(cache=True)(dispatcher.py_func)
        if Path(trial.stats.cache_path).is_relative_to(private):
            dispatcher.enable_caching()
            return Path(dispatcher.stats.cache_path)
    except (OSError, RuntimeError):
        pass
    finally:
        numba.config.CACHE_DIR = users_folder
    return None


def _unpack(entry: Path, key: str, folder: Path) -> bool:
    files = read_entry(entry, key) or {}
    try:
        for name, content in files.items():
            (folder / Path(name).name).write_bytes(content.tobytes())
    except OSError:
        return False
    return bool(files)


def _publish(folder: Path, key: str, entry: Path) -> None:
    with suppress(OSError, InputError):
        files = {file.name: np.frombuffer(file.read_bytes(), np.uint8) for file in folder.iterdir()}
        write_entry(folder / entry.name, key, files)
        (folder / entry.name).replace(entry)


@cache
def _sources_digest(module_name: str) -> str:
    """A digest of a module's source, and of every ems-gym module and constant that it uses."""
    used = {module_name}
    waiting = [module_name]
    constants = []
    while waiting:
        for name, value in list(vars(sys.modules[waiting.pop()]).items()):
            # A constant does not say which module it came from.
            if name.isupper():
                with suppress(TypeError):
                    constants.append(digest(name, value))
            origin = value.__name__ if inspect.ismodule(value) else getattr(value, "__module__", "")
            if isinstance(origin, str) and origin.startswith("ems_gym.") and origin not in used:
                used.add(origin)
                waiting.append(origin)
    sources = [Path(str(sys.modules[name].__file__)).read_bytes() for name in sorted(used)]
    return digest(sources, sorted(constants))

"""Settings of the whole process that our work has to change, and puts back for its caller."""

import multiprocessing
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_added_folders: list[str] = []


def search_working_folder() -> None:
    """Add it to `sys.path`. It must stay while the user's code runs, which may import more."""
    if (folder := str(Path.cwd())) not in sys.path:
        sys.path.append(folder)
        _added_folders.append(folder)


@contextmanager
def restoring_process() -> Iterator[None]:
    """Undo `search_working_folder`, and the choice of a start method that joblib makes."""
    folders, start_method = len(_added_folders), multiprocessing.get_start_method(allow_none=True)
    try:
        yield
    finally:
        while len(_added_folders) > folders:
            with suppress(ValueError):
                sys.path.remove(_added_folders.pop())
        if start_method is None:  # the caller may then still choose one
            multiprocessing.set_start_method(None, force=True)

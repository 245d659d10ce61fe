"""Progress on standard error. Library code reports it; only callers that ask for it see it."""

import logging
import random
import threading
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import TypeVar
from weakref import WeakKeyDictionary

from ems_gym.support.errors import inert

# rich draws a number as it loads, which would shift the sequence of a caller who has seeded.
_random_state = random.getstate()
try:
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
finally:
    random.setstate(_random_state)

Item = TypeVar("Item")

_SECONDS_BETWEEN_LOG_LINES = 15.0
_display: ContextVar[Progress | None] = ContextVar("display", default=None)
_said: WeakKeyDictionary[Progress, set[str]] = WeakKeyDictionary()


@contextmanager
def showing_progress(enabled: bool = True) -> Iterator[None]:
    """Show the stages that run inside this block: bars on a terminal, lines in a log.

    A log gets the first stage, and then the one under way every so often. It gets every stage if
    the logger `ems_gym` is set to `DEBUG`.
    """
    if not enabled or _display.get() is not None:
        yield
        return
    console = Console(stderr=True, markup=False, highlight=False, emoji=False)
    display = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not console.is_terminal,
    )
    token = _display.set(display)
    try:
        with _logging_progress(display) if display.disable else display:
            yield
    finally:
        _display.reset(token)


@contextmanager
def _logging_progress(display: Progress) -> Iterator[None]:
    def log_until_done() -> None:  # on a thread, since one long solve never advances its stage
        while not done.wait(_SECONDS_BETWEEN_LOG_LINES):
            for task in display.tasks[-1:]:
                count = f": {task.completed}/{task.total or '?'}" if task.completed else " ..."
                display.console.print(task.description + count, soft_wrap=True)

    done = threading.Event()
    threading.Thread(target=log_until_done, daemon=True).start()
    try:
        yield
    finally:
        done.set()


@contextmanager
def stage(description: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """Report a piece of long work. Yields a function to call with the units just finished."""
    display = _display.get()
    if display is None:
        yield lambda units: None
        return
    description = inert(description)
    task = display.add_task(description, total=total)
    if display.disable and (task == 0 or logging.getLogger("ems_gym").level == logging.DEBUG):
        display.console.print(f"{description} ...", soft_wrap=True)
    try:
        yield partial(display.advance, task)
    finally:
        display.remove_task(task)


def say_once(message: str) -> None:
    """Show a remark among the progress, unless it has been shown there already."""
    display = _display.get()
    if display is not None and message not in _said.setdefault(display, set()):
        _said[display].add(message)
        display.console.print(message, soft_wrap=True)


def track(items: Iterable[Item], description: str, total: int | None = None) -> Iterator[Item]:
    """Iterate over `items` as a stage."""
    if total is None and isinstance(items, Sized):
        total = len(items)
    with stage(description, total) as advance:
        for item in items:
            yield item
            advance(1)

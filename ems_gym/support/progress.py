"""Progress on standard error. Library code reports it; only callers that ask for it see it."""

import time
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from typing import TypeVar
from weakref import WeakKeyDictionary

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

Item = TypeVar("Item")

_SECONDS_BETWEEN_LOG_LINES = 10.0
_display: ContextVar[Progress | None] = ContextVar("display", default=None)
_said: WeakKeyDictionary[Progress, set[str]] = WeakKeyDictionary()


@contextmanager
def showing_progress(enabled: bool = True) -> Iterator[None]:
    """Show the stages that run inside this block: bars on a terminal, lines in a log."""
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
        with nullcontext() if display.disable else display:
            yield
    finally:
        _display.reset(token)


@contextmanager
def stage(description: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """Report a piece of long work. Yields a function to call with the units just finished."""
    display = _display.get()
    if display is None:
        yield lambda units: None
        return
    task = display.add_task(description, total=total)
    finished, last_line = 0, time.monotonic()
    if display.disable:
        display.console.print(f"{description} ...", soft_wrap=True)

    def advance(units: int) -> None:
        nonlocal finished, last_line
        finished += units
        display.advance(task, units)
        if display.disable and time.monotonic() - last_line > _SECONDS_BETWEEN_LOG_LINES:
            last_line = time.monotonic()
            display.console.print(f"{description}: {finished}/{total or '?'}", soft_wrap=True)

    try:
        yield advance
    finally:
        display.remove_task(task)


def say_once(message: str) -> None:
    """Show a remark among the progress, unless it has been shown there already."""
    if (display := _display.get()) is not None and message not in (
        said := _said.setdefault(display, set())
    ):
        said.add(message)
        display.console.print(message, soft_wrap=True)


def track(items: Iterable[Item], description: str, total: int | None = None) -> Iterator[Item]:
    """Iterate over `items` as a stage."""
    if total is None and isinstance(items, Sized):
        total = len(items)
    with stage(description, total) as advance:
        for item in items:
            yield item
            advance(1)

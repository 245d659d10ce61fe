"""Arguments and output that commands share."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ems_gym.support.errors import InputError, inert

AGENT_HELP = "A name or module:attribute, then any :key=value,flag; or a saved agent."
ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario's name, or a TOML file.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a scenario key; dotted for tables."),
]
JobsOption = Annotated[int, typer.Option(metavar="N", help="Processes; -1 for one a core.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else.")]
PickleOption = Annotated[
    bool,
    typer.Option("--allow-pickle", help="Load Stable-Baselines3's files, which can run any code."),
]
WrapperOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="[A=]W",
        help="What agent A, or each of your own, was trained behind: module:attribute, a saved "
        "VecNormalize, features, or none. Repeat it, from the innermost.",
    ),
]


def wrappers_of(flags: list[str] | None, agents: list[str]) -> Any:
    """The `wrappers` argument that --wrapper flags stand for. A name or a path may hold `=` too."""
    named: dict[str, list[str]] = {}
    for flag in flags or ():
        agent = max((each for each in agents if flag.startswith(f"{each}=")), key=len, default="")
        if not agent and "=" in flag and not os.path.lexists(flag):
            raise InputError(f"--wrapper {flag}: before the = must stand an --agent, as typed")
        named.setdefault(agent, []).append(flag.removeprefix(f"{agent}=") if agent else flag)
    if "" in named and len(named) > 1:
        raise InputError("some --wrapper flags name their agent and some do not; name it in each")
    return named.get("", named or None)


class _InertConsole(Console):
    def render_str(self, text: str, **options: Any) -> Text:
        return super().render_str(inert(text), **options)


def output() -> Console:
    """Standard output, where users' text is never obeyed, as markup or by a terminal.

    Lines in a log are not wrapped.
    """
    console = _InertConsole(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 200
    return console


def table(*headings: str, text_columns: int = 1) -> Table:
    """A table with text in its first columns and numbers in the rest."""
    listing = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True, show_edge=False)
    for index, heading in enumerate(headings):
        listing.add_column(
            heading, justify="left" if index < text_columns else "right", overflow="fold"
        )
    return listing


def print_json(document: Any) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


@contextmanager
def stdout_diverted() -> Iterator[None]:
    """Send what users' code prints, here or in a worker, to standard error."""
    real_stdout = sys.stdout
    real_stdout.flush()
    saved_descriptor = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        real_stdout.flush()
        os.dup2(saved_descriptor, 1)
        os.close(saved_descriptor)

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

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A shipped scenario's name, or a TOML file.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a scenario key; dotted for tables."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else.")]
PickleOption = Annotated[
    bool,
    typer.Option(
        "--allow-pickle", help="Allow --agent to load a Stable-Baselines3 zip, which can run code."
    ),
]


def output() -> Console:
    """Standard output, where users' text is never read as markup and logs are not wrapped."""
    console = Console(markup=False, highlight=False, emoji=False)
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

"""The `ems-gym` program."""

import codecs
import gc
import io
import logging
import sys
from typing import Annotated, Any

import typer

from ems_gym._version import VERSION
from ems_gym.cli.commands import (
    benchmark,
    grade,
    imports,
    planning,
    reproduce,
    scenarios,
    solve,
    train,
    watch,
)
from ems_gym.support.errors import InputError, inert
from ems_gym.support.progress import showing_progress

BAD_INPUT = 2
_COMMANDS = (
    *(grade.grade, benchmark.benchmark, watch.watch, train.train, scenarios.scenarios),
    *(solve.solve, planning.deploy, planning.mix, reproduce.reproduce),
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"ems-gym {VERSION}")
        raise typer.Exit


def _spell_out(error: Any) -> tuple[str, int]:
    """An encoding error handler, for a terminal that lacks a character."""
    lacking = error.object[error.start : error.end]
    return "".join("+/-" if character == "±" else "?" for character in lacking), error.end


class _Notes(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return inert(super().format(record))


def build_app() -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )

    @app.callback()
    def root(
        version: Annotated[
            bool, typer.Option("--version", callback=_print_version, help="Print the version.")
        ] = False,
    ) -> None:
        """Ambulance dispatch and redeployment: how far from optimal is my agent?"""

    for command in _COMMANDS:
        app.command()(command)
    imports.register(app)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Always ends by raising `SystemExit`."""
    # numba makes many lasting objects, and searching them for garbage slows every short command.
    gc.set_threshold(20_000)
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Notes("note: %(message)s"))
    logging.basicConfig(handlers=[handler])
    logging.getLogger("ems_gym").setLevel(logging.INFO)
    codecs.register_error("spell_out", _spell_out)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="spell_out")
    try:
        with showing_progress():
            build_app()(arguments, prog_name="ems-gym")
    except (InputError, OSError) as error:
        print(inert(f"error: {error}"), file=sys.stderr)
        sys.exit(BAD_INPUT)

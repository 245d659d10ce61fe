"""`ems-gym reproduce`."""

from pathlib import Path
from typing import Annotated, Any

import typer

_OUT_HELP = "An empty or new folder, or that of a run to resume."
_QUICK_HELP = "A few minutes: fewer mixes and episodes, and little tuning."
_ONLY_HELP = "A figure or table such as 3.1, or a chapter such as 4. Repeat it. [default: all]"
_JOBS_HELP = "Processes for the tables; -1 for one a core."


def _city_option(name: str) -> Any:
    return typer.Option(metavar="SCENARIO", help=f"A city whose map stands in for {name}'s.")


def reproduce(
    out: Annotated[Path, typer.Option(metavar="DIR", help=_OUT_HELP)],
    quick: Annotated[bool, typer.Option("--quick", help=_QUICK_HELP)] = False,
    only: Annotated[list[str] | None, typer.Option(metavar="NUMBER", help=_ONLY_HELP)] = None,
    seed: Annotated[int, typer.Option(metavar="S", help="Picks the episodes.")] = 0,
    jobs: Annotated[int, typer.Option(metavar="N", help=_JOBS_HELP)] = 1,
    toronto: Annotated[str | None, _city_option("Toronto")] = None,
    edmonton: Annotated[str | None, _city_option("Edmonton")] = None,
    melbourne: Annotated[str | None, _city_option("Melbourne")] = None,
) -> None:
    """Recompute the dissertation's figures and tables, beside the published values."""
    from ems_gym.studies.reproduction import running

    index = running.reproduce(
        out,
        quick=quick,
        only=only or (),
        seed=seed,
        jobs=jobs,
        toronto=toronto,
        edmonton=edmonton,
        melbourne=melbourne,
    )
    print(f"Wrote {index}")

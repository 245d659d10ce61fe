"""Arguments that `deploy` and `mix` share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ems_gym.scenario.loading import load_scenario, scenario_inputs
from ems_gym.scenario.table import Scenario
from ems_gym.support.errors import InputError
from ems_gym.support.files import check_outputs
from ems_gym.support.options import parse_assignments

_CITY_HELP = (
    "A redeployment scenario, for its map; change it with --set city.KEY=VALUE. "
    "[default: a synthetic map of Toronto's size]"
)
_SITES_HELP = "Where units may stand. [default: at a --city's bases; anywhere on the default map]"
_SCALE_HELP = (
    "Multiplies the call rates of the MDP that says how often ALS takes a low-priority call."
)
_GAP_HELP = "Stop when a placement is proven within this fraction of the best."
_TIME_HELP = "Take the best placement found after this many seconds."

CityOption = Annotated[str | None, typer.Option("--city", metavar="SCENARIO", help=_CITY_HELP)]
AnywhereOption = Annotated[
    bool | None, typer.Option("--anywhere/--at-bases", help=_SITES_HELP, show_default=False)
]
ArrivalScaleOption = Annotated[float, typer.Option(metavar="S", help=_SCALE_HELP)]
GapOption = Annotated[float, typer.Option(metavar="FRACTION", help=_GAP_HELP)]
TimeLimitOption = Annotated[float | None, typer.Option(metavar="SECONDS", help=_TIME_HELP)]
PlotOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Also draw it, as .png, .svg or .pdf.")
]


def checked_arguments(
    scenario: str,
    city: str | None,
    assignments: list[str] | None,
    plot: Path | None,
    csv: Path | None = None,
) -> tuple[Scenario, dict[str, Any]]:
    """The dispatch scenario with its keys set, and the keys that `--set` aims at the city.

    The output files are checked too, before any work is spent on them.
    """
    keys = parse_assignments(assignments or [])
    city_names = [key for key in keys if key.startswith("city.")]
    city_keys = {key.removeprefix("city."): keys.pop(key) for key in city_names}
    system = load_scenario(scenario, keys)
    if system.kind != "dispatch":
        raise InputError(
            f"{scenario} is a city, with no tiers or priorities; name a dispatch scenario such as "
            f"toronto first, and give the map as --city {scenario}"
        )
    inputs = scenario_inputs(scenario) + scenario_inputs(city, city_keys)
    check_outputs([path for path in (csv, plot) if path is not None], inputs)
    if plot is not None:
        from ems_gym.support.drawing import check_picture_path

        check_picture_path(plot)
    return system, city_keys

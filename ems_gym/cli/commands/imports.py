"""`ems-gym import`: scenarios from a city's own files."""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from ems_gym.cli.common import JsonOption, ScenarioArgument, print_json
from ems_gym.importers import options
from ems_gym.importers.report import Report
from ems_gym.support.errors import InputError, brief


def _flag(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


_ROLES = (
    "Name a column; repeat as needed. Roles: time (or time=DATE+TIME), lat, lon, location (both "
    "in one), id, priority, dispatched, en_route, on_scene, left_scene, at_hospital, available, "
    "scene_minutes, handover_minutes, transported, als; and bases.lat, bases.lon, bases.location, "
    "bases.ambulances, and the like for hospitals. An empty NAME leaves a role unused."
)
_WHERE = (
    "Keep only such rows; repeat as needed. Also COLUMN=A,B for either, COLUMN!=VALUE, and "
    "COLUMN~PART or COLUMN!~PART for a part of the value. Case is ignored."
)

Calls = Annotated[Path, _flag("CALLS.csv", "The call log: a time and a place on each row.")]
Out = Annotated[Path, _flag("CITY.toml", "The scenario to write. Its arrays go in CITY.npz.")]
Nodes = Annotated[int, _flag("N", "Pool demand into at most this many nodes.")]
Columns = Annotated[list[str] | None, _flag("ROLE=NAME", _ROLES, "--column")]
Where = Annotated[list[str] | None, _flag("COLUMN=VALUE", _WHERE)]
Since = Annotated[str | None, _flag("YYYY-MM-DD", "The first day to keep.")]
Until = Annotated[str | None, _flag("YYYY-MM-DD", "The last day to keep.")]
DateOrder = Annotated[str | None, _flag("dmy|mdy|ymd", "How to read a date like 03/04/2020.")]
CoordinateOrder = Annotated[
    str | None, _flag("lat-lon|lon-lat", "How to read a pair of coordinates that may be either.")
]
Timezone = Annotated[
    str | None, _flag("ZONE", "The city's zone, like Europe/Oslo, for times in UTC or an offset.")
]
Encoding = Annotated[str | None, _flag("NAME", "For files that are not Unicode. [default: cp1252]")]
MaxMiles = Annotated[
    float | None,
    _flag("MILES", "Drop calls farther from every base. [default: 25, more in sparse regions]"),
]


def city(
    calls: Calls,
    bases: Annotated[Path, _flag("STATIONS.csv", "A place on each row; optionally ambulances.")],
    out: Out,
    hospitals: Annotated[Path | None, _flag("HOSPITALS.csv", "A place on each row.")] = None,
    roads: Annotated[Path | None, _flag("ROADS.graphml", "Roads saved by OSMnx.")] = None,
    nodes: Nodes = options.DEFAULT_NODES,
    ambulances: Annotated[
        int | None, _flag("N", "The fleet. [default: as the bases list, or sized to the load]")
    ] = None,
    threshold_minutes: Annotated[
        float | None,
        _flag("MINUTES", f"A timely response. [default: {options.DEFAULT_THRESHOLD_MINUTES:g}]"),
    ] = None,
    speed_mph: Annotated[
        float | None,
        _flag(
            "MPH",
            "The speed without roads, or on roads that have none. "
            f"[default: {options.DEFAULT_SPEED_MPH:g}, or by class of road]",
        ),
    ] = None,
    distance: Annotated[str, _flag("manhattan|straight", "Distance without roads.")] = "manhattan",
    dispatch_out: Annotated[
        Path | None,
        _flag("FILE.toml", "For a log with priorities. [default: CITY-dispatch.toml]"),
    ] = None,
    high_priority: Annotated[
        str | None, _flag("A,B", "The priorities that are high. [default: inferred and reported]")
    ] = None,
    days_out: Annotated[
        Path | None, _flag("DAYS.npz", "Also write the logged days, for grade --replay.")
    ] = None,
    columns: Columns = None,
    where: Where = None,
    since: Since = None,
    until: Until = None,
    date_order: DateOrder = None,
    coordinate_order: CoordinateOrder = None,
    timezone: Timezone = None,
    encoding: Encoding = None,
    max_miles: MaxMiles = None,
    as_json: JsonOption = False,
) -> None:
    """Fit a scenario to a call log and a list of bases.

    A log with priorities also gives a dispatch scenario. Neither holds any single call.
    """
    from ems_gym.importers.city import import_city

    reading = options.LogOptions(
        _roles(columns),
        where or (),
        *(since, until, date_order, coordinate_order, timezone, encoding, max_miles),
    )
    report = import_city(
        calls,
        bases,
        out,
        hospitals=hospitals,
        roads=roads,
        options=reading,
        nodes=nodes,
        ambulances=ambulances,
        threshold_minutes=threshold_minutes,
        speed_mph=speed_mph,
        distance=distance,
        high_priority=high_priority,
        dispatch_out=dispatch_out,
        days_out=days_out,
    )
    _show(report, as_json, str(out))


def days(
    scenario: ScenarioArgument,
    calls: Calls,
    out: Annotated[Path, _flag("DAYS.npz", "The file of days to write.")],
    columns: Columns = None,
    where: Where = None,
    since: Since = None,
    until: Until = None,
    date_order: DateOrder = None,
    coordinate_order: CoordinateOrder = None,
    timezone: Timezone = None,
    encoding: Encoding = None,
    max_miles: MaxMiles = None,
    as_json: JsonOption = False,
) -> None:
    """Turn a log's whole days into episodes of an imported city, for grade --replay."""
    from ems_gym.importers.replay import import_days

    reading = options.LogOptions(
        _roles(columns),
        where or (),
        *(since, until, date_order, coordinate_order, timezone, encoding, max_miles),
    )
    _show(import_days(scenario, calls, out, reading), as_json, scenario, "--replay", str(out))


def jemss(
    config: Annotated[
        Path, typer.Argument(metavar="SIM_CONFIG.xml", help="JEMSS's configuration.")
    ],
    out: Out,
    root: Annotated[
        Path | None,
        _flag("DIR", "What $jemssDir stands for. [default: the folder above with data/cities]"),
    ] = None,
    nodes: Nodes = options.DEFAULT_NODES,
    one_priority: Annotated[
        bool,
        typer.Option(
            "--one-priority",
            help="Treat all calls as the most urgent, and the delays as a chute time.",
        ),
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Convert a city of the JEMSS simulator, zipped or not, with the rules that it implies."""
    from ems_gym.importers.jemss import import_jemss

    report = import_jemss(config, out, root=root, nodes=nodes, one_priority=one_priority)
    _show(report, as_json, str(out))


def _roles(assignments: list[str] | None) -> dict[str, str]:
    roles = {}
    for assignment in assignments or ():
        role, equals, name = assignment.partition("=")
        if not equals:
            raise InputError(f"--column {brief(assignment)} needs a role, as in time=Received")
        roles[role.strip().lower().replace("-", "_")] = name.strip()
    return roles


def _show(report: Report, as_json: bool, *to_grade: str) -> None:
    if as_json:
        print_json(report.to_dict())
        return
    print(report)
    print(f"Wrote {', '.join(report.figures['files'])}")
    print(f"Next: ems-gym grade {shlex.join(to_grade)}")


def register(app: typer.Typer) -> None:
    group = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
    for command in (city, jemss, days):
        group.command()(command)
    app.add_typer(group, name="import", help="Make a scenario from a city's own files.")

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
    "Name a column; repeat as needed. Roles: time (or time=DATE+TIME, or more parts), lat, lon, "
    "location (both in one), zone, id, priority, unit, unit_type, dispatched, en_route, on_scene, "
    "left_scene, at_hospital, available, response_minutes, scene_minutes, handover_minutes, "
    "transported, als; and bases.lat, bases.lon, bases.location, bases.zone, bases.ambulances, and "
    "the like for hospitals and zones; and travel_times.from, .to and .minutes for a list of "
    "pairs. An empty NAME leaves a role unused."
)
_WHERE = (
    "Keep only such rows; repeat as needed. Also COLUMN=A,B for either, COLUMN!=VALUE, and "
    "COLUMN~PART or COLUMN!~PART for a part of the value. Case is ignored. Write bases.COLUMN "
    "or hospitals.COLUMN for those lists."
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
Crs = Annotated[str | None, _flag("EPSG:CODE", "The system of coordinates that are not degrees.")]
ZoneTable = Annotated[Path | None, _flag("ZONES.csv", "The places of zones, such as postcodes.")]
Sheets = Annotated[
    list[str] | None,
    _flag(
        "[TABLE=]NAME",
        "The sheet or layer of the calls, or of bases, hospitals, zones or travel_times.",
        "--sheet",
    ),
]
AvailableAtBase = Annotated[
    bool | None, typer.Option(help="The log's calls end only after the drive back to base.")
]


def city(
    calls: Calls,
    bases: Annotated[Path, _flag("STATIONS.csv", "A place on each row; optionally ambulances.")],
    out: Out,
    hospitals: Annotated[Path | None, _flag("HOSPITALS.csv", "A place on each row.")] = None,
    roads: Annotated[Path | None, _flag("ROADS.graphml", "Roads saved by OSMnx.")] = None,
    travel_times: Annotated[
        Path | None,
        _flag("TIMES.csv", "A matrix or a list of pairs, among bases, hospitals and zones."),
    ] = None,
    nodes: Nodes = options.DEFAULT_NODES,
    ambulances: Annotated[
        int | None, _flag("N", "The fleet. [default: as the bases list, or fitted]")
    ] = None,
    threshold_minutes: Annotated[
        float | None,
        _flag("MINUTES", f"A timely response. [default: {options.DEFAULT_THRESHOLD_MINUTES:g}]"),
    ] = None,
    dispatch_delay_minutes: Annotated[
        float | None, _flag("MINUTES", "From receipt to dispatch. [default: fitted]")
    ] = None,
    chute_minutes: Annotated[
        float | None, _flag("MINUTES", "From dispatch to moving off. [default: fitted]")
    ] = None,
    startup_minutes: Annotated[
        float | None,
        _flag("MINUTES", "Added to every drive. [default: fitted, or 0 if a speed is given]"),
    ] = None,
    speed_mph: Annotated[
        float | None,
        _flag("MPH", "The speed without roads, or on roads that have none. [default: fitted]"),
    ] = None,
    travel_scale: Annotated[
        float | None,
        _flag("FACTOR", "Multiplies the times of --roads or --travel-times. [default: fitted]"),
    ] = None,
    distance: Annotated[
        str | None, _flag("manhattan|straight", "Distance without roads. [default: fitted]")
    ] = None,
    when_all_busy: Annotated[
        str | None, _flag("lose|queue", "For a call that finds no ambulance. [default: fitted]")
    ] = None,
    en_route_dispatch: Annotated[
        bool | None,
        typer.Option(help="Dispatch ambulances on their way to a base. [default: fitted]"),
    ] = None,
    priorities: Annotated[
        bool, typer.Option(help="Give the scenario the log's priorities.")
    ] = True,
    high_priority: Annotated[
        str | None, _flag("A,B", "The priorities that are high. [default: inferred and reported]")
    ] = None,
    plain: Annotated[
        bool,
        typer.Option(
            "--plain", help="No delay, priorities or queue, so that most bounds and agents apply."
        ),
    ] = False,
    tune_homes: Annotated[
        bool,
        typer.Option(
            "--tune-homes", help="Write the home bases that score best, not the fitted ones."
        ),
    ] = False,
    dispatch_out: Annotated[
        Path | None, _flag("FILE.toml", "For a log with priorities. [default: CITY-dispatch.toml]")
    ] = None,
    days_out: Annotated[
        Path | None, _flag("DAYS.npz", "Also write the logged days, for grade --replay.")
    ] = None,
    plot: Annotated[
        Path | None,
        _flag("FILE", "The log's responses beside the model's. [default: CITY-check.png]"),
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
    crs: Crs = None,
    zones: ZoneTable = None,
    sheets: Sheets = None,
    available_at_base: AvailableAtBase = None,
    as_json: JsonOption = False,
) -> None:
    """Fit a scenario to a call log and a list of bases, and check it against the log.

    A table may be CSV, Excel, Parquet, GeoJSON, a shapefile or a GeoPackage. A log with priorities
    also gives a dispatch scenario. Neither holds any single call.
    """
    from ems_gym.importers.city import import_city

    reading = options.LogOptions(
        _roles(columns),
        where or (),
        *(since, until, date_order, coordinate_order, timezone, encoding, max_miles),
        *(crs, zones, _sheets(sheets), available_at_base),
    )
    report = import_city(
        calls,
        bases,
        out,
        hospitals=hospitals,
        roads=roads,
        travel_times=travel_times,
        options=reading,
        nodes=nodes,
        ambulances=ambulances,
        threshold_minutes=threshold_minutes,
        dispatch_delay_minutes=dispatch_delay_minutes,
        chute_minutes=chute_minutes,
        startup_minutes=startup_minutes,
        speed_mph=speed_mph,
        travel_scale=travel_scale,
        distance=distance,
        when_all_busy=when_all_busy,
        en_route_dispatch=en_route_dispatch,
        priorities=priorities,
        high_priority=high_priority,
        plain=plain,
        tune_homes=tune_homes,
        dispatch_out=dispatch_out,
        days_out=days_out,
        plot=plot or out.parent / f"{out.stem}-check.png",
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
    crs: Crs = None,
    zones: ZoneTable = None,
    sheets: Sheets = None,
    available_at_base: AvailableAtBase = None,
    as_json: JsonOption = False,
) -> None:
    """Turn a log's whole days into episodes of an imported city, for grade --replay."""
    from ems_gym.importers.replay import import_days

    reading = options.LogOptions(
        _roles(columns),
        where or (),
        *(since, until, date_order, coordinate_order, timezone, encoding, max_miles),
        *(crs, zones, _sheets(sheets), available_at_base),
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
    named = {}
    for assignment in assignments or ():
        role, equals, name = assignment.partition("=")
        if not equals:
            raise InputError(f"--column {brief(assignment)} needs a role, as in time=Received")
        named[role.strip().lower().replace("-", "_")] = name.strip()
    return named


def _sheets(assignments: list[str] | None) -> dict[str, str]:
    named = {}
    for assignment in assignments or ():
        table, equals, name = assignment.partition("=")
        named[table.strip().replace("-", "_") if equals else "calls"] = name if equals else table
    return named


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

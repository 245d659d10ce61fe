"""The options of `ems-gym import`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ems_gym.importers import options
from ems_gym.support.errors import InputError, brief


def flag(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


_ROLES = (
    "Name a column; repeat as needed. Roles: time (or time=DATE+TIME, or more parts), lat, lon, "
    "location (both in one), zone, id, priority, unit, unit_type, dispatched, en_route, on_scene, "
    "left_scene, at_hospital, available, response_minutes, scene_minutes, handover_minutes, "
    "transported, als; and bases.lat, bases.lon, bases.location, bases.zone, bases.ambulances, and "
    "the like for hospitals and zones. An empty NAME leaves a role unused."
)
_WHERE = (
    "Keep only such rows; repeat as needed. Also COLUMN=A,B for either, COLUMN!=VALUE, and "
    "COLUMN~PART or COLUMN!~PART for a part of the value. Case is ignored."
)

Calls = Annotated[Path, flag("CALLS.csv", "The call log: a time and a place on each row.")]
Out = Annotated[Path, flag("CITY.toml", "The scenario to write. Its arrays go in CITY.npz.")]
Nodes = Annotated[int, flag("N", "Pool demand into at most this many nodes.")]
Columns = Annotated[list[str] | None, flag("ROLE=NAME", _ROLES, "--column")]
Where = Annotated[list[str] | None, flag("COLUMN=VALUE", _WHERE)]
Since = Annotated[str | None, flag("YYYY-MM-DD", "The first day to keep.")]
Until = Annotated[str | None, flag("YYYY-MM-DD", "The last day to keep.")]
DateOrder = Annotated[str | None, flag("dmy|mdy|ymd", "How to read a date like 03/04/2020.")]
CoordinateOrder = Annotated[
    str | None, flag("lat-lon|lon-lat", "How to read a pair of coordinates that may be either.")
]
Timezone = Annotated[
    str | None, flag("ZONE", "The city's zone, like Europe/Oslo, for times in UTC or an offset.")
]
Encoding = Annotated[str | None, flag("NAME", "For files that are not Unicode. [default: cp1252]")]
MaxMiles = Annotated[
    float | None,
    flag("MILES", "Drop calls farther from every base. [default: 25, more in sparse regions]"),
]
Crs = Annotated[str | None, flag("EPSG:CODE", "The system of coordinates that are not degrees.")]
ZoneTable = Annotated[Path | None, flag("ZONES.csv", "The places of zones, such as postcodes.")]
Sheets = Annotated[
    list[str] | None,
    flag(
        "[TABLE=]NAME",
        "The sheet or layer of the calls, or of bases, hospitals, zones or travel_times.",
        "--sheet",
    ),
]
AvailableAtBase = Annotated[
    bool | None, typer.Option(help="The log's calls end only after the drive back to base.")
]

TravelTimes = Annotated[
    Path | None, flag("TIMES.csv", "A matrix or a list of pairs, among bases, hospitals and zones.")
]
Ambulances = Annotated[int | None, flag("N", "The fleet. [default: as the bases list, or fitted]")]
Threshold = Annotated[
    float | None,
    flag("MINUTES", f"A timely response. [default: {options.DEFAULT_THRESHOLD_MINUTES:g}]"),
]
Delay = Annotated[float | None, flag("MINUTES", "From receipt to dispatch. [default: fitted]")]
Chute = Annotated[float | None, flag("MINUTES", "From dispatch to moving off. [default: fitted]")]
Startup = Annotated[
    float | None,
    flag("MINUTES", "Added to every drive. [default: fitted, or 0 if a speed is given]"),
]
Speed = Annotated[
    float | None,
    flag("MPH", "The speed without roads, or on roads that have none. [default: fitted]"),
]
TravelScale = Annotated[
    float | None,
    flag("FACTOR", "Multiplies the times of --roads or --travel-times. [default: fitted]"),
]
Distance = Annotated[
    str | None, flag("manhattan|straight", "Distance without roads. [default: fitted]")
]
WhenAllBusy = Annotated[
    str | None, flag("lose|queue", "For a call that finds no ambulance. [default: fitted]")
]
EnRouteDispatch = Annotated[
    bool | None, typer.Option(help="Dispatch ambulances on their way to a base. [default: fitted]")
]
Priorities = Annotated[bool, typer.Option(help="Give the scenario the log's priorities.")]
HighPriority = Annotated[
    str | None, flag("A,B", "The priorities that are high. [default: inferred and reported]")
]
Plain = Annotated[
    bool,
    typer.Option(
        "--plain", help="No delay, priorities or queue, so that most bounds and agents apply."
    ),
]
TuneHomes = Annotated[
    bool,
    typer.Option("--tune-homes", help="Write the home bases that score best, not the fitted ones."),
]
DispatchOut = Annotated[
    Path | None, flag("FILE.toml", "For a log with priorities. [default: CITY-dispatch.toml]")
]
DaysOut = Annotated[
    Path | None, flag("DAYS.npz", "Also write the logged days, for grade --replay.")
]
Plot = Annotated[
    Path | None, flag("FILE", "The log's responses beside the model's. [default: CITY-check.png]")
]


def roles(assignments: list[str] | None) -> dict[str, str]:
    named = {}
    for assignment in assignments or ():
        role, equals, name = assignment.partition("=")
        if not equals:
            raise InputError(f"--column {brief(assignment)} needs a role, as in time=Received")
        named[role.strip().lower().replace("-", "_")] = name.strip()
    return named


def sheets(assignments: list[str] | None) -> dict[str, str]:
    named = {}
    for assignment in assignments or ():
        table, equals, name = assignment.partition("=")
        named[table.strip().replace("-", "_") if equals else "calls"] = name if equals else table
    return named

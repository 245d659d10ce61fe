"""`ems-gym import`: scenarios from a city's own files."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from ems_gym.cli import import_options as flags
from ems_gym.cli.common import JsonOption, ScenarioArgument, print_json
from ems_gym.cli.import_options import flag
from ems_gym.importers import options
from ems_gym.importers.report import Report


def city(
    calls: flags.Calls,
    bases: Annotated[Path, flag("STATIONS.csv", "A place on each row; optionally ambulances.")],
    out: flags.Out,
    hospitals: Annotated[Path | None, flag("HOSPITALS.csv", "A place on each row.")] = None,
    roads: Annotated[Path | None, flag("ROADS.graphml", "Roads saved by OSMnx.")] = None,
    travel_times: flags.TravelTimes = None,
    nodes: flags.Nodes = options.DEFAULT_NODES,
    ambulances: flags.Ambulances = None,
    threshold_minutes: flags.Threshold = None,
    dispatch_delay_minutes: flags.Delay = None,
    chute_minutes: flags.Chute = None,
    startup_minutes: flags.Startup = None,
    speed_mph: flags.Speed = None,
    travel_scale: flags.TravelScale = None,
    distance: flags.Distance = None,
    when_all_busy: flags.WhenAllBusy = None,
    en_route_dispatch: flags.EnRouteDispatch = None,
    priorities: flags.Priorities = True,
    high_priority: flags.HighPriority = None,
    plain: flags.Plain = False,
    tune_homes: flags.TuneHomes = False,
    dispatch_out: flags.DispatchOut = None,
    days_out: flags.DaysOut = None,
    plot: flags.Plot = None,
    columns: flags.Columns = None,
    where: flags.Where = None,
    since: flags.Since = None,
    until: flags.Until = None,
    date_order: flags.DateOrder = None,
    coordinate_order: flags.CoordinateOrder = None,
    timezone: flags.Timezone = None,
    encoding: flags.Encoding = None,
    max_miles: flags.MaxMiles = None,
    crs: flags.Crs = None,
    zones: flags.ZoneTable = None,
    sheets: flags.Sheets = None,
    available_at_base: flags.AvailableAtBase = None,
    as_json: JsonOption = False,
) -> None:
    """Fit a scenario to a call log and a list of bases, and check it against the log.

    A table may be CSV, Excel, Parquet, GeoJSON, a shapefile or a GeoPackage. A log with priorities
    also gives a dispatch scenario. Neither holds any single call.
    """
    from ems_gym.importers.city import import_city

    reading = options.LogOptions(
        flags.roles(columns),
        where or (),
        *(since, until, date_order, coordinate_order, timezone, encoding, max_miles),
        *(crs, zones, flags.sheets(sheets), available_at_base),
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
    calls: flags.Calls,
    out: Annotated[Path, flag("DAYS.npz", "The file of days to write.")],
    columns: flags.Columns = None,
    where: flags.Where = None,
    since: flags.Since = None,
    until: flags.Until = None,
    date_order: flags.DateOrder = None,
    coordinate_order: flags.CoordinateOrder = None,
    timezone: flags.Timezone = None,
    encoding: flags.Encoding = None,
    max_miles: flags.MaxMiles = None,
    crs: flags.Crs = None,
    zones: flags.ZoneTable = None,
    sheets: flags.Sheets = None,
    available_at_base: flags.AvailableAtBase = None,
    as_json: JsonOption = False,
) -> None:
    """Turn a log's whole days into episodes of an imported city, for grade --replay."""
    from ems_gym.importers.replay import import_days

    reading = options.LogOptions(
        flags.roles(columns),
        where or (),
        *(since, until, date_order, coordinate_order, timezone, encoding, max_miles),
        *(crs, zones, flags.sheets(sheets), available_at_base),
    )
    _show(import_days(scenario, calls, out, reading), as_json, scenario, "--replay", str(out))


def jemss(
    config: Annotated[
        Path, typer.Argument(metavar="SIM_CONFIG.xml", help="JEMSS's configuration.")
    ],
    out: flags.Out,
    root: Annotated[
        Path | None,
        flag("DIR", "What $jemssDir stands for. [default: the folder above with data/cities]"),
    ] = None,
    nodes: flags.Nodes = options.DEFAULT_NODES,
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

"""Make a scenario from a call log and a list of bases."""

from os import PathLike
from pathlib import Path

import pandas as pd

from ems_gym.envs.episode_files import save_episodes
from ems_gym.importers.log.calls import CallLog, calls_of
from ems_gym.importers.log.days import logged_days
from ems_gym.importers.log.rows import read_rows
from ems_gym.importers.log.scenario_fit import FitOptions, FittedCity, fit_city
from ems_gym.importers.log.sites import read_sites, usable_sites
from ems_gym.importers.log.tiers import dispatch_scenario
from ems_gym.importers.options import DEFAULT_NODES, LogOptions
from ems_gym.importers.outputs import check_outputs, episodes_file, scenario_files
from ems_gym.importers.report import Report
from ems_gym.scenario.dispatch import DispatchScenario
from ems_gym.scenario.saving import save_scenario
from ems_gym.support.errors import InputError

__all__ = ["LogOptions", "import_city"]

File = str | PathLike[str]

_HEADING = "Imported by ems-gym from the call log"


def import_city(
    calls: File,
    bases: File,
    out: File,
    *,
    hospitals: File | None = None,
    roads: File | None = None,
    options: LogOptions | None = None,
    nodes: int = DEFAULT_NODES,
    ambulances: int | None = None,
    threshold_minutes: float | None = None,
    speed_mph: float | None = None,
    distance: str = "manhattan",
    high_priority: str | None = None,
    dispatch_out: File | None = None,
    days_out: File | None = None,
) -> Report:
    r"""Fit a redeployment scenario to a call log and a list of bases, and write it.

    This is `ems-gym import city`. A log with two or more priorities also gives a dispatch scenario.

    Args:
        calls: The call log, a CSV file with a time and a place on each row.
        bases: A CSV file with a place on each row, and optionally a number of ambulances.
        out: The scenario to write, ending in .toml. Its arrays go beside it, as .npz.
        hospitals: A CSV file with a place on each row. None counts trips to hospital as scene time.
        roads: A GraphML file that OSMnx saved. None means travel by `distance`.
        options: How to read the files, and which rows to keep.
        nodes: The most nodes into which demand is pooled.
        ambulances: The size of the fleet. None means as many as the bases list, or else the fewest
            that lose at most 2% of calls by Erlang's loss formula.
        threshold_minutes: The longest timely response. None means 9.
        speed_mph: The speed without roads, or on roads that have none. None means 25 without roads,
            and otherwise a speed for each class of road.
        distance: "manhattan" or "straight", for travel without roads.
        high_priority: The priorities that are high, with commas between. None infers them.
        dispatch_out: The dispatch scenario to write. None puts it beside `out`, with "-dispatch"
            added to the name.
        days_out: An .npz file in which to also write the logged days, for a replay.

    Returns:
        What was read, guessed, dropped and could not be represented.

    Raises:
        InputError: For bad input, before anything is written.

    Example:
        >>> from ems_gym.importers.city import import_city
        >>> from pathlib import Path
        >>> rows = [f"2024-03-01 {hour:02}:30,45.5{hour % 7},-122.6" for hour in range(24)]
        >>> _ = Path("calls.csv").write_text("\n".join(["received,lat,lon", *rows, ""]))
        >>> _ = Path("bases.csv").write_text("lat,lon\n45.52,-122.6\n")
        >>> report = import_city("calls.csv", "bases.csv", "city.toml", ambulances=2)
        >>> report.figures["calls"], report.figures["calls_per_hour"]
        (24, 1.0)
    """
    choices = FitOptions(nodes, ambulances, threshold_minutes, speed_mph, distance)
    out, report = Path(out), Report()
    inputs = [Path(path) for path in (calls, bases, hospitals, roads) if path is not None]
    outputs = scenario_files(out) + ([episodes_file(Path(days_out))] if days_out else [])
    dispatch_path = Path(dispatch_out or out.with_name(f"{out.stem}-dispatch.toml"))
    check_outputs(outputs + (scenario_files(dispatch_path)[:1] if dispatch_out else []), inputs)

    read = _read(Path(calls), Path(bases), hospitals, options or LogOptions(), report)
    city = fit_city(*read, None if roads is None else Path(roads), choices, report)
    days = logged_days(city.log, city.minutes, city.scenario, report) if days_out else []
    dispatch = _dispatch(city, high_priority, bool(dispatch_out or high_priority), report)
    if dispatch and not dispatch_out and _is_users_own(dispatch_path):
        reason = f"{dispatch_path} is in the way (--dispatch-out)"
        report.dropped(f"the dispatch scenario, since {reason}")
        dispatch = None
    if dispatch:
        outputs.append(dispatch_path)
        check_outputs(outputs, inputs)

    heading = f"{_HEADING} {Path(calls).name}: {len(city.log.calls):,} calls."
    save_scenario(city.scenario, out, heading)
    if days_out:
        save_episodes(days_out, city.scenario, days)
    if dispatch:
        save_scenario(dispatch, dispatch_path, heading)
    report.figures["files"] = [str(path) for path in outputs]
    return report


def _read(
    calls: Path, bases: Path, hospitals: File | None, options: LogOptions, report: Report
) -> tuple[CallLog, pd.DataFrame, pd.DataFrame]:
    """The calls, the bases and the hospitals, each checked against the others' places."""
    # The short files come first, so that a fault in them is found at once.
    base_list = read_sites(bases, "bases", options, report)
    hospital_list = read_sites(Path(hospitals), "hospitals", options, report) if hospitals else None
    rows = read_rows(calls, options, report)
    listed = [sites.places for sites in (base_list, hospital_list) if sites is not None]
    known = next((each.usable for each in listed if each.lat_first), None)
    places = rows.places
    if not places.lat_first:
        places = places.checked_against(known, options.coordinate_order, report)
    kept_bases = usable_sites(base_list, "base", places.usable, options, report)
    kept_hospitals = kept_bases[:0]
    if hospital_list is not None:
        kept_hospitals = usable_sites(hospital_list, "hospital", places.usable, options, report)
    base_degrees = kept_bases[["lat", "lon"]].to_numpy()
    log = calls_of(rows._replace(places=places), base_degrees, options, report)
    return log, kept_bases, kept_hospitals


def _dispatch(
    city: FittedCity, high_priority: str | None, asked: bool, report: Report
) -> DispatchScenario | None:
    """The dispatch scenario, or None if the log has too few priorities and none was `asked` for."""
    log = city.log
    levels = log.calls["priority"].nunique() if "priority" in log.calls else 0
    if levels >= 2 or (levels and high_priority):
        report.unrepresented("priorities, for redeployment: all calls have one threshold")
        return dispatch_scenario(
            log, city.minutes, city.scenario, city.busy_minutes, high_priority, report
        )
    reason = "a dispatch scenario needs calls of two priorities (--column priority=NAME)"
    if asked:
        raise InputError(f"{log.path}: {reason}")
    report.unrepresented(f"tiers: {reason}")
    return None


def _is_users_own(path: Path) -> bool:
    """A file that the user did not name is replaced only if an import wrote it."""
    try:
        with path.open("rb") as file:
            return not file.readline(200).startswith(f"# {_HEADING}".encode())
    except OSError:
        return path.exists()

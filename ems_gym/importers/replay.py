"""The logged days themselves, as episodes. A scenario holds no call, so the log is read again."""

import logging
from os import PathLike
from pathlib import Path

import numpy as np

from ems_gym.importers.fitting.rates import hours_logged
from ems_gym.importers.log.calls import calls_of
from ems_gym.importers.log.days import (
    episodes_file,
    logged_days,
    place_on_earth,
    without_drive_back,
)
from ems_gym.importers.log.plausibility import question_times
from ems_gym.importers.log.rows import read_rows
from ems_gym.importers.log.service import call_minutes
from ems_gym.importers.log.sites import read_zones
from ems_gym.importers.maps.earth import miles_per_degree
from ems_gym.importers.options import LogOptions
from ems_gym.importers.report import Report
from ems_gym.model.episode_files import load_episodes, save_episodes
from ems_gym.model.redeploy.episode import RedeployEpisode
from ems_gym.scenario.loading import ScenarioLike, load_kind, scenario_inputs
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.errors import InputError
from ems_gym.support.files import check_outputs

_log = logging.getLogger("ems_gym")
_SAME_RATE = 0.02


def read_replay(
    path: str | PathLike[str], scenario: ScenarioLike, options: LogOptions | None = None
) -> list[RedeployEpisode]:
    r"""Read the days that really happened as episodes, for `grade(replay=...)`.

    A call goes to the nearest node with demand and keeps its logged priority, dispatch delay, scene
    time and handover time. Those that are missing are drawn from the scenario, the same on every
    run. What was questioned, dropped or guessed is logged as warnings.

    Args:
        path: A call log, or an .npz file of days that `import_days` wrote.
        scenario: An imported city: its path, or a `Scenario`.
        options: How to read a call log, and which of its rows to keep.

    Returns:
        An episode for each whole day.

    Example:
        >>> from ems_gym.importers.city import import_city
        >>> from ems_gym.importers.replay import read_replay
        >>> from pathlib import Path
        >>> rows = [f"2024-03-01 {hour:02}:30,45.5{hour % 7},-122.6" for hour in range(24)]
        >>> _ = Path("calls.csv").write_text("\n".join(["received,lat,lon", *rows, ""]))
        >>> _ = Path("bases.csv").write_text("lat,lon\n45.52,-122.6\n")
        >>> _ = import_city("calls.csv", "bases.csv", "city.toml")
        >>> [len(day.time) for day in read_replay("calls.csv", "city.toml")]
        [24]
    """
    path = Path(path)
    if path.suffix.lower() == ".npz":
        return load_episodes(path, scenario)
    scenario, report = load_kind(RedeployScenario, scenario), Report()
    try:
        days = _days(path, scenario, options or LogOptions(), report)
    except InputError as error:
        if options is None and " --" in str(error):
            hint = "to use flags, make a file of days with ems-gym import days, and replay that"
            raise InputError(f"{error} ({hint})") from None
        raise
    for section in ("questioned", "dropped", "guessed"):
        for note in report.notes[section]:
            _log.warning("replay %s: %s", section, note.text)
    return days


def import_days(
    scenario: ScenarioLike,
    calls: str | PathLike[str],
    out: str | PathLike[str],
    options: LogOptions | None = None,
) -> Report:
    r"""Write a log's whole days as episodes of an imported city. This is `ems-gym import days`.

    Args:
        scenario: An imported city: its path, or a `Scenario`.
        calls: The call log, in any format that `import_city` reads.
        out: The file to write, ending in .npz. It holds single calls, so protect it like the log.
        options: How to read the log, and which of its rows to keep.

    Returns:
        What was read, guessed and dropped.

    Example:
        >>> from ems_gym.importers.city import import_city
        >>> from ems_gym.importers.replay import import_days
        >>> from pathlib import Path
        >>> rows = [f"2024-03-01 {hour:02}:30,45.5{hour % 7},-122.6" for hour in range(24)]
        >>> _ = Path("calls.csv").write_text("\n".join(["received,lat,lon", *rows, ""]))
        >>> _ = Path("bases.csv").write_text("lat,lon\n45.52,-122.6\n")
        >>> _ = import_city("calls.csv", "bases.csv", "city.toml")
        >>> import_days("city.toml", "calls.csv", "days.npz").figures["days"]
        1
    """
    out, report = episodes_file(Path(out)), Report()
    zones = [Path(options.zones)] if options and options.zones else []
    check_outputs([out], [Path(calls), *zones, *scenario_inputs(scenario)])
    scenario = load_kind(RedeployScenario, scenario)
    save_episodes(out, scenario, _days(Path(calls), scenario, options or LogOptions(), report))
    report.figures["files"] = [str(out)]
    return report


def _days(
    path: Path, scenario: RedeployScenario, options: LogOptions, report: Report
) -> list[RedeployEpisode]:
    xy, origin = place_on_earth(scenario)
    bases = origin + (xy[scenario.geography.base_nodes] / miles_per_degree(origin[0]))[:, ::-1]
    rows = read_rows(path, options, read_zones(options, report), report)
    places = rows.places.checked_against(bases, options.coordinate_order, report)
    log = calls_of(rows._replace(places=places), bases, options, report)
    report.figures["calls"] = len(log.calls)
    question_times(log, rows.utc_offset, report)
    logged, fitted = len(log.calls) / hours_logged(log.spans).sum(), np.mean(scenario.hourly_rates)
    if abs(logged / fitted - 1) > _SAME_RATE:
        report.guessed(
            f"{logged:.1f} calls an hour are meant, though the scenario has {fitted:.1f}; if its "
            "import left rows out, give ems-gym import days the same flags"
        )
    minutes = call_minutes(log.calls, scenario.hospitals is not None, report)
    if options.available_at_base:
        minutes = without_drive_back(log, minutes, scenario)
    stage, times = (
        ("handover", scenario.hospitals.handovers[0])
        if scenario.hospitals
        else ("scene", scenario.scene_minutes)
    )
    if minutes[stage].mean() - times.mean_minutes > 1 + 3 * minutes[stage].sem():
        report.guessed(
            f"{stage} times of {minutes[stage].mean():.1f} minutes are meant, though the scenario "
            f"has {times.mean_minutes:.1f}; if calls end back at base, give ems-gym import days "
            "--available-at-base"
        )
    return logged_days(log, minutes, scenario, report)

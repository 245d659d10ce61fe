"""The logged days themselves, as episodes. A scenario holds no call, so the log is read again."""

import logging
from os import PathLike
from pathlib import Path

import numpy as np

from ems_gym.envs.episode_files import load_episodes, save_episodes
from ems_gym.envs.redeploy.episode import RedeployEpisode
from ems_gym.importers.earth import miles_per_degree
from ems_gym.importers.log.calls import calls_of
from ems_gym.importers.log.days import logged_days, place_on_earth
from ems_gym.importers.log.rows import read_rows
from ems_gym.importers.log.service import measure
from ems_gym.importers.options import LogOptions
from ems_gym.importers.outputs import check_outputs, episodes_file
from ems_gym.importers.rates import hours_logged
from ems_gym.importers.report import Report
from ems_gym.scenario.loading import ScenarioLike, load_kind
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.errors import InputError

__all__ = ["import_days", "read_replay"]

_log = logging.getLogger("ems_gym")
_SAME_RATE = 0.02


def read_replay(
    path: str | PathLike[str], scenario: ScenarioLike, options: LogOptions | None = None
) -> list[RedeployEpisode]:
    """The episodes in an .npz file of days, or one for each whole day of a call log.

    A call goes to the nearest node with demand and keeps its logged scene and handover times.
    Those that are missing are drawn from the scenario, the same on every run. What was dropped or
    guessed is logged as warnings.
    """
    path = Path(path)
    if path.suffix.lower() == ".npz":
        return load_episodes(path, scenario)
    city, report = load_kind(RedeployScenario, scenario), Report()
    try:
        days = _days(path, city, options or LogOptions(), report)
    except InputError as error:
        if options is None and " --" in str(error):
            hint = "to use flags, make a file of days with ems-gym import days, and replay that"
            raise InputError(f"{error} ({hint})") from None
        raise
    for section in ("dropped", "guessed"):
        for note in report.notes[section]:
            _log.warning("replay %s: %s", section, note.text)
    return days


def import_days(
    scenario: ScenarioLike,
    calls: str | PathLike[str],
    out: str | PathLike[str],
    options: LogOptions | None = None,
) -> Report:
    """Write a log's whole days to `out`, as episodes of an imported scenario."""
    out, report = episodes_file(Path(out)), Report()
    inputs = [Path(calls)]
    if isinstance(scenario, str | PathLike) and Path(scenario).is_file():
        inputs += [Path(scenario), Path(scenario).with_suffix(".npz")]
    check_outputs([out], inputs)
    city = load_kind(RedeployScenario, scenario)
    save_episodes(out, city, _days(Path(calls), city, options or LogOptions(), report))
    report.figures["files"] = [str(out)]
    return report


def _days(
    path: Path, city: RedeployScenario, options: LogOptions, report: Report
) -> list[RedeployEpisode]:
    xy, origin = place_on_earth(city)
    bases = origin + (xy[city.geography.base_nodes] / miles_per_degree(origin[0]))[:, ::-1]
    rows = read_rows(path, options, report)
    rows = rows._replace(places=rows.places.beside(bases, options.coordinate_order, report))
    log = calls_of(rows, bases, options, report)
    report.figures["calls"] = len(log.calls)
    logged, fitted = len(log.calls) / hours_logged(log.spans).sum(), np.mean(city.hourly_rates)
    if abs(logged / fitted - 1) > _SAME_RATE:
        report.guessed(
            f"{logged:.1f} calls an hour are meant, though the scenario has {fitted:.1f}; if its "
            "import left rows out, give ems-gym import days the same flags"
        )
    return logged_days(log, measure(log.calls, city.hospitals is not None, report), city, report)

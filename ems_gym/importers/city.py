"""Make a scenario from a call log and a list of bases."""

from os import PathLike
from pathlib import Path

import pandas as pd

from ems_gym.envs.episode_files import save_episodes
from ems_gym.importers.log.calls import Log, calls_of
from ems_gym.importers.log.days import logged_days
from ems_gym.importers.log.model import Choices, Model, fit_model
from ems_gym.importers.log.rows import read_rows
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
    """Write a city's scenario to `out`, and say what was read, guessed, dropped and left out.

    The arguments are the flags of `ems-gym import city`. Bad input raises `InputError` before
    anything is written.
    """
    choices = Choices(nodes, ambulances, threshold_minutes, speed_mph, distance)
    out, report = Path(out), Report()
    inputs = [Path(path) for path in (calls, bases, hospitals, roads) if path is not None]
    outputs = scenario_files(out) + ([episodes_file(Path(days_out))] if days_out else [])
    check_outputs(
        outputs + (scenario_files(Path(dispatch_out))[:1] if dispatch_out else []), inputs
    )

    read = _read(Path(calls), Path(bases), hospitals, options or LogOptions(), report)
    model = fit_model(*read, None if roads is None else Path(roads), choices, report)
    days = logged_days(model.log, model.minutes, model.scenario, report) if days_out else []
    tiers = _tiers(model, high_priority, bool(dispatch_out or high_priority), report)
    tiers_path = Path(dispatch_out or out.with_name(f"{out.stem}-dispatch.toml"))
    if tiers and not dispatch_out and _is_someone_elses(tiers_path):
        report.dropped(f"the dispatch scenario, since {tiers_path} is in the way (--dispatch-out)")
        tiers = None

    heading = f"{_HEADING} {Path(calls).name}: {len(model.log.calls):,} calls."
    save_scenario(model.scenario, out, heading)
    if days_out:
        save_episodes(days_out, model.scenario, days)
    if tiers:
        save_scenario(tiers, tiers_path, heading)
        outputs.append(tiers_path)
    report.figures["files"] = [str(path) for path in outputs]
    return report


def _read(
    calls: Path, bases: Path, hospitals: File | None, options: LogOptions, report: Report
) -> tuple[Log, pd.DataFrame, pd.DataFrame]:
    # The short files come first, so that a fault in them is found at once.
    base_list = read_sites(bases, "bases", options, report)
    hospital_list = read_sites(Path(hospitals), "hospitals", options, report) if hospitals else None
    rows = read_rows(calls, options, report)
    listed = [sites.places for sites in (base_list, hospital_list) if sites is not None]
    known = next((places.usable for places in listed if places.settled), None)
    if not rows.places.settled:
        rows = rows._replace(places=rows.places.beside(known, options.coordinate_order, report))
    kept_bases = usable_sites(base_list, "base", rows.places.usable, options, report)
    kept_hospitals = kept_bases[:0]
    if hospital_list is not None:
        kept_hospitals = usable_sites(
            hospital_list, "hospital", rows.places.usable, options, report
        )
    log = calls_of(rows, kept_bases[["lat", "lon"]].to_numpy(), options, report)
    return log, kept_bases, kept_hospitals


def _tiers(
    model: Model, high_priority: str | None, asked: bool, report: Report
) -> DispatchScenario | None:
    log = model.log
    levels = log.calls["priority"].nunique() if "priority" in log.calls else 0
    if levels >= 2 or (levels and high_priority):
        report.unrepresented("priorities, for redeployment: all calls have one threshold")
        return dispatch_scenario(
            log, model.minutes, model.scenario, model.busy_minutes, high_priority, report
        )
    reason = "a dispatch scenario needs calls of two priorities (--column priority=NAME)"
    if asked:
        raise InputError(f"{log.path}: {reason}")
    report.unrepresented(f"tiers: {reason}")
    return None


def _is_someone_elses(path: Path) -> bool:
    """A file that the user did not name is replaced only if an import wrote it."""
    try:
        with path.open("rb") as file:
            return not file.readline(200).startswith(f"# {_HEADING}".encode())
    except OSError:
        return path.exists()

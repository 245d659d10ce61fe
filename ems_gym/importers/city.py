"""Make a scenario from a call log and a list of bases."""

from os import PathLike
from pathlib import Path

import numpy as np

from ems_gym.importers.calibration.check import save_comparison
from ems_gym.importers.calibration.layout import Inputs, lay_out
from ems_gym.importers.calibration.steps import FittedScenario, fit_scenario
from ems_gym.importers.fitting.durations import MIN_SAMPLE
from ems_gym.importers.log.calls import calls_of
from ems_gym.importers.log.days import episodes_file, logged_days
from ems_gym.importers.log.filters import conditions_on
from ems_gym.importers.log.plausibility import question_places, question_times
from ems_gym.importers.log.rows import read_rows
from ems_gym.importers.log.sites import read_sites, read_zones, usable_sites
from ems_gym.importers.options import DEFAULT_NODES, FitOptions, LogOptions
from ems_gym.importers.report import Report
from ems_gym.model.episode_files import save_episodes
from ems_gym.scenario.dispatch import DispatchScenario, Rewards
from ems_gym.scenario.saving import save_scenario, scenario_files
from ems_gym.support.errors import InputError
from ems_gym.support.files import check_outputs, replacing_together

__all__ = ["LogOptions", "import_city"]
File = str | PathLike[str]
_HEADING = "Imported by ems-gym from the call log"
_REWARDS = {"high_als": 1, "high_bls": 0.6, "low": 0.4}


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
    distance: str | None = None,
    high_priority: str | None = None,
    dispatch_out: File | None = None,
    days_out: File | None = None,
    travel_times: File | None = None,
    dispatch_delay_minutes: float | None = None,
    chute_minutes: float | None = None,
    startup_minutes: float | None = None,
    travel_scale: float | None = None,
    when_all_busy: str | None = None,
    en_route_dispatch: bool | None = None,
    priorities: bool = True,
    plain: bool = False,
    tune_homes: bool = False,
    plot: File | None = None,
) -> Report:
    r"""Fit a redeployment scenario to a call log and a list of bases, check it, and write it.

    This is `ems-gym import city`. A log with two or more priorities also gives a dispatch scenario.
    A table may be CSV, Excel, Parquet, GeoJSON, a shapefile or a GeoPackage, and the log NEMSIS's
    XML too. A part of the model that is left as None is fitted if the log shows it, and guessed if
    not. An import that fails or is interrupted leaves the files of an earlier one as they were.

    Args:
        calls: The call log, a table with a time and a place on each row.
        bases: A table with a place on each row, and optionally a number of ambulances.
        out: The scenario to write, ending in .toml. Its arrays go beside it, as .npz.
        hospitals: A table with a place on each row. None counts trips to hospital as scene time.
        roads: A GraphML file that OSMnx saved. None means travel by `distance`.
        options: How to read the files, and which rows to keep.
        nodes: The most nodes into which demand is pooled.
        ambulances: The size of the fleet. None means as many as the bases list, if they do.
        threshold_minutes: The longest timely response. None means 9.
        speed_mph: The speed without roads, or on roads that have none. With it, or with
            `travel_scale`, nothing about travel is fitted.
        distance: "manhattan" or "straight", for travel without roads.
        high_priority: The priorities that are high, with commas between. None infers them.
        dispatch_out: The dispatch scenario to write. None puts it beside `out`, with "-dispatch"
            added to the name.
        days_out: An .npz file in which to also write the logged days, for a replay.
        travel_times: A matrix, or a list of pairs, of the times among bases, hospitals and zones.
        dispatch_delay_minutes: The time from a call's receipt to its dispatch.
        chute_minutes: The time from dispatch to moving off.
        startup_minutes: The time that every drive takes besides that for its distance.
        travel_scale: Multiplies the times of `roads` or `travel_times`.
        when_all_busy: "lose" or "queue", for a call that finds no ambulance.
        en_route_dispatch: Whether an ambulance on its way to a base may be dispatched.
        priorities: Whether the redeployment scenario gets the log's priorities.
        plain: Whether to keep to the default rules, with no priorities and no delay, under which
            most bounds hold. The travel times then take in the delay.
        tune_homes: Whether to write home bases tuned for the best score, and not the fitted ones.
        plot: A .png, .svg or .pdf file in which to draw the log's responses beside the model's.

    Returns:
        What was read, fitted, guessed and dropped, and how the model compares with the log.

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
    options = options or LogOptions()
    choices = FitOptions(
        *(nodes, ambulances, threshold_minutes, speed_mph, distance, high_priority),
        *(dispatch_delay_minutes, chute_minutes, startup_minutes, travel_scale, when_all_busy),
        *(en_route_dispatch, options.available_at_base, priorities, plain, tune_homes),
    )
    if travel_times and (roads or speed_mph):
        raise InputError("--travel-times replaces --roads and --speed-mph; give only one of them")
    out, report = Path(out), Report()
    named = (calls, bases, hospitals, roads, travel_times, options.zones)
    inputs = [Path(path) for path in named if path is not None]
    outputs = scenario_files(out) + ([episodes_file(Path(days_out))] if days_out else [])
    dispatch_path = Path(dispatch_out or out.with_name(f"{out.stem}-dispatch.toml"))
    optional = scenario_files(dispatch_path)[:1] if dispatch_out else []
    if plot:
        from ems_gym.support.drawing import check_picture_path  # matplotlib is slow to import

        check_picture_path(Path(plot))
        optional.append(Path(plot))
    check_outputs(outputs + optional, inputs)

    files = _read(Path(calls), Path(bases), hospitals, travel_times, options, report)
    fitted = fit_scenario(
        *lay_out(files, roads, travel_times, choices, options, report), choices, report
    )
    days = logged_days(fitted.log, fitted.minutes, fitted.scenario, report) if days_out else []
    dispatch = _dispatch(fitted, bool(dispatch_out or high_priority), report)
    if dispatch and not dispatch_out and _is_users_own(dispatch_path):
        reason = f"{dispatch_path} is in the way (--dispatch-out)"
        report.dropped(f"the dispatch scenario, since {reason}")
        dispatch = None
    if dispatch:
        outputs.append(dispatch_path)
        check_outputs(outputs, inputs)

    heading = f"{_HEADING} {Path(calls).name}: {len(fitted.log.calls):,} calls."
    with replacing_together():
        if days_out:
            save_episodes(days_out, fitted.scenario, days)
        if dispatch:
            save_scenario(dispatch, dispatch_path, heading)
        if plot and fitted.comparison:
            save_comparison(fitted.comparison, Path(plot))
            outputs.append(Path(plot))
        save_scenario(fitted.scenario, out, heading)
    report.figures["files"] = [str(path) for path in outputs]
    return report


def _read(
    calls: Path,
    bases: Path,
    hospitals: File | None,
    travel_times: File | None,
    options: LogOptions,
    report: Report,
) -> Inputs:
    """The calls, the bases and the hospitals, each checked against the others' places."""
    # The short files come first, so that a fault in them is found at once.
    zones = read_zones(options, report)
    lists = {"bases": read_sites(bases, "bases", options, zones, report)}
    if hospitals:
        lists["hospitals"] = read_sites(Path(hospitals), "hospitals", options, zones, report)
    given = {*lists, *["zones"] * bool(zones), *["travel_times"] * bool(travel_times)}
    for flag, name in options.columns.items():
        kind, dot, _ = flag.partition(".")
        if name and dot and kind not in given:
            report.questioned(
                f"--column {flag}={name} is unused without --{kind.replace('_', '-')}"
            )
    if not hospitals and conditions_on("hospitals", options):
        report.questioned("--where hospitals.COLUMN=VALUE is unused without --hospitals")
    rows = read_rows(calls, options, zones, report)
    listed = [sites.places for sites in lists.values()]
    known = next((each.usable for each in listed if each.lat_first), None)
    places = rows.places
    if not places.lat_first:
        places = places.checked_against(known, options.coordinate_order, report)
    kept_bases = usable_sites(lists["bases"], "base", places.usable, options, report)
    kept_hospitals = kept_bases[:0]
    if hospitals:
        kept_hospitals = usable_sites(
            lists["hospitals"], "hospital", places.usable, options, report
        )
    base_degrees = kept_bases[["lat", "lon"]].to_numpy()
    log = calls_of(rows._replace(places=places), base_degrees, options, report)
    question_times(log, rows.utc_offset, report)
    question_places(log, report)
    return Inputs(log, kept_bases, kept_hospitals, lists, zones)


def _dispatch(fitted: FittedScenario, asked: bool, report: Report) -> DispatchScenario | None:
    """The dispatch scenario, or None if the log has too few priorities and none was `asked` for."""
    if fitted.urgency is not None:
        return _with_tiers(fitted, fitted.urgency.high, report)
    reason = "a dispatch scenario needs calls of two priorities (--column priority=NAME)"
    if asked:
        raise InputError(f"{fitted.log.path}: {reason}")
    report.unrepresented(f"tiers: {reason}")
    return None


def _is_users_own(path: Path) -> bool:
    """A file that the user did not name is replaced only if an import wrote it."""
    try:
        with path.open("rb") as file:
            return not file.readline(200).startswith(f"# {_HEADING}".encode())
    except OSError:
        return path.exists()


def _with_tiers(fitted: FittedScenario, high: list[int], report: Report) -> DispatchScenario:
    log, minutes, scenario = fitted.log, fitted.minutes, fitted.scenario
    priority = log.calls["priority"]
    is_high = priority.dropna().isin(high)
    share, rate = float(is_high.mean()), float(np.mean(scenario.hourly_rates))
    report.read(f"high-priority call{{s}}: {share:.1%} of those with a priority", is_high.sum())
    report.guessed("call{s} without a priority: split like the rest", priority.isna().sum())
    busy_minutes = fitted.busy_minutes  # the model's, for a log that does not show its own
    if minutes["busy"].count() >= MIN_SAMPLE and minutes["busy"].any():
        busy_minutes = float(minutes["busy"].mean())
    als_share, source = share, "high-priority calls"
    if "als" in log.calls and log.calls["als"].count():
        als_share, source = float(log.calls["als"].mean()), "calls that ALS units served"
    als = max(1, round(als_share * scenario.ambulances))
    report.guessed(
        f"for dispatch, {als} ALS and {scenario.ambulances - als} BLS units, by the share of "
        f"{source}, and rewards of {', '.join(map(str, _REWARDS.values()))}"
    )
    return DispatchScenario(
        als=als,
        bls=scenario.ambulances - als,
        high_per_hour=round(rate * share, 4),
        low_per_hour=round(rate * (1 - share), 4),
        service_minutes=max(round(busy_minutes, 2), 0.01),
        horizon_hours=scenario.horizon_hours,
        rewards=Rewards(**_REWARDS),
    )

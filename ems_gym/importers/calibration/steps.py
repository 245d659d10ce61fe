"""Fit a redeployment scenario to a log, step by step. A flag replaces the step that it names."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ems_gym.importers.calibration import drives as driving
from ems_gym.importers.calibration import matching, notes
from ems_gym.importers.calibration.check import Comparison, compare, split_days
from ems_gym.importers.calibration.fleet import FleetEvidence, fleet_in, smallest_fleet
from ems_gym.importers.calibration.layout import Inputs, Layout
from ems_gym.importers.calibration.model import Calibration, Workload, workload_of
from ems_gym.importers.calibration.replays import Replays
from ems_gym.importers.calibration.search import Search
from ems_gym.importers.fitting.durations import MIN_SAMPLE, duration, fit_delay
from ems_gym.importers.log.calls import CallLog
from ems_gym.importers.log.days import without_drive_back
from ems_gym.importers.log.overlap import waits_in
from ems_gym.importers.log.plausibility import question_lengths
from ems_gym.importers.log.priorities import Urgency, urgency_of
from ems_gym.importers.log.service import call_minutes
from ems_gym.importers.maps.matrix import describe_map
from ems_gym.importers.options import DEFAULT_THRESHOLD_MINUTES, FitOptions
from ems_gym.importers.report import Report
from ems_gym.scenario.limits import MAX_AMBULANCES
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.errors import InputError

# Finer nodes change no response time by much, and every trial holds a time for each pair.
_MAX_NODES_TO_CALIBRATE = 600
_GUESSED_CHUTE_MINUTES = 1.0
_NO_DELAY_MINUTES = 0.02


@dataclass(frozen=True)
class FittedScenario:
    scenario: RedeployScenario
    log: CallLog
    minutes: pd.DataFrame  # the `call_minutes` of each call
    busy_minutes: float  # the model's mean, from dispatch to being free again
    urgency: Urgency | None  # None for a log with too few priorities
    comparison: Comparison | None  # None for a log with too few responses


def fit_scenario(
    files: Inputs, layout: Layout, choices: FitOptions, report: Report
) -> FittedScenario:
    """Calibrate on some days and check on the others. Only then do all days set the workload."""
    log, urgency = files.log, None
    minutes = call_minutes(log.calls, not files.hospitals.empty, report)
    question_lengths(minutes, report)
    levels = log.calls["priority"].nunique() if "priority" in log.calls else 0
    if levels >= 2 or (levels and choices.high_priority):
        urgency = urgency_of(log, minutes["response"], choices.high_priority, report)
    if choices.threshold_minutes is None:
        choices = replace(choices, threshold_minutes=DEFAULT_THRESHOLD_MINUTES)
        report.guessed(
            f"a response is timely within {DEFAULT_THRESHOLD_MINUTES:g} minutes of the call "
            "(--threshold-minutes)"
        )
    fitted_log, checked_log = split_days(log, minutes)
    coarse = layout.with_at_most(_MAX_NODES_TO_CALIBRATE).with_demand_of(fitted_log)
    homes = _listed_homes(files.bases, choices.ambulances, report)
    fit, trial = _calibrate(fitted_log, log, minutes, coarse, homes, urgency, choices, report)
    comparison = compare(trial, fitted_log, checked_log, minutes, report)

    if fit.available_at_base:
        minutes = without_drive_back(log, minutes, trial)
    workload = workload_of(log, minutes, layout, report)
    if checked_log is not None and not (homes or choices.ambulances):
        fit = _with_fleet_of(log, fit, workload, report)
    scenario = workload.scenario(fit)
    if choices.tune_homes:
        scenario = _with_tuned_homes(scenario, report)
    travel = layout.travels[fit.travel]
    describe_map(
        scenario, layout.sites, layout.points, travel, report, fit.startup_minutes, fit.scale
    )
    if keys := scenario.response_plan_keys:
        report.fitted(
            f"several bounds and agents refuse a scenario with {' or '.join(keys)}; --plain fits "
            "one that they take"
        )
    return FittedScenario(scenario, log, minutes, workload.busy_minutes(fit), urgency, comparison)


def _listed_homes(bases: pd.DataFrame, given: int | None, report: Report) -> tuple[int, ...]:
    """Each ambulance's base, if the bases list them and no flag gives another fleet."""
    listed = int(bases["ambulances"].sum()) if "ambulances" in bases else 0
    if listed > MAX_AMBULANCES and given is None:
        raise InputError(f"the bases list {listed:,} ambulances; the limit is {MAX_AMBULANCES:,}")
    if given not in (None, listed):
        report.dropped("ambulance{s} that the bases list, for those of --ambulances", listed)
        return ()
    report.read("ambulance{s}, at the bases that list them", listed)
    if not listed:
        return ()
    return tuple(np.repeat(np.arange(len(bases)), bases["ambulances"].astype(int)).tolist())


def _with_tuned_homes(scenario: RedeployScenario, report: Report) -> RedeployScenario:
    from ems_gym.agents.redeploy.static import tuned_homes

    report.unrepresented(
        "the service's own home bases: those written are tuned for the best score (--tune-homes), "
        "and only the comparison with the log uses the fitted ones"
    )
    return scenario.replace(home_bases=tuned_homes(scenario))


def _calibrate(
    log: CallLog,
    whole: CallLog,
    minutes: pd.DataFrame,
    layout: Layout,
    homes: tuple[int, ...],
    urgency: Urgency | None,
    choices: FitOptions,
    report: Report,
) -> tuple[Calibration, RedeployScenario]:
    """The calibration to `log`, which is some days of the `whole`, and its scenario of those days.

    `homes` are those that the list of bases gives, if any.
    """
    minutes = minutes if log is whole else minutes.loc[log.calls.index]
    responses = minutes["response"]
    has_drives = bool(responses.count() >= driving.MIN_DRIVES and responses.any())
    fit = Calibration(
        travel=next(iter(layout.travels)),
        threshold_minutes=_first(choices.threshold_minutes, DEFAULT_THRESHOLD_MINUTES),
        chute_minutes=_chute(minutes, has_drives, choices),
        startup_minutes=choices.startup_minutes or 0.0,
        scale=choices.travel_scale or 1.0,
        en_route_dispatch=bool(choices.en_route_dispatch),
        available_at_base=bool(choices.available_at_base),
    )
    drives = driving.logged_drives(minutes, fit, choices)
    if has_drives and not choices.fixes_speed and choices.startup_minutes is None:
        holds_chute = minutes["chute"].count() < MIN_SAMPLE and choices.chute_minutes is None
        holds_delay = drives.hold_waits and choices.dispatch_delay_minutes is None
        fit = replace(fit, startup_to_calls_only=bool(holds_chute or holds_delay))
    if urgency and choices.priorities and not choices.plain:
        with_factors = has_drives and not choices.fixes_speed
        priorities, drives = driving.fit_priorities(log, drives, urgency, with_factors)
        fit = replace(fit, priorities=priorities)
    waits = waits_in(log, minutes, whole)
    fit = _with_waits(
        fit, waits.queue, waits.delays.dropna(), drives.hold_waits and has_drives, choices
    )
    transports = minutes["transport"].dropna()
    if len(transports) >= driving.MIN_DRIVES and not choices.fixes_speed:
        fit = replace(fit, transport_minutes=round(float(transports.mean()), 2))

    workload, evidence = workload_of(log, minutes, layout, Report()), fleet_in(log)
    fleet = evidence
    if given := len(homes) or choices.ambulances:
        fleet = FleetEvidence(given, True, "", evidence.units if evidence else ())
    elif fleet is None:
        size = smallest_fleet(workload.hourly_rates, workload.busy_minutes(fit))
        fleet = FleetEvidence(size, False, "")
    fit = replace(fit, ambulances=fleet.ambulances, homes=homes)

    def workload_under(rules: Calibration) -> Workload:
        if not rules.available_at_base:
            return workload
        shortened = without_drive_back(log, minutes, workload.scenario(rules))
        return workload_of(log, shortened, layout, Report())

    if has_drives:
        fit = replace(fit, homes=workload.homes_like_calls(fit, fit.ambulances, homes))
        replays = Replays(log, minutes, waits.delays, drives, workload, fit, choices)
        # Rules that free an ambulance sooner would only make up for a fleet given too small.
        is_short = evidence is not None and fit.ambulances < evidence.ambulances
        rules = [] if is_short else _open_rules(layout, minutes, choices)
        search = Search(replays, fit, None if homes else fleet, rules)
        fit = matching.with_logged_losses(search.best(), search.rivals(), workload_under, minutes)
    elif not fleet.is_exact:  # the most at once may be far too few, and nothing else tells
        size = smallest_fleet(workload.hourly_rates, workload.busy_minutes(fit))
        fit = replace(fit, ambulances=max(size, fleet.ambulances))
    workload = workload_under(fit)
    if has_drives and not choices.fixes_speed:
        fit = matching.with_logged_drives(fit, workload, drives, choices)
        stages = (choices.dispatch_delay_minutes, choices.chute_minutes, choices.startup_minutes)
        if all(given is None for given in stages):  # or the drives would undo a part of the flag
            fit = matching.with_logged_share(fit, workload, responses.dropna().to_numpy())
    found = notes.Findings(minutes, waits, evidence, bool(homes), has_drives, drives.hold_waits)
    notes.describe(fit, found, choices, urgency is not None, report)
    return fit, workload.scenario(fit)


def _with_fleet_of(
    log: CallLog, fit: Calibration, workload: Workload, report: Report
) -> Calibration:
    """The calibration with more ambulances, if days that it has not seen show more."""
    fleet = fleet_in(log)
    if fleet is None or fleet.ambulances <= fit.ambulances:
        return fit
    report.fitted(
        f"more ambulance{{s}} than in the comparison, since all days show {fleet.ambulances:,}: "
        f"{fleet.source}",
        fleet.ambulances - fit.ambulances,
    )
    homes = fit.homes and workload.homes_like_calls(fit, fleet.ambulances, fit.homes)
    return replace(fit, ambulances=fleet.ambulances, homes=homes)


def _first(given: float | None, otherwise: float) -> float:
    return otherwise if given is None else float(given)


def _chute(minutes: pd.DataFrame, has_drives: bool, choices: FitOptions) -> float:
    """A chute time that the log does not show is part of the start-up time, if that is fitted."""
    if minutes["chute"].count() >= MIN_SAMPLE:
        return _first(choices.chute_minutes, round(float(minutes["chute"].mean()), 2))
    is_absorbed = has_drives and not choices.fixes_speed
    return _first(choices.chute_minutes, 0.0 if is_absorbed else _GUESSED_CHUTE_MINUTES)


def _with_waits(
    fit: Calibration, queue: bool | None, delays: pd.Series, in_drives: bool, choices: FitOptions
) -> Calibration:
    """`in_drives` says that the drives to be fitted hold the delay already."""
    if choices.when_all_busy or choices.plain:
        queue = choices.when_all_busy == "queue"
    delay = None
    if given := choices.dispatch_delay_minutes:
        delay = duration("constant", given)
    elif given is None and not (choices.plain or in_drives):
        is_shown = len(delays) >= MIN_SAMPLE and delays.mean() > _NO_DELAY_MINUTES
        delay = fit_delay(delays.to_numpy()) if is_shown else None
    return replace(fit, queue=bool(queue), delay=delay)


def _open_rules(layout: Layout, minutes: pd.DataFrame, choices: FitOptions) -> list[dict[str, Any]]:
    """The measures of distance, and the three ways in which an ambulance may be free again."""
    shows_ends = minutes["work"].count() >= driving.MIN_DRIVES

    def values(given: bool | None, is_open: bool) -> list[bool]:
        return [False, True] if given is None and is_open else [bool(given)]

    measures = [] if choices.fixes_speed else [{"travel": name} for name in layout.travels]
    return measures + [
        {"en_route_dispatch": en_route, "available_at_base": at_base}
        for en_route in values(choices.en_route_dispatch, shows_ends and not choices.plain)
        for at_base in values(choices.available_at_base, shows_ends)
        if not (en_route and at_base)
    ]

"""Fit a redeployment scenario to a log and its sites, and check it against the log."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ems_gym.importers import maps
from ems_gym.importers.calibration.check import Comparison, compare, split_days
from ems_gym.importers.calibration.model import FittedTravel, workload_of
from ems_gym.importers.calibration.steps import calibrate, with_fleet_of
from ems_gym.importers.city_map import CityFiles, CityMap
from ems_gym.importers.log.calls import CallLog
from ems_gym.importers.log.overlay import without_drive_back
from ems_gym.importers.log.plausibility import question_lengths
from ems_gym.importers.log.priorities import Urgency, urgency_of
from ems_gym.importers.log.service import call_minutes
from ems_gym.importers.options import DEFAULT_THRESHOLD_MINUTES, FitOptions
from ems_gym.importers.report import Report
from ems_gym.scenario.limits import MAX_AMBULANCES
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.errors import InputError

# Finer nodes change no response time by much, and every trial holds a time for each pair.
_MOST_NODES_TO_CALIBRATE = 600


@dataclass(frozen=True)
class FittedCity:
    scenario: RedeployScenario
    log: CallLog
    minutes: pd.DataFrame  # the `call_minutes` of each call
    busy_minutes: float  # the model's mean, from dispatch to being free again
    urgency: Urgency | None  # None for a log with too few priorities
    comparison: Comparison | None  # None for a log with too few responses


def fit_city(files: CityFiles, city: CityMap, choices: FitOptions, report: Report) -> FittedCity:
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
    coarse = city.with_at_most(_MOST_NODES_TO_CALIBRATE).with_demand_of(fitted_log)
    homes = _listed_homes(files.bases, choices.ambulances, report)
    fit, trial = calibrate(fitted_log, log, minutes, coarse, homes, urgency, choices, report)
    comparison = compare(trial, fitted_log, checked_log, minutes, report)

    if fit.available_at_base:
        minutes = without_drive_back(log, minutes, trial)
    workload = workload_of(log, minutes, city, report)
    if checked_log is not None and not (homes or choices.ambulances):
        fit = with_fleet_of(log, fit, workload, report)
    scenario = workload.scenario(fit)
    if choices.tune_homes:
        scenario = _with_tuned_homes(scenario, report)
    travel = FittedTravel(city.travels[fit.travel], fit.startup_minutes, fit.scale)
    maps.describe(scenario, city.sites, city.points, travel, report)
    if keys := scenario.response_plan_keys:
        report.fitted(
            f"several bounds and agents refuse a scenario with {' or '.join(keys)}; --plain fits "
            "one that they take"
        )
    return FittedCity(scenario, log, minutes, workload.busy_minutes(fit), urgency, comparison)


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

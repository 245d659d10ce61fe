"""Fit a redeployment scenario to a log and its sites."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ems_gym.importers import maps, options, rates
from ems_gym.importers.earth import middle_of, to_miles
from ems_gym.importers.log.calls import CallLog, day_of
from ems_gym.importers.log.service import ServiceTimes, call_minutes, fit_service
from ems_gym.importers.osm import read_osm_roads
from ems_gym.importers.pooling import Demand, pool
from ems_gym.importers.report import Report
from ems_gym.importers.travel import METRICS, MetricTravel, RoadTravel, Travel
from ems_gym.scenario.limits import MAX_AMBULANCES, MAX_MINUTES
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.checks import real_number, whole_number
from ems_gym.support.errors import InputError

_LOST_SHARE = 0.02
_SNAP_MILES = 0.25
_THIN_HOUR_CALLS = 25


@dataclass(frozen=True)
class FitOptions:
    """What the user chose for the model. None leaves it to be guessed."""

    nodes: int
    ambulances: int | None
    threshold_minutes: float | None
    speed_mph: float | None
    distance: str

    def __post_init__(self) -> None:
        whole_number("--nodes", self.nodes, 1, options.MAX_NODES)
        options.check_choice("--distance", self.distance, list(METRICS))
        if self.ambulances is not None:
            whole_number("--ambulances", self.ambulances, 1, MAX_AMBULANCES)
        if self.threshold_minutes is not None:
            real_number("--threshold-minutes", self.threshold_minutes, 0, MAX_MINUTES)
        if self.speed_mph is not None:
            real_number("--speed-mph", self.speed_mph, 1, 1000)


@dataclass(frozen=True)
class FittedCity:
    scenario: RedeployScenario
    log: CallLog  # without the calls that are off the roads
    minutes: pd.DataFrame  # the `call_minutes` of each call
    busy_minutes: float  # the model's mean, from dispatch to being free again


def fit_city(
    log: CallLog,
    bases: pd.DataFrame,
    hospitals: pd.DataFrame,
    roads: Path | None,
    choices: FitOptions,
    report: Report,
) -> FittedCity:
    """Fit travel times, call rates, service times and a fleet. Sites have `lat` and `lon`."""
    origin = middle_of(bases[["lat", "lon"]].to_numpy())

    def miles(places: pd.DataFrame) -> np.ndarray:
        return to_miles(places[["lat", "lon"]].to_numpy(float), origin)

    travel: Travel = MetricTravel(choices.speed_mph or options.DEFAULT_SPEED_MPH, choices.distance)
    if roads is not None:
        streets = read_osm_roads(roads, origin, choices.speed_mph, report)
        travel = streets.roads
        log = replace(log, calls=log.calls[streets.on_map(miles(log.calls), "call", report)])
        bases = bases[streets.on_map(miles(bases), "base", report)]
        hospitals = hospitals[streets.on_map(miles(hospitals), "hospital", report)]
        if bases.empty or len(log.calls) < 2:
            raise InputError(
                f"{roads}: its roads reach {len(log.calls):,} calls and {len(bases)} bases; "
                "give the roads of the log's city"
            )
    elif choices.speed_mph is None:
        report.guessed(
            f"travel by {choices.distance} distance at {options.DEFAULT_SPEED_MPH:g} mph "
            "(--roads, --speed-mph, --distance)"
        )
    hourly_rates = _rates(log, report)
    minutes = call_minutes(log.calls, not hospitals.empty, report)
    service = fit_service(minutes, not hospitals.empty, report)
    sites = maps.CitySites(miles(bases), miles(hospitals), origin)
    points = Demand.of_calls(miles(log.calls))
    matrix = maps.matrix_table(sites, _nodes(points, choices.nodes, travel), travel, travel)
    drive, busy = _mean_minutes(matrix, sites, service)
    if minutes["drive"].count():
        report.unrepresented(
            f"traffic: logged drives to a call take {minutes['drive'].mean():.1f} minutes on "
            f"average, and the model's take {drive:.1f} from the nearest base"
        )
    keys = {
        "matrix": matrix,
        **_fleet(bases, choices.ambulances, hourly_rates, busy + drive, report),
    }
    if not hospitals.empty:
        keys["hospitals"] = {
            "sites": sites.hospital_nodes,
            "transport_probability": service.transport_probability,
            "handover_minutes": service.handover,
        }
    if (threshold := choices.threshold_minutes) is None:
        threshold = options.DEFAULT_THRESHOLD_MINUTES
        report.guessed(f"a response is timely within {threshold:g} minutes (--threshold-minutes)")
    report.guessed("the default rules: the closest idle ambulance goes, or else the call is lost")
    scenario = RedeployScenario(
        calls_per_hour=tuple(hourly_rates) if len(hourly_rates) > 1 else hourly_rates[0],
        horizon_hours=24,
        threshold_minutes=threshold,
        chute_minutes=service.chute_minutes,
        scene_minutes=service.scene,
        **keys,
    )
    maps.describe(scenario, sites, points, travel, report)
    return FittedCity(scenario, log, minutes, busy)


def _nodes(points: Demand, count: int, travel: Travel) -> Demand:
    """The pooled demand nodes. With roads, each moves onto a road node that is near."""
    nodes = pool(points, count)
    if not isinstance(travel, RoadTravel):
        return nodes
    xy, merged = np.unique(travel.snapped(nodes.xy, _SNAP_MILES), axis=0, return_inverse=True)
    return Demand(xy, np.bincount(merged.ravel(), nodes.weights))


def _rates(log: CallLog, report: Report) -> list[float]:
    times, hours = log.calls["time"].to_numpy(), rates.hours_logged(log.spans)
    mean = len(times) / hours.sum()
    period = f"{day_of(times[0])} to {day_of(times[-1])}"
    report.read(f"calls from {period}: {mean:.1f} an hour", len(times))
    report.figures["calls"] = len(times)
    if not log.has_clock:
        report.guessed("calls come evenly through the day, since the log has only dates")
        return [round(mean, 4)]
    report.guessed("hour{s} of the day not in the log: given the mean rate", (hours < 0.5).sum())
    if len(times) < 24 * _THIN_HOUR_CALLS:
        report.guessed(f"hourly rates rest on only about {len(times) / 24:.1f} calls each")
    report.unrepresented("weekdays, seasons and shifts: every day has the same rates and fleet")
    return rates.hourly_rates(times, log.spans)


def _fleet(
    bases: pd.DataFrame, given: int | None, hourly_rates: list[float], busy: float, report: Report
) -> dict[str, Any]:
    """The scenario's keys for the fleet: as given, as the bases list it, or sized to the load."""
    listed = int(bases["ambulances"].sum()) if "ambulances" in bases else 0
    if listed > MAX_AMBULANCES and given is None:
        raise InputError(f"the bases list {listed:,} ambulances; the limit is {MAX_AMBULANCES:,}")
    if listed and given in (None, listed):
        report.read("ambulance{s}, at the bases that list them", listed)
        homes = np.repeat(np.arange(len(bases)), bases["ambulances"].astype(int))
        return {"ambulances": listed, "home_bases": homes.tolist()}
    if given is None:
        given = smallest_fleet(hourly_rates, busy)
        report.guessed(
            f"ambulance{{s}}: the fewest that leave at most {_LOST_SHARE:.0%} of calls with "
            "none free, by Erlang's loss formula (--ambulances)",
            given,
        )
    return {"ambulances": given}


def _mean_minutes(
    matrix: dict, sites: maps.CitySites, service: ServiceTimes
) -> tuple[float, float]:
    """Mean minutes from the nearest base to a call, and from dispatch to being free again."""
    minutes, weights = matrix["travel_minutes"], matrix["demand"]
    drive = float(np.average(minutes[matrix["bases"]].min(axis=0), weights=weights))
    busy = service.chute_minutes + drive + service.scene.mean_minutes
    if sites.hospital_nodes:
        transport = np.average(minutes[:, sites.hospital_nodes].min(axis=1), weights=weights)
        busy += service.transport_probability * (float(transport) + service.handover.mean_minutes)
    return drive, busy


def smallest_fleet(hourly_rates: list[float], busy_minutes: float) -> int:
    """The fewest ambulances that lose at most `_LOST_SHARE` of calls by Erlang's loss formula."""
    loads = np.array(hourly_rates) * busy_minutes / 60
    blocked = np.ones(len(loads))
    for fleet in range(1, MAX_AMBULANCES):
        blocked = loads * blocked / (fleet + loads * blocked)
        if np.average(blocked, weights=hourly_rates) <= _LOST_SHARE:
            return fleet
    return MAX_AMBULANCES

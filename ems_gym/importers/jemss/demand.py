"""A JEMSS city's calls: from the generator that makes them, or fitted to a file of them."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from ems_gym.importers.fitting import rates
from ems_gym.importers.fitting.durations import (
    MIN_SAMPLE,
    duration,
    fit_duration,
    rounded,
    summary_of,
)
from ems_gym.importers.jemss.configuration import SimConfig
from ems_gym.importers.jemss.density import read_density
from ems_gym.importers.jemss.expressions import QUANTILES, Distribution, parse, read_distribution
from ems_gym.importers.jemss.files import XmlFile
from ems_gym.importers.jemss.tables import PRIORITIES, JemssTable
from ems_gym.importers.maps.pooling import Demand
from ems_gym.importers.report import Report
from ems_gym.scenario.durations import Duration
from ems_gym.support.errors import InputError

_SIGNIFICANT = 0.001


@dataclass(frozen=True)
class CallModel:
    """Where and how often calls arise, and how long each part of their service takes."""

    points: Demand
    per_hour: float | list[float]
    priority_shares: np.ndarray
    period: tuple[float, float]  # in which they arrive, in JEMSS's days
    mean_delay_minutes: float  # not rounded, as the parameters of `delay` are
    delay: Duration
    scene: Duration
    transport_probability: float
    handover: Duration
    hospital_shares: list[float] | None = None


def read_calls(
    setup: SimConfig, hospitals: JemssTable, report: Report, *, crop_by_centres: bool
) -> CallModel:
    """A file of calls comes before the generator, unless it is missing or only a placeholder."""
    has_generator = setup.lists_file("callGenConfig")
    if setup.lists_file("calls"):
        if not has_generator or setup.files.read_if_there(setup.path("calls")) is not None:
            table = setup.tables("calls")["calls"]
            if len(table) >= MIN_SAMPLE:
                return _fitted(setup, table, hospitals, report)
            if not has_generator:
                raise InputError(
                    f"{table.path}: has {len(table)} calls, too few to fit; "
                    "name a longer file in <calls>, or a generator in <callGenConfig>"
                )
        report.dropped(f"{setup.path('calls').name}: missing or nearly empty")
    elif not has_generator:
        raise InputError(f"{setup.config.path}: <simFiles> needs <calls> or <callGenConfig>")
    generator = setup.files.xml(setup.path("callGenConfig"), "genConfig")
    points = read_density(setup, generator, report, crop_by_centres=crop_by_centres)
    return _generated(generator, points, report)


def _generated(generator: XmlFile, points: Demand, report: Report) -> CallModel:
    def distribution(*names: str) -> Distribution:
        text = generator.required(*(f"sim/callDistributions/{name}" for name in names))
        return read_distribution(text, f"{generator.path}: <{names[0]}>")

    def minutes(what: str, *names: str) -> Duration:
        given = distribution(*names)
        try:
            converted = given.in_minutes()
        except ValueError:
            raise InputError(f"{generator.path}: <{names[0]}> is out of range; give days") from None
        report.read(f"{what}: {summary_of(converted)}")
        if converted.values:
            report.unrepresented(f"the exact law of {what}: {QUANTILES} quantiles stand for it")
        return converted

    gaps, priority = distribution("interarrivalTime"), distribution("priority")
    transport = distribution("transport", "transfer")
    shares = np.array([priority.probability_of(at + 1) for at in range(len(PRIORITIES))])
    for name, possible, right in (
        ("interarrivalTime", gaps.mean > 0, "have a mean above 0"),
        ("priority", abs(shares.sum() - 1) < 1e-6, "give 1, 2 or 3"),
        ("transport", transport.mean <= 1, "give 0 or 1"),
    ):
        if not possible:
            raise InputError(f"{generator.path}: <{name}> must {right}")
    per_hour = rounded(1 / (24 * gaps.mean))
    report.read(f"{per_hour:g} calls an hour, from the generator {generator.path.name}")
    if gaps.family != "Exponential" or gaps.is_truncated:
        report.unrepresented(f"{gaps.family} gaps between calls: they are exponential, as long")
    return CallModel(
        points,
        per_hour,
        shares,
        _period(generator, gaps.mean),
        rates.DAY * distribution("dispatchDelay").mean,
        minutes("dispatch delays", "dispatchDelay"),
        minutes("scene times", "onSceneDuration"),
        rounded(transport.mean),
        minutes("handover times", "handoverDuration", "transferDuration"),
    )


def _period(generator: XmlFile, mean_gap: float) -> tuple[float, float]:
    """From when to when the generator makes calls, in days. Without a limit, it never stops."""

    def number(default: float, *names: str) -> float:
        try:
            value = parse(generator.text(*(f"sim/{name}" for name in names)), "")
        except InputError:  # it is empty, or a name of JEMSS's such as nullTime
            return default
        return value if isinstance(value, float) and 0 <= value < math.inf else default

    start = number(0.0, "startTime")
    by_count = start + number(math.inf, "numCalls") * mean_gap
    return start, number(by_count, "maxCallArrivalTime", "minLastCallArrivalTime")


def _fitted(
    setup: SimConfig, table: JemssTable, hospitals: JemssTable, report: Report
) -> CallModel:
    def minutes(*columns: str) -> np.ndarray:
        return rates.DAY * table.numbers(*columns, least=0)

    times = np.sort(minutes("arrivalTime"))
    if times[0] == times[-1]:
        raise InputError(f"{table.path}: every call has the same arrivalTime, so there is no rate")
    spans = np.array([[times[0] - np.diff(times).mean(), times[-1]]])
    hours = rates.hours_logged(spans)
    mean = len(times) / hours.sum()
    report.read(f"calls in {table.path.name}: {mean:.1f} an hour", len(times))
    report.figures["calls"] = len(times)
    expected = np.maximum(mean * hours, 1)
    chi_squared = ((rates.calls_by_hour(times) - expected) ** 2 / expected).sum()
    varies = chdtrc(23, chi_squared) < _SIGNIFICANT
    report.guessed(f"the rate {'varies' if varies else 'is even'} by hour, by a chi-squared test")

    goes = table.numbers("transport", "transfer") == 1
    taken = replace(table, cells=table.cells[goes])
    scene, handover = fit_duration(minutes("onSceneDuration")), duration("constant", 0)
    if goes.any():
        days = taken.numbers("handoverDuration", "transferDuration", least=0)
        handover = fit_duration(rates.DAY * days)
    delays = minutes("dispatchDelay")
    delay = fit_duration(delays)
    report.read(f"dispatch delays: {summary_of(delay)}")
    report.read(f"scene times: {summary_of(scene)}; handover times: {summary_of(handover)}")
    return CallModel(
        Demand.of_calls(setup.places(table)),
        rates.hourly_rates(times, spans) if varies else rounded(mean),
        np.bincount(table.priorities("priority"), minlength=len(PRIORITIES)) / len(table),
        (times[0] / rates.DAY, times[-1] / rates.DAY),
        float(delays.mean()),
        delay,
        scene,
        rounded(goes.mean()),
        handover,
        _hospital_shares(taken, hospitals, report),
    )


def _hospital_shares(
    taken: JemssTable, hospitals: JemssTable, report: Report
) -> list[float] | None:
    """None, for the nearest hospital, unless most patients are sent to a named one."""
    if not len(taken) or not taken.has("hospitalIndex"):
        return None
    named = replace(taken, cells=taken.cells[taken.numbers("hospitalIndex") > 0])
    mostly = len(named) > len(taken) / 2
    instead = "hospitals are drawn by their shares" if mostly else "all go to the nearest"
    report.unrepresented(f"call{{s}} with a named hospital: {instead}", len(named))
    if not mostly:
        return None
    counts = np.bincount(named.rows_in(hospitals, "hospitalIndex"), minlength=len(hospitals))
    return [rounded(share) for share in counts / len(named)]

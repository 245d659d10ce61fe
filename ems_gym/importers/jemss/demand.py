"""A JEMSS city's calls: from the generator that makes them, or fitted to a file of them."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from ems_gym.importers import rates
from ems_gym.importers.fitting import LEAST_SAMPLE, duration, fit_duration, in_words, rounded
from ems_gym.importers.jemss.configuration import Configuration
from ems_gym.importers.jemss.density import read_density
from ems_gym.importers.jemss.files import Config
from ems_gym.importers.jemss.laws import QUANTILES, Law, read_law
from ems_gym.importers.jemss.tables import PRIORITIES, Table
from ems_gym.importers.pooling import Demand
from ems_gym.importers.report import Report
from ems_gym.scenario.durations import Duration
from ems_gym.support.errors import InputError

_SIGNIFICANT = 0.001


@dataclass(frozen=True)
class Calls:
    points: Demand
    per_hour: float | list[float]
    priority_shares: np.ndarray
    delay_minutes: float
    scene: Duration
    transport_probability: float
    handover: Duration
    hospital_shares: list[float] | None = None


def read_calls(setup: Configuration, hospitals: Table, report: Report) -> Calls:
    """A file of calls comes before the generator, unless it is missing or only a placeholder."""
    has_generator = setup.names("callGenConfig")
    if setup.names("calls"):
        if not has_generator or setup.files.read_if_there(setup.path("calls")) is not None:
            table = setup.tables("calls")["calls"]
            if len(table) >= LEAST_SAMPLE:
                return _fitted(setup, table, hospitals, report)
            if not has_generator:
                raise InputError(
                    f"{table.path}: has {len(table)} calls, too few to fit; "
                    "name a longer file in <calls>, or a generator in <callGenConfig>"
                )
        report.dropped(f"{setup.path('calls').name}: missing or nearly empty")
    elif not has_generator:
        raise InputError(f"{setup.config.path}: <simFiles> needs <calls> or <callGenConfig>")
    return _generated(setup, setup.files.xml(setup.path("callGenConfig"), "genConfig"), report)


def _generated(setup: Configuration, generator: Config, report: Report) -> Calls:
    def law(*names: str) -> Law:
        text = generator.required(*(f"sim/callDistributions/{name}" for name in names))
        return read_law(text, f"{generator.path}: <{names[0]}>")

    def minutes(what: str, *names: str) -> Duration:
        given = law(*names)
        try:
            converted = given.in_minutes()
        except ValueError:
            raise InputError(f"{generator.path}: <{names[0]}> is out of range; give days") from None
        report.read(f"{what}: {in_words(converted)}")
        if converted.values:
            report.unrepresented(f"the exact law of {what}: {QUANTILES} quantiles stand for it")
        return converted

    gap, priority, transport = (
        law("interarrivalTime"),
        law("priority"),
        law("transport", "transfer"),
    )
    shares = np.array([priority.chance_of(at + 1) for at in range(len(PRIORITIES))])
    for name, possible, right in (
        ("interarrivalTime", gap.mean > 0, "have a mean above 0"),
        ("priority", abs(shares.sum() - 1) < 1e-6, "give 1, 2 or 3"),
        ("transport", transport.mean <= 1, "give 0 or 1"),
    ):
        if not possible:
            raise InputError(f"{generator.path}: <{name}> must {right}")
    per_hour = rounded(1 / (24 * gap.mean))
    report.read(f"{per_hour:g} calls an hour, from the generator {generator.path.name}")
    if gap.family != "Exponential" or gap.is_cut:
        report.unrepresented(f"{gap.family} gaps between calls: they are exponential, as long")
    return Calls(
        read_density(setup, generator, report),
        per_hour,
        shares,
        rates.DAY * law("dispatchDelay").mean,
        minutes("scene times", "onSceneDuration"),
        rounded(transport.mean),
        minutes("handover times", "handoverDuration", "transferDuration"),
    )


def _fitted(setup: Configuration, table: Table, hospitals: Table, report: Report) -> Calls:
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
    varies = (
        chdtrc(23, ((rates.calls_by_hour(times) - expected) ** 2 / expected).sum()) < _SIGNIFICANT
    )
    report.guessed(f"the rate {'varies' if varies else 'is even'} by hour, by a chi-squared test")

    goes = table.numbers("transport", "transfer") == 1
    taken = Table(table.path, table.name, table.cells[goes])
    scene, handover = fit_duration(minutes("onSceneDuration")), duration("constant", 0)
    if goes.any():
        days = taken.numbers("handoverDuration", "transferDuration", least=0)
        handover = fit_duration(rates.DAY * days)
    report.read(f"scene times: {in_words(scene)}; handover times: {in_words(handover)}")
    return Calls(
        Demand.of_calls(setup.places(table)),
        rates.hourly_rates(times, spans) if varies else rounded(mean),
        np.bincount(table.priorities("priority"), minlength=len(PRIORITIES)) / len(table),
        float(minutes("dispatchDelay").mean()),
        scene,
        rounded(goes.mean()),
        handover,
        _hospital_shares(taken, hospitals, report),
    )


def _hospital_shares(taken: Table, hospitals: Table, report: Report) -> list[float] | None:
    """None, for the nearest hospital, unless most patients are sent to a named one."""
    if not len(taken) or not taken.has("hospitalIndex"):
        return None
    named = Table(taken.path, taken.name, taken.cells[taken.numbers("hospitalIndex") > 0])
    mostly = len(named) > len(taken) / 2
    instead = "hospitals are drawn by their shares" if mostly else "all go to the nearest"
    report.unrepresented(f"call{{s}} with a named hospital: {instead}", len(named))
    if not mostly:
        return None
    counts = np.bincount(named.rows_in(hospitals, "hospitalIndex"), minlength=len(hospitals))
    return [rounded(share) for share in counts / len(named)]

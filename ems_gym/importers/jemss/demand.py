"""A JEMSS city's calls: from the generator that makes them, or fitted to a file of them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from ems_gym.importers import rates
from ems_gym.importers.fitting import LEAST_SAMPLE, duration, fit_duration, rounded, summary_of
from ems_gym.importers.jemss.configuration import SimConfig
from ems_gym.importers.jemss.distributions import QUANTILES, Distribution, read_distribution
from ems_gym.importers.jemss.expressions import parse
from ems_gym.importers.jemss.files import XmlFile
from ems_gym.importers.jemss.raster import read_raster, subdivide
from ems_gym.importers.jemss.tables import PRIORITIES, JemssTable
from ems_gym.importers.pooling import Demand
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
    delay_minutes: float
    scene: Duration
    transport_probability: float
    handover: Duration
    hospital_shares: list[float] | None = None


def read_calls(setup: SimConfig, hospitals: JemssTable, report: Report) -> CallModel:
    """A file of calls comes before the generator, unless it is missing or only a placeholder."""
    has_generator = setup.lists_file("callGenConfig")
    if setup.lists_file("calls"):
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


def _generated(setup: SimConfig, generator: XmlFile, report: Report) -> CallModel:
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
        _density(setup, generator, report),
        per_hour,
        shares,
        rates.DAY * distribution("dispatchDelay").mean,
        minutes("scene times", "onSceneDuration"),
        rounded(transport.mean),
        minutes("handover times", "handoverDuration", "transferDuration"),
    )


def _density(setup: SimConfig, generator: XmlFile, report: Report) -> Demand:
    """Where the generator puts its calls: by its raster, or else evenly over its map."""
    low, high = _own_map(generator) or (setup.low, setup.high)
    if not (name := generator.text("sim/callDensityRaster/filename")):
        report.read("no raster, so calls are spread evenly over the map")
        xy, weights = subdivide(np.array([low + high]) / 2, np.ones(1), high - low)
        return Demand(setup.miles(xy), weights)
    here = generator.path
    folder = setup.files.path(generator.text("inputPath"), here.parent, here)
    path = setup.files.path(name, folder, here)
    xy, weights, sides = read_raster(setup.files.read(path), path)
    report.read(f"cell{{s}} with demand in {path.name}", len(xy))
    kept = setup.on_map(xy)
    if generator.text("sim/callDensityRaster/cropRaster") == "true":
        kept &= ((xy >= low) & (xy <= high)).all(axis=1)
    if not kept.any():
        raise InputError(f"{path}: lies outside the map; give it the map's coordinates")
    lost = weights[~kept].sum() / weights.sum()
    report.dropped(f"raster cell{{s}} outside the map, with {lost:.2%} of demand", (~kept).sum())
    xy, weights = subdivide(xy[kept], weights[kept], sides)
    return Demand(setup.miles(xy), weights / weights.mean())


def _own_map(generator: XmlFile) -> tuple[np.ndarray, np.ndarray] | None:
    """The corners of the generator's map, which may be smaller than the city's."""
    if not generator.text("sim/map/xMin"):
        return None
    keys = ("xMin", "yMin", "xMax", "yMax")
    limits = [parse(generator.required(f"sim/map/{key}"), str(generator.path)) for key in keys]
    if all(isinstance(limit, float) for limit in limits):
        low, high = np.reshape(limits, (2, 2))
        if np.isfinite(limits).all() and (low < high).all():
            return low, high
    raise InputError(f"{generator.path}: in <map>, xMin and yMin must be below xMax and yMax")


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
    report.read(f"scene times: {summary_of(scene)}; handover times: {summary_of(handover)}")
    return CallModel(
        Demand.of_calls(setup.places(table)),
        rates.hourly_rates(times, spans) if varies else rounded(mean),
        np.bincount(table.priorities("priority"), minlength=len(PRIORITIES)) / len(table),
        float(minutes("dispatchDelay").mean()),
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

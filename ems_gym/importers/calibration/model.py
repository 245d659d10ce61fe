"""The two halves of an imported scenario: the calls and their work, and how they are answered."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ems_gym.importers.calibration.layout import Layout
from ems_gym.importers.fitting import rates
from ems_gym.importers.log.calls import CallLog, day_of
from ems_gym.importers.log.service import ServiceTimes, fit_service
from ems_gym.importers.report import Report
from ems_gym.scenario.durations import Duration
from ems_gym.scenario.priorities import Priority
from ems_gym.scenario.redeploy import RedeployScenario

_THIN_HOUR_CALLS = 25


@dataclass(frozen=True)
class Calibration:
    """A trip that takes m minutes on the map takes `startup_minutes + scale * m`."""

    travel: str  # which of the map's `travels`
    threshold_minutes: float
    chute_minutes: float
    priorities: tuple[Priority, ...] = ()
    ambulances: int = 1
    homes: tuple[int, ...] = ()  # none leaves them to MEXCLP
    delay: Duration | None = None
    startup_minutes: float = 0.0
    startup_to_calls_only: bool = False  # it holds a chute time or a delay, which other trips lack
    scale: float = 1.0
    transport_minutes: float | None = None  # the mean to which drives to hospital are scaled
    queue: bool = False
    en_route_dispatch: bool = False
    available_at_base: bool = False  # the log's service times include the drive back


@dataclass(frozen=True)
class Workload:
    layout: Layout
    hourly_rates: list[float]
    service: ServiceTimes

    def scenario(self, fit: Calibration) -> RedeployScenario:
        keys: dict[str, Any] = {"matrix": self.matrix(fit)}
        if sites := self.layout.sites.hospital_nodes:
            keys["hospitals"] = {
                "sites": sites,
                "transport_probability": self.service.transport_probability,
                "handover_minutes": self.service.handover,
            }
        hourly = self.hourly_rates
        return RedeployScenario(
            ambulances=fit.ambulances,
            home_bases=fit.homes or None,
            calls_per_hour=tuple(hourly) if len(hourly) > 1 else hourly[0],
            horizon_hours=24,
            threshold_minutes=fit.threshold_minutes,
            chute_minutes=fit.chute_minutes,
            when_all_busy="queue" if fit.queue else "lose",
            en_route_dispatch=fit.en_route_dispatch,
            scene_minutes=self.service.scene,
            priorities=fit.priorities,
            dispatch_delay_minutes=fit.delay,
            **keys,
        )

    def matrix(self, fit: Calibration) -> dict[str, Any]:
        table, sites = self.layout.table(fit.travel), self.layout.sites.hospital_nodes
        minutes = np.float32(fit.scale) * table["travel_minutes"]
        first_node = len(minutes) - len(self.layout.nodes.weights)
        minutes[:, first_node if fit.startup_to_calls_only else 0 :] += fit.startup_minutes
        np.fill_diagonal(minutes, 0)
        demand = np.zeros(len(minutes), np.float32)
        demand[first_node:] = self.layout.nodes.weights
        if fit.transport_minutes and (nearest := _mean_to_nearest(minutes[:, sites], demand)):
            minutes[:, sites] *= fit.transport_minutes / nearest
        # A route by way of a node would otherwise seem longer by a second start-up.
        detour = round(fit.scale * table["detour_minutes"] + fit.startup_minutes, 2)
        return {**table, "travel_minutes": minutes, "demand": demand, "detour_minutes": detour}

    def homes_like_calls(
        self, fit: Calibration, ambulances: int, placed: tuple[int, ...] = ()
    ) -> tuple[int, ...]:
        """The homes `placed`, and more up to that many by the Sainte-Laguë method.

        Each call is a vote for its nearest base.
        """
        table = self.matrix(fit)
        nearest = table["travel_minutes"][table["bases"]].argmin(axis=0)
        votes = np.bincount(nearest, table["demand"], len(table["bases"]))
        seats = np.bincount(np.array(placed, int), minlength=len(votes))
        for _ in range(ambulances - len(placed)):
            seats[np.argmax(votes / (2 * seats + 1))] += 1
        return tuple(np.repeat(np.arange(len(seats)), seats).tolist())

    def busy_minutes(self, fit: Calibration) -> float:
        """The mean from dispatch to being free again, for an ambulance from the nearest base."""
        table, service, sites = self.matrix(fit), self.service, self.layout.sites.hospital_nodes
        minutes, demand = table["travel_minutes"], table["demand"]
        drive = _mean_to_nearest(minutes[table["bases"]].T, demand)
        busy = fit.chute_minutes + drive + service.scene.mean_minutes
        if sites:
            transport = _mean_to_nearest(minutes[:, sites], demand)
            busy += service.transport_probability * (transport + service.handover.mean_minutes)
        return busy


def _mean_to_nearest(minutes: np.ndarray, demand: np.ndarray) -> float:
    return float(np.average(minutes.min(axis=1), weights=demand))


def workload_of(log: CallLog, minutes: pd.DataFrame, layout: Layout, report: Report) -> Workload:
    """The call rates and service times of a log. `minutes` are its `call_minutes`."""
    hourly_rates = _rates(log, report)
    return Workload(
        layout, hourly_rates, fit_service(minutes, len(layout.sites.hospitals) > 0, report)
    )


def _rates(log: CallLog, report: Report) -> list[float]:
    times, hours = log.calls["time"].to_numpy(), rates.hours_logged(log.spans)
    mean = len(times) / hours.sum()
    period = f"{day_of(times[0])} to {day_of(times[-1])}"
    report.read(f"calls from {period}: {mean:.{1 + (mean < 2)}f} an hour", len(times))
    report.figures["calls"] = len(times)
    if not log.has_clock:
        report.guessed("calls come evenly through the day, since the log has only dates")
        return [round(mean, 4)]
    report.guessed("hour{s} of the day not in the log: given the mean rate", (hours < 0.5).sum())
    if (each := len(times) / max((hours >= 0.5).sum(), 1)) < _THIN_HOUR_CALLS:
        report.guessed(f"hourly rates rest on only about {each:.1f} calls each")
    report.unrepresented("weekdays, seasons and shifts: every day has the same rates and fleet")
    further = len(log.jobs) - log.jobs.index.nunique()
    report.unrepresented("further unit{s} sent to a call: the model sends one", further)
    return rates.hourly_rates(times, log.spans)

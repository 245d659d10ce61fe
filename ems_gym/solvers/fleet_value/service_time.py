"""The service time K of a call: its time at the scene and at hospital, in whole periods.

The scene time and the handover time are each rounded down to whole periods and truncated, and K is
their sum. So K periods are never longer than the true service, and the distribution of K follows
exactly from the scenario's distribution functions. The proof of `value-penalty` needs both facts.
"""

from dataclasses import dataclass

import numpy as np

from ems_gym.model.redeploy.city import City
from ems_gym.model.redeploy.episode import RedeployEpisode
from ems_gym.model.redeploy.ticks import INSTANT
from ems_gym.scenario.durations import Duration
from ems_gym.scenario.redeploy import RedeployScenario

# A duration is truncated where this much probability is left, or at so many times its mean.
_TAIL = 0.001
_MAX_MEANS = 6


@dataclass(frozen=True)
class ServicePeriods:
    """A scene or handover time counts as n periods if n of its edges, in ticks, lie below it."""

    scene_edges: np.ndarray
    handover_edges: np.ndarray
    pmf: np.ndarray  # (1 + hospitals, values of K) P(K = n) with no transport, and at each hospital

    def of_calls(self, episode: RedeployEpisode) -> np.ndarray:
        """(calls,): the K of each call."""
        scene = np.searchsorted(self.scene_edges, episode.scene)
        return scene + np.searchsorted(self.handover_edges, episode.handover)


def truncation(scenario: RedeployScenario, city: City) -> tuple[float, float]:
    """The lengths, in ticks, at which scene times and handover times are truncated."""

    def limit(law: Duration) -> float:
        minutes = np.linspace(0, _MAX_MEANS * law.mean_minutes, 200)
        return float(minutes[np.searchsorted(law.cdf(minutes[:-1]), 1 - _TAIL)]) / city.tick_minutes

    return limit(scenario.scene_minutes), max(map(limit, _handovers(scenario)), default=0.0)


def service_periods(scenario: RedeployScenario, city: City, period_ticks: float) -> ServicePeriods:
    """Discretize service times. In discrete time, `period_ticks` must be a whole number."""
    scene_edges, handover_edges = (
        period_ticks * np.arange(1, longest // period_ticks + 2) - city.discrete
        for longest in truncation(scenario, city)
    )

    def pmf_of(duration: Duration, edges: np.ndarray) -> np.ndarray:
        minutes = (edges + INSTANT) * city.tick_minutes if city.discrete else edges
        return np.diff(duration.cdf(minutes), prepend=0.0, append=1.0)

    scene = pmf_of(scenario.scene_minutes, scene_edges)
    handovers = [pmf_of(handover, handover_edges) for handover in _handovers(scenario)]
    no_handover = np.eye(1, len(handover_edges) + 1)[0]
    pmf = np.array([np.convolve(scene, handover) for handover in (no_handover, *handovers)])
    return ServicePeriods(scene_edges, handover_edges, pmf)


def _handovers(scenario: RedeployScenario) -> tuple[Duration, ...]:
    return scenario.hospitals.handovers if scenario.hospitals else ()

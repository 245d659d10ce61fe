"""The work of a call, at the scene and at hospital, counted in whole cells of time.

Each part is rounded down and cut off on its own. So the count never overstates the work, and its
law follows exactly from the parts' distribution functions.
"""

from dataclasses import dataclass

import numpy as np

from ems_gym.envs.redeploy.city import INSTANT, City
from ems_gym.envs.redeploy.episode import RedeployEpisode
from ems_gym.scenario.durations import Duration
from ems_gym.scenario.redeploy import RedeployScenario

_TAIL = 0.001
_MOST_MEANS = 6


@dataclass(frozen=True)
class WorkCells:
    """A part counts n cells if n of its edges lie below it."""

    scene_edges: np.ndarray
    handover_edges: np.ndarray
    laws: np.ndarray  # (1 + H, counts) the chance of each count, with no hospital and with each

    def of_calls(self, episode: RedeployEpisode) -> np.ndarray:
        scene = np.searchsorted(self.scene_edges, episode.scene)
        return scene + np.searchsorted(self.handover_edges, episode.handover)


def longest_work(scenario: RedeployScenario, city: City) -> tuple[float, float]:
    """The ticks at which scene times and handover times are cut off."""

    def cut_off(law: Duration) -> float:
        minutes = np.linspace(0, _MOST_MEANS * law.mean_minutes, 200)
        return float(minutes[np.searchsorted(law.cdf(minutes[:-1]), 1 - _TAIL)]) / city.tick_minutes

    return cut_off(scenario.scene_minutes), max(map(cut_off, _handovers(scenario)), default=0.0)


def work_cells(scenario: RedeployScenario, city: City, cell: float) -> WorkCells:
    """Count work in cells of `cell` ticks, a whole number of them in discrete time."""
    scene_edges, handover_edges = (
        cell * np.arange(1, longest // cell + 2) - city.discrete
        for longest in longest_work(scenario, city)
    )

    def law(duration: Duration, edges: np.ndarray) -> np.ndarray:
        minutes = (edges + INSTANT) * city.tick_minutes if city.discrete else edges
        return np.diff(duration.cdf(minutes), prepend=0.0, append=1.0)

    scene = law(scenario.scene_minutes, scene_edges)
    handovers = [law(handover, handover_edges) for handover in _handovers(scenario)]
    none = np.eye(1, len(handover_edges) + 1)[0]
    laws = np.array([np.convolve(scene, handover) for handover in (none, *handovers)])
    return WorkCells(scene_edges, handover_edges, laws)


def _handovers(scenario: RedeployScenario) -> tuple[Duration, ...]:
    return scenario.hospitals.handovers if scenario.hospitals else ()

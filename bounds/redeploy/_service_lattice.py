"""The parts of a call's service time, in whole steps of a fine lattice.

::

    service time = response + onward driving + care

Every part is rounded down, so a time on the lattice is never longer than the real one. In discrete
time the step is normally one tick, and nothing is lost.
"""

import math
from typing import NamedTuple

import numpy as np

from ems_gym.model.redeploy.city import City, city_of
from ems_gym.model.redeploy.endings import endings_of
from ems_gym.model.redeploy.ticks import INSTANT
from ems_gym.scenario.durations import Duration
from ems_gym.scenario.redeploy import RedeployScenario

_MAX_POINTS = 2**14
_NEGLECTED_TAIL = 1e-4


class Lattice(NamedTuple):
    """The n nodes that have demand, S sites and L lattice points. Times are in steps.

    A call has one of 1 + H endings: on scene, or at one of the hospitals.
    """

    step: float  # in ticks
    demand: np.ndarray  # (n,)
    response: np.ndarray  # (n, S) the chute, and the drive from each site
    chance: np.ndarray  # (n, 1 + H) of each ending
    onward: np.ndarray  # (n, 1 + H) the drive to hospital, and the trip back if it counts
    care_cdf: np.ndarray  # (1 + H, L) of the time on scene and at hospital

    @property
    def least_driving(self) -> np.ndarray:
        """(n, 1 + H): the quickest response, plus `onward`."""
        return self.response.min(axis=1)[:, None] + self.onward


def service_lattice(
    scenario: RedeployScenario, drive: np.ndarray, trip_back: bool, margin: float = 0.0
) -> Lattice:
    """`drive` is (nodes, sites). With `trip_back`, service ends at the nearest base.

    The lattice reaches `margin` ticks past nearly every service time, but not past the horizon.
    """
    city = city_of(scenario)
    nodes = city.demand > 0
    endings = endings_of(scenario).at(nodes)
    chance, onward = endings.chance, endings.onward if trip_back else endings.transport
    response = city.fleet.chute + drive[nodes]
    handovers = scenario.hospitals.handovers if scenario.hospitals else ()

    longest = response.max() + onward.max() + _tail_start(city, scenario.scene_minutes)
    longest += max((_tail_start(city, law) for law in set(handovers)), default=0.0)
    span = max(min(longest + margin, city.horizon), 1.0)
    # A power of two divides any time exactly.
    step = 2.0 ** math.ceil(math.log2(span / _MAX_POINTS))
    step = max(step, 1.0) if city.discrete else step
    points = int(span / step) + 2

    def steps_in(ticks: np.ndarray) -> np.ndarray:
        return np.minimum(ticks / step, points).astype(np.int32)

    def cdf_of(law: Duration) -> np.ndarray:
        return chance_below(law, step * np.arange(1, points + 1), scenario.time_step_minutes)

    scene = cdf_of(scenario.scene_minutes)
    care = [scene, *(convolve(np.diff(scene, prepend=0.0), cdf_of(law)) for law in handovers)]
    care_cdf = np.maximum.accumulate(np.clip(care, 0.0, 1.0), axis=1)
    return Lattice(step, city.demand[nodes], steps_in(response), chance, steps_in(onward), care_cdf)


def convolve(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The convolution of two arrays over the lattice, cut to its length."""
    padded = 1 << (2 * len(first)).bit_length()
    return np.fft.irfft(np.fft.rfft(first, padded) * np.fft.rfft(second, padded))[: len(first)]


def chance_below(law: Duration, ticks: np.ndarray, time_step_minutes: float | None) -> np.ndarray:
    """P(duration < ticks), for a duration as the sampler rounds it."""
    if time_step_minutes is None:
        return law.cdf(np.nextafter(ticks, -np.inf))
    return law.cdf((ticks - 1 + INSTANT) * time_step_minutes)


def _tail_start(city: City, law: Duration) -> float:
    """A number of ticks that the duration hardly ever exceeds."""
    minutes = 1.25 ** np.arange(100)
    covered = law.cdf(minutes) >= 1 - _NEGLECTED_TAIL
    return float(minutes[covered].min(initial=minutes[-1])) / city.tick_minutes + 1

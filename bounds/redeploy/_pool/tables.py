"""The pool that stands in for a city: v and G, and the uniform draws that turn G into times."""

from typing import NamedTuple

import numpy as np

from ems_gym.bounds.redeploy._pool.lattice import chance_below, service_lattice
from ems_gym.bounds.redeploy._pool.service import ServiceLaws, service_laws
from ems_gym.envs.redeploy.city import INSTANT, city_of
from ems_gym.envs.redeploy.episode import RedeployEpisode
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.solvers.location.covering import covering_bounds
from ems_gym.support.cache import Arrays, cached_arrays
from ems_gym.support.progress import stage


class Pool(NamedTuple):
    """The best that a free ambulances can do for the next call, for a = 1, ..., A."""

    reach: np.ndarray  # (A,) v(a): the chance that it is timely
    service: ServiceLaws  # G_a


def pool_of(
    scenario: RedeployScenario, fleet: int, *, anywhere: bool, trip_back: bool = False
) -> Pool:
    """Ambulances stand at bases or, with `anywhere`, at any node."""
    city = city_of(scenario)
    drive = city.travel.T if anywhere else city.outbound
    covers = city.chute + drive <= city.threshold + INSTANT

    def solve_covering() -> Arrays:
        with stage("Bounding coverage"):
            return {"reach": covering_bounds(covers, city.demand, fleet)}

    reach = cached_arrays("reach", (covers, city.demand, fleet), solve_covering)["reach"]
    return Pool(reach, service_laws(service_lattice(scenario, drive, trip_back), fleet))


def better_of(pool: Pool, single: Pool) -> Pool:
    """A pool that does at least as well, with any number free, as a pool of one ambulance."""
    times = np.union1d(pool.service.times, single.service.times)
    cdf = np.maximum(*(each.service.chance_within(times[:-1]) for each in (pool, single)))
    return Pool(np.maximum(pool.reach, single.reach), ServiceLaws(times, cdf))


class SceneRanks:
    """A uniform draw for each call: the rank of its scene time in the scene time's own law.

    The draws are independent of each other and of the arrival times. A long call in the city is
    then a long one in the pool, so a bound moves with the agents' scores from episode to episode.
    """

    def __init__(self, scenario: RedeployScenario) -> None:
        self._law, self._time_step = scenario.scene_minutes, scenario.time_step_minutes

    def __call__(self, episode: RedeployEpisode) -> np.ndarray:
        scene = episode.scene
        just_after = np.nextafter(scene, np.inf) if self._time_step is None else scene + 1
        below, up_to = chance_below(self._law, np.stack([scene, just_after]), self._time_step)
        within_atom = np.random.default_rng(episode.key % 2**64).random(len(scene))
        return below + within_atom * (up_to - below)

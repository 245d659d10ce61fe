"""The bounding system of a scenario: its rewards v, its service times G, and its draws U."""

from typing import NamedTuple

import numpy as np

from ems_gym.bounds.redeploy._bounding_system.lattice import chance_below, service_lattice
from ems_gym.bounds.redeploy._bounding_system.service_times import ServiceLaws, service_laws
from ems_gym.model.redeploy.city import city_of
from ems_gym.model.redeploy.episode import RedeployEpisode
from ems_gym.model.redeploy.ticks import INSTANT
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.solvers.location.covering import covering_bounds
from ems_gym.support.cache import Arrays, cached_arrays
from ems_gym.support.progress import stage


class UniformDraws:
    """U_c for each call: the rank of its scene time in its own law, with ties broken at random.

    The draws are uniform, and independent of each other and of the arrival times. A long call in
    the city is then a long one in the bounding system, so the bound moves with the agents' scores
    from episode to episode.
    """

    def __init__(self, scenario: RedeployScenario) -> None:
        self._law, self._time_step = scenario.scene_minutes, scenario.time_step_minutes

    def __call__(self, episode: RedeployEpisode) -> np.ndarray:
        scene = episode.scene
        just_after = np.nextafter(scene, np.inf) if self._time_step is None else scene + 1
        below, up_to = chance_below(self._law, np.stack([scene, just_after]), self._time_step)
        within_atom = np.random.default_rng(episode.key % 2**64).random(len(scene))
        return below + within_atom * (up_to - below)


class BoundingSystem(NamedTuple):
    """The best that `a` free ambulances can do for the next call, for a = 1, ..., A."""

    coverage: np.ndarray  # (A,) v(a): the chance that the call is timely
    laws: ServiceLaws  # G_a
    uniforms: UniformDraws  # U

    def service_times(self, episode: RedeployEpisode) -> np.ndarray:
        """(calls, A) in ticks: the U_c quantile of G_a, for each call c and each `a`."""
        return self.laws.quantiles(self.uniforms(episode))


def bounding_system(
    scenario: RedeployScenario, fleet: int, *, anywhere: bool, trip_back: bool = False
) -> BoundingSystem:
    """v and G for up to `fleet` ambulances, from the cache if they are in it.

    The sites are the bases or, with `anywhere`, all nodes. With `trip_back`, service includes the
    drive to the nearest base.
    """
    city = city_of(scenario)
    drive = city.travel.between.T if anywhere else city.travel.outbound
    covers = city.fleet.chute + drive <= city.objective.threshold[0] + INSTANT

    def solve_covering() -> Arrays:
        with stage("Bounding coverage"):
            return {"coverage": covering_bounds(covers, city.demand, fleet)}

    coverage = cached_arrays("coverage", (covers, city.demand, fleet), solve_covering)["coverage"]
    laws = service_laws(service_lattice(scenario, drive, trip_back), fleet)
    return BoundingSystem(coverage, laws, UniformDraws(scenario))

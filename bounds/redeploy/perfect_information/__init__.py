"""What a fleet could earn if it knew the whole episode (Chong 2016, sections 5.4 and 5.5)."""

from functools import partial

from ems_gym.bounds.base import Bound, Evaluator
from ems_gym.bounds.redeploy.perfect_information.load import busy_share
from ems_gym.bounds.redeploy.perfect_information.size import Size
from ems_gym.envs.redeploy.city import city_of
from ems_gym.scenario.redeploy import RedeployScenario

MAX_ARCS = 30_000_000
MAX_ARCS_INTEGER = 1_000_000
MAX_MATRIX_NODES = 3_000
_QUICK_MILLISECONDS = 8_000
_FEWEST_WORTH_A_GRADE = 10


class PerfectInformation(Bound):
    """At least any policy's timely calls, on every episode and under all rules.

    It is a linear program's optimum, or with `integer` the best that a plan can do. With a queue or
    dispatch en route it is the optimum of a looser model, whose solutions are whole anyway.
    """

    name = "perfect-information"
    holds_per_episode = True

    def __init__(self, scenario: RedeployScenario, *, integer: bool = False) -> None:
        super().__init__(scenario)
        self._integer = integer

    @property
    def _size(self) -> Size:
        return Size.of(self.scenario, MAX_ARCS_INTEGER if self._integer else MAX_ARCS)

    def refusal(self) -> str | None:
        matrix = self.scenario.matrix
        if self.scenario.needs_all_pairs and matrix and matrix.node_count > MAX_MATRIX_NODES:
            return (
                f"with a queue or dispatch en route its limit is {MAX_MATRIX_NODES:,} [matrix] "
                f"nodes, and the map has {matrix.node_count:,}; use a coarser map"
            )
        return self._size.refusal()

    def quick_episodes(self) -> int:
        if self.refusal() is not None:
            return 0
        episodes = int(_QUICK_MILLISECONDS / self._milliseconds_an_episode())
        return episodes if episodes >= _FEWEST_WORTH_A_GRADE else 0

    def _milliseconds_an_episode(self) -> float:
        """A rough fit to measured times."""
        scenario, size = self.scenario, self._size
        calls, city = size.expected_calls, city_of(scenario)
        if scenario.needs_all_pairs:
            return 1 + calls * len(city.demand) / 50_000 + (calls + len(city.home)) ** 2 / 10_000
        timely_pairs = calls * float(city.demand @ city.covers.sum(axis=1))
        solving = calls * timely_pairs * busy_share(scenario) * (1 + scenario.move_up) / 600
        return 2 + size.expected_arcs / 40_000 + solving

    def _prepare(self) -> Evaluator:
        if self.scenario.needs_all_pairs:
            from ems_gym.bounds.redeploy.perfect_information.roaming import Roaming

            return self._size.guard(Roaming.of(self.scenario))
        from ems_gym.bounds.redeploy.perfect_information.timely_calls import most_timely_calls

        solve = partial(most_timely_calls, city_of(self.scenario), integer=self._integer)
        return self._size.guard(solve)

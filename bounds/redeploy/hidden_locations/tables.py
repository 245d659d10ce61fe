"""Everything that the recursion needs to know of a scenario."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ems_gym.bounds.redeploy.hidden_locations.cells import find_cells
from ems_gym.bounds.redeploy.hidden_locations.delays import Delays, endings_of
from ems_gym.bounds.redeploy.hidden_locations.levels import build_levels
from ems_gym.bounds.redeploy.hidden_locations.ordering import Ordered, put_in_order
from ems_gym.bounds.redeploy.hidden_locations.rests import Rest, rests_of
from ems_gym.envs.redeploy.city import city_of
from ems_gym.envs.redeploy.sampler import call_process_of
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.solvers.idle_sets import rank_of


@dataclass(frozen=True)
class Tables:
    """Lists and arrays are indexed by the size of a set, from 0 to the whole fleet."""

    sets: list[Ordered]
    rests: list[dict[int, Rest]]  # by the length of the prefix
    counts: np.ndarray
    best_coverage: np.ndarray
    best_cells: list[np.ndarray]  # the cells of a set that covers most
    nearest_cells: np.ndarray  # the cells of the set of all bases
    delays: Delays
    home: int  # the position of the set that an episode starts with

    @property
    def ambulances(self) -> int:
        return len(self.sets) - 1


@lru_cache(maxsize=1)
def tables_of(scenario: RedeployScenario) -> Tables:
    """They are quicker to build than to store or to send to a worker."""
    city = city_of(scenario)
    live = city.demand > 0
    outbound, endings = city.outbound[live], endings_of(city, call_process_of(scenario))
    cells = find_cells(outbound, scenario.ambulances - 1, endings.chance.shape[1])
    covered_demand = (city.demand[:, None] * city.covers)[live]
    sets = put_in_order(build_levels(cells, covered_demand, scenario.ambulances))
    demand = np.concatenate([[0.0], *(nodes @ city.demand[live] for nodes in cells.nodes)])
    return Tables(
        sets=sets,
        rests=[rests_of(sets, size, demand) for size in range(len(sets))],
        counts=np.array([len(each.rank) for each in sets]),
        best_coverage=np.array([each.level.coverage.max() for each in sets], dtype=float),
        best_cells=[each.level.cell[:, each.level.coverage.argmax()] for each in sets],
        nearest_cells=cells.smallest,
        delays=Delays(outbound, endings, cells),
        home=int(np.argmax(sets[-1].rank == rank_of(city.home))),
    )

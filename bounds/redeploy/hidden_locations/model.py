"""The part of the relaxed problem that is the same in every episode of a scenario."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ems_gym.bounds.redeploy.hidden_locations.districts import find_districts
from ems_gym.bounds.redeploy.hidden_locations.releases import ReleaseLaws, endings_of
from ems_gym.bounds.redeploy.hidden_locations.set_tables import SortedIdleSets, sorted_idle_sets
from ems_gym.bounds.redeploy.hidden_locations.tail import TailMaxima, tail_maxima
from ems_gym.model.redeploy.city import city_of
from ems_gym.model.redeploy.sampler import call_process_of
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.solvers.idle_sets import rank_of


@dataclass(frozen=True)
class RelaxedModel:
    """The first five fields are indexed by the size of an idle set, from 0 to the whole fleet."""

    sets: list[SortedIdleSets]
    tail_maxima: list[dict[int, TailMaxima]]  # then by the length of the prefix
    set_counts: np.ndarray
    best_coverage: np.ndarray
    best_districts: list[np.ndarray]  # the districts of a set that covers most
    nearest_districts: np.ndarray  # the districts when every base has an ambulance
    releases: ReleaseLaws
    home: int  # where the home bases come among the sorted sets of the whole fleet

    @property
    def ambulances(self) -> int:
        return len(self.sets) - 1


@lru_cache(maxsize=1)
def relaxed_model(scenario: RedeployScenario) -> RelaxedModel:
    """Each process builds its own, which is quicker than to store it or send it to a worker."""
    city = city_of(scenario)
    has_demand = city.demand > 0
    outbound, endings = (
        city.travel.outbound[has_demand],
        endings_of(city, call_process_of(scenario)),
    )
    districts = find_districts(outbound, scenario.ambulances - 1, endings.chance.shape[1])
    covered_demand = (city.demand[:, None] * city.covers)[has_demand]
    sets = sorted_idle_sets(districts, covered_demand, scenario.ambulances)
    demand = np.concatenate([[0.0], *(each @ city.demand[has_demand] for each in districts.nodes)])
    return RelaxedModel(
        sets=sets,
        tail_maxima=[tail_maxima(sets, size, demand) for size in range(len(sets))],
        set_counts=np.array([len(each.rank) for each in sets]),
        best_coverage=np.array([each.table.coverage.max() for each in sets], dtype=float),
        best_districts=[each.table.district[:, each.table.coverage.argmax()] for each in sets],
        nearest_districts=districts.smallest,
        releases=ReleaseLaws(outbound, endings, districts),
        home=int(np.argmax(sets[-1].rank == rank_of(city.fleet.home))),
    )

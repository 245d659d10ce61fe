"""The part of the relaxed problem that is the same in every episode of a scenario.

That includes what bounds each tail, which is the expected reward of the next one or two calls::

    floored coverage   c(S), or `COVERAGE_FLOOR` times the best c of that size if that is more
    g(S)               the best floored coverage that S attains when j ambulances join it
    Q(S)               sum over x of max(answer(x), skip(x)), with g in place of W_{k+1}

The floor keeps the bound tight: a set that covers nothing can still lose the call and keep its
ambulances, so its value is not as low as its coverage suggests.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ems_gym.bounds.redeploy.hidden_locations.districts import find_districts
from ems_gym.bounds.redeploy.hidden_locations.releases import ReleaseLaws
from ems_gym.bounds.redeploy.hidden_locations.set_tables import (
    SortedIdleSets,
    answer_call,
    prefix_ends,
    sorted_idle_sets,
)
from ems_gym.model.redeploy.city import city_of
from ems_gym.model.redeploy.endings import endings_of
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.solvers.idle_sets import rank_of

COVERAGE_FLOOR = 0.5


class TailMaxima(NamedTuple):
    """Maxima over the sets of one tail, or -inf if it is empty. The arrays are indexed by j."""

    coverage: float  # of c
    next_call: np.ndarray  # of Q - c
    both_calls: np.ndarray  # of Q


def tail_maxima(
    sets: list[SortedIdleSets], size: int, district_demand: np.ndarray
) -> dict[int, TailMaxima]:
    """The maxima for the sets of one size, by the length of the prefix."""
    table = sets[size].table
    count = len(table.coverage)
    if size:
        attainable = sets[size - 1].attainable_coverage
        g = np.maximum(attainable, COVERAGE_FLOOR * attainable.max(axis=1, keepdims=True))
        chances = district_demand[None].astype(np.float32)
        q = answer_call(table, count, chances, g, np.arange(len(g))[:, None])
    else:  # with nobody idle the call can only be lost
        q = np.full((len(sets), 1), -np.inf)
    nothing = np.full(len(q), -np.inf)
    maxima = {count: TailMaxima(-np.inf, nothing, nothing)}
    for start, stop in reversed(list(pairwise(prefix_ends(count)))):
        coverage, part, later = table.coverage[start:stop], q[:, start:stop], maxima[stop]
        maxima[start] = TailMaxima(
            max(later.coverage, float(coverage.max())),
            np.maximum(later.next_call, (part - coverage).max(axis=1)),
            np.maximum(later.both_calls, part.max(axis=1)),
        )
    return maxima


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
    outbound, endings = city.travel.outbound[has_demand], endings_of(scenario).at(has_demand)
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
        releases=ReleaseLaws(city.demand[has_demand], outbound, endings, districts),
        home=int(np.argmax(sets[-1].rank == rank_of(city.fleet.home))),
    )

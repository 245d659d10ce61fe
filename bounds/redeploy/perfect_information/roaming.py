"""The most timely calls on an episode, when calls can wait or ambulances answer from the road.

There, the time at which a call ends depends on the whole history, so no network holds every plan.
This relaxation lets an ambulance drive anywhere between calls. Follow one ambulance from timely
call to timely call under any policy. It leaves the first no sooner than if it had come from the
nearest place that any ambulance could have been sent from; and it then needs at least the shortest
chain of trips to reach the second, within the threshold. The most calls that the fleet can cover
with such sequences is an assignment problem.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csgraph

from ems_gym.envs.redeploy.city import City, city_of
from ems_gym.envs.redeploy.episode import RedeployEpisode
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.cache import cached_arrays
from ems_gym.support.compiled import compiled, inlined
from ems_gym.support.progress import stage

# Covers the instants that the environment forgives, and rounding along a chain of trips.
_GRACE = 1e-6
_CHAIN_GRACE = 1e-4


@dataclass(frozen=True, eq=False)
class Roaming:
    city: City
    shortest: np.ndarray  # (N, N) the quickest chain of trips from row to column

    @classmethod
    def of(cls, scenario: RedeployScenario) -> Self:
        """On a grid or a graph, no chain of trips beats the direct one."""
        city = city_of(scenario)
        if scenario.matrix is not None:
            return cls(city, _closure(city.travel))
        if not city.discrete:
            return cls(city, city.travel)
        # Each trip is forgiven an instant when it rounds up, so a chain is forgiven several.
        minutes = scenario.geography.minutes_from(np.arange(len(city.demand)))
        return cls(city, np.ceil(minutes / city.tick_minutes - _CHAIN_GRACE))

    def __call__(self, episode: RedeployEpisode) -> float:
        """Each call or home is given a successor: a later call, an end, or (if missed) itself."""
        follows = self._follows(episode)
        calls, fleet = len(episode), len(self.city.home)
        gains = np.zeros((calls + fleet, calls + fleet))
        gains[:, :calls] = np.where(follows, 1.0, -np.inf)
        gains[np.diag_indices(calls)] = 0.0
        return float(gains[linear_sum_assignment(gains, maximize=True)].sum())

    def _follows(self, episode: RedeployEpisode) -> np.ndarray:
        """(calls + ambulances, calls): whether a call can be timely after a call, or from home."""
        city, calls = self.city, len(episode)
        nodes, end_nodes = episode.node.astype(np.int64), episode.end_node.astype(np.int64)
        response = city.chute + _least_travel(city, nodes, end_nodes)
        free_at = np.append(episode.time + response + episode.work, np.zeros(len(city.home)))
        arrival = free_at[:, None] + city.chute + self._gaps(episode)
        follows = arrival <= episode.time + city.threshold + _GRACE
        follows &= response <= city.threshold + _GRACE
        if not city.queue:
            follows &= free_at[:, None] <= episode.time + _GRACE
        follows[:calls] = np.triu(follows[:calls], 1)  # calls are answered in their order
        return follows

    def _gaps(self, episode: RedeployEpisode) -> np.ndarray:
        """The least time from the end of each call, and from each home, to each call's node."""
        starts = np.append(episode.end_node, self.city.base_node[self.city.home])
        gaps = self.shortest[np.ix_(starts, episode.node)]
        # A logged call can reach its hospital sooner than the map allows, and so be a short cut.
        crossing = self.shortest[episode.node, episode.end_node]
        for call in np.flatnonzero(episode.work < crossing):
            gaps = np.minimum(gaps, gaps[:, [call]] + episode.work[call] + gaps[call])
        return gaps


@compiled
def _least_travel(city: City, nodes: np.ndarray, end_nodes: np.ndarray) -> np.ndarray:
    """(calls,) the trip from the nearest node that any ambulance could be sent to each from."""
    is_origin, least = np.zeros(len(city.demand), np.bool_), np.empty(len(nodes))
    for node in city.base_node:
        is_origin[node] = True
        if city.move_up:
            _mark_ways_to_bases(city, node, is_origin)
    for call, node in enumerate(nodes):
        least[call] = np.inf
        for origin in range(len(is_origin)):
            if is_origin[origin]:
                least[call] = min(least[call], city.travel[origin, node])
        _mark_ways_to_bases(city, end_nodes[call], is_origin)
    return least


@inlined
def _mark_ways_to_bases(city: City, start: int, is_origin: np.ndarray) -> None:
    is_origin[start] = True
    for base in range(len(city.base_node) if city.en_route else 0):
        node = start
        while node != city.base_node[base]:
            node = city.next_hop[base, node]
            is_origin[node] = True


def _closure(travel: np.ndarray) -> np.ndarray:
    def compute() -> dict[str, np.ndarray]:
        with stage("perfect-information: shortest chains of trips"):
            graph = csgraph.csgraph_from_dense(travel, null_value=np.inf)
            return {"ticks": csgraph.floyd_warshall(graph)}

    return cached_arrays("shortest-chains", travel, compute)["ticks"]

"""The perfect-information bound when calls can wait or ambulances answer from the road.

Under those rules the end of a call depends on all that came before, so no time-space network holds
every policy's actions. This relaxation lets an ambulance drive anywhere between calls. Let

- least_travel(c) be the shortest trip to call c from any node that an ambulance could be sent from;
- response(c) = chute + least_travel(c);
- free_at(c) = time(c) + response(c) + the scene, transport and handover times of c;
- shortest(a, b) be the time of the quickest chain of trips from node a to node b.

Under any policy, two timely calls c and d that one ambulance answers in turn satisfy::

    response(d) <= threshold
    free_at(c) + chute + shortest(where c ends, where d is) <= time(d) + threshold
    free_at(c) <= time(d), unless calls queue

Then d "can follow" c. A home counts as a call that ends there at time 0. The most calls that one
such sequence for each ambulance can hold is an assignment problem. The proof is in
`docs/bounds/perfect-information.md`.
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

# These cover the environment's tolerance on times, and rounding along a chain of trips.
_GRACE = 1e-6
_CHAIN_GRACE = 1e-4


@dataclass(frozen=True, eq=False)
class AssignmentRelaxation:
    """The function from an episode to its bound."""

    city: City
    shortest: np.ndarray  # (nodes, nodes) in ticks, from row to column

    @classmethod
    def of(cls, scenario: RedeployScenario) -> Self:
        """Only a matrix needs a search: on a grid or a graph, no chain beats the direct trip."""
        city = city_of(scenario)
        if scenario.matrix is not None:
            return cls(city, _shortest_chains(city.travel))
        if not city.discrete:
            return cls(city, city.travel)
        # Each trip is rounded up with a tolerance, and along a chain the tolerances add up.
        minutes = scenario.geography.minutes_from(np.arange(len(city.demand)))
        return cls(city, np.ceil(minutes / city.tick_minutes - _CHAIN_GRACE))

    def __call__(self, episode: RedeployEpisode) -> float:
        """Assign each call or home a successor: a later call, an end, or (if missed) itself."""
        can_follow = self._can_follow(episode)
        calls, fleet = len(episode), len(self.city.home)
        rewards = np.zeros((calls + fleet, calls + fleet))
        rewards[:, :calls] = np.where(can_follow, 1.0, -np.inf)
        rewards[np.diag_indices(calls)] = 0.0
        return float(rewards[linear_sum_assignment(rewards, maximize=True)].sum())

    def _can_follow(self, episode: RedeployEpisode) -> np.ndarray:
        """(calls + ambulances, calls): whether a call can be timely after a call, or from home."""
        city, calls = self.city, len(episode)
        nodes, end_nodes = episode.node.astype(np.int64), episode.end_node.astype(np.int64)
        response = city.chute + _least_travel(city, nodes, end_nodes)
        free_at = np.append(episode.time + response + episode.work, np.zeros(len(city.home)))
        arrival = free_at[:, None] + city.chute + self._transfer_times(episode)
        can_follow = arrival <= episode.time + city.threshold + _GRACE
        can_follow &= response <= city.threshold + _GRACE
        if not city.queue:
            can_follow &= free_at[:, None] <= episode.time + _GRACE
        can_follow[:calls] = np.triu(can_follow[:calls], 1)  # calls are answered in their order
        return can_follow

    def _transfer_times(self, episode: RedeployEpisode) -> np.ndarray:
        """The least time from the end of each call, and from each home, to each call's node."""
        starts = np.append(episode.end_node, self.city.base_node[self.city.home])
        transfer = self.shortest[np.ix_(starts, episode.node)]
        # A logged call can reach its hospital sooner than the map allows, and so be a short cut.
        crossing = self.shortest[episode.node, episode.end_node]
        for call in np.flatnonzero(episode.work < crossing):
            transfer = np.minimum(
                transfer, transfer[:, [call]] + episode.work[call] + transfer[call]
            )
        return transfer


@compiled
def _least_travel(city: City, nodes: np.ndarray, end_nodes: np.ndarray) -> np.ndarray:
    """(calls,) the trip from the nearest node that any ambulance could be sent to each from."""
    is_origin, least = np.zeros(len(city.demand), np.bool_), np.empty(len(nodes))
    for node in city.base_node:
        is_origin[node] = True
        if city.move_up:
            _add_origins(city, node, is_origin)
    for call, node in enumerate(nodes):
        least[call] = np.inf
        for origin in range(len(is_origin)):
            if is_origin[origin]:
                least[call] = min(least[call], city.travel[origin, node])
        _add_origins(city, end_nodes[call], is_origin)
    return least


@inlined
def _add_origins(city: City, start: int, is_origin: np.ndarray) -> None:
    """Set `is_origin` at `start`, and with dispatch en route on the way from it to each base."""
    is_origin[start] = True
    for base in range(len(city.base_node) if city.en_route else 0):
        node = start
        while node != city.base_node[base]:
            node = city.next_hop[base, node]
            is_origin[node] = True


def _shortest_chains(travel: np.ndarray) -> np.ndarray:
    def compute() -> dict[str, np.ndarray]:
        with stage("perfect-information: shortest chains of trips"):
            graph = csgraph.csgraph_from_dense(travel, null_value=np.inf)
            return {"ticks": csgraph.floyd_warshall(graph)}

    return cached_arrays("shortest-chains", travel, compute)["ticks"]

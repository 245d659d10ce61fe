"""The perfect-information bound when calls can wait or ambulances answer from the road.

Under those rules the end of a call depends on all that came before, so no time-space network holds
every policy's actions. This relaxation lets an ambulance drive anywhere between calls. Let

- allowed(c) be the threshold of call c less its dispatch delay;
- chute be the least chute time, which is 0 with `chute_from_base_only`;
- response(c) be the least chute plus drive to c from any node that an ambulance could be sent from;
- free_at(c) = time(c) + response(c) + the scene, transport and handover times of c;
- shortest(a, b) be the time of the quickest chain of trips from node a to node b, in any modes.

Under any policy, two timely calls c and d that one ambulance serves in that order satisfy::

    response(d) <= allowed(d)
    free_at(c) + chute + shortest(where c ends, where d is) <= time(d) + allowed(d)
    free_at(c) <= time(d), unless d can queue or lose its ambulance to a diversion
    c arrived before d, unless a call can overtake another

Then d "can follow" c. A home counts as a call that ends there at time 0. The most reward that one
such sequence for each ambulance can hold is an assignment problem. The proof is in
`docs/bounds/perfect-information.md`.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csgraph

from ems_gym.bounds.redeploy._reach import least_responses
from ems_gym.bounds.redeploy.perfect_information.network import reward_classes
from ems_gym.model.redeploy.city import City, city_of
from ems_gym.model.redeploy.episode import RedeployEpisode
from ems_gym.model.redeploy.travel import drive_from_node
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
    least_responses: np.ndarray  # (priorities, nodes)

    @classmethod
    def of(cls, scenario: RedeployScenario) -> Self:
        city = city_of(scenario)
        return cls(city, _shortest(scenario, city), least_responses(city))

    def __call__(self, episode: RedeployEpisode) -> float:
        """The lesser of two bounds, which are the same if all ambulances earn alike.

        In one, every ambulance earns as the best class does. In the other it earns as the worst
        does, and each class adds its surplus over that on calls of its own choice.
        """
        can_follow = self._can_follow(episode)
        class_of, class_reward = reward_classes(self.city.objective.reward)
        rewards, ambulances = class_reward[episode.priority], np.arange(len(class_of))
        as_best = _best_sequences(can_follow, rewards.max(axis=1), ambulances)
        if class_reward.shape[1] == 1:
            return as_best
        worst = rewards.min(axis=1)
        surplus = sum(
            _best_sequences(can_follow, reward - worst, ambulances[class_of == index])
            for index, reward in enumerate(rewards.T)
        )
        return min(as_best, _best_sequences(can_follow, worst, ambulances) + surplus)

    def _can_follow(self, episode: RedeployEpisode) -> np.ndarray:
        """(calls + ambulances, calls): whether a call can be timely after a call, or from home."""
        city, calls = self.city, len(episode)
        priority, in_order = episode.priority, _served_in_order(city, episode)
        allowed = city.objective.threshold[priority] - episode.delay
        response = self.least_responses[priority, episode.node]
        if in_order:
            nodes, end_nodes = episode.node.astype(np.int64), episode.end_node.astype(np.int64)
            drive = _least_drives(city, priority.astype(np.int64), nodes, end_nodes)
            response = np.maximum(response, city.fleet.rolling_chute + drive)
        free_at = np.append(episode.time + response + episode.work, np.zeros(city.ambulances))
        arrival = free_at[:, None] + city.fleet.rolling_chute + self._transfer_times(episode)
        can_follow = arrival <= episode.time + allowed + _GRACE
        can_follow &= response <= allowed + _GRACE
        if not city.queue:
            may_be_displaced = city.fleet.may_divert[priority].any(axis=1)
            can_follow &= (free_at[:, None] <= episode.time + _GRACE) | may_be_displaced
        if in_order:
            can_follow[:calls] = np.triu(can_follow[:calls], 1)
        return can_follow

    def _transfer_times(self, episode: RedeployEpisode) -> np.ndarray:
        """The least time from the end of each call, and from each home, to each call's node."""
        starts = np.append(episode.end_node, self.city.travel.base_node[self.city.fleet.home])
        transfer = self.shortest[np.ix_(starts, episode.node)]
        # A logged call can reach its hospital sooner than the map allows, and so be a short cut.
        crossing = self.shortest[episode.node, episode.end_node]
        for call in np.flatnonzero(episode.work < crossing):
            transfer = np.minimum(
                transfer, transfer[:, [call]] + episode.work[call] + transfer[call]
            )
        return transfer


def _best_sequences(can_follow: np.ndarray, reward: np.ndarray, ambulances: np.ndarray) -> float:
    """Assign each call or home a successor: a later call, an end, or (if missed) itself."""
    calls = np.flatnonzero(reward)
    rows = np.append(calls, len(reward) + ambulances)
    earned = np.zeros((len(rows), len(rows)))
    follows = can_follow.take(rows, axis=0).take(calls, axis=1)
    earned[:, : len(calls)] = np.where(follows, reward[calls], -np.inf)
    earned[np.diag_indices(len(calls))] = 0.0
    return float(earned[linear_sum_assignment(earned, maximize=True)].sum())


def _served_in_order(city: City, episode: RedeployEpisode) -> bool:
    """Whether under every policy the calls get their ambulances in the order of arrival."""
    if city.fleet.may_divert.any():
        return False
    queue_order = np.lexsort((episode.time.astype(float) - episode.delay, episode.priority))
    return not city.queue or np.array_equal(queue_order, np.arange(len(episode)))


@compiled
def _least_drives(
    city: City, priority: np.ndarray, nodes: np.ndarray, end_nodes: np.ndarray
) -> np.ndarray:
    """(calls,) the drive to each from the nearest node that any ambulance could be sent from.

    The calls must be served in order.
    """
    is_origin, least = np.zeros(len(city.demand), np.bool_), np.empty(len(nodes))
    for node in city.travel.base_node:
        is_origin[node] = True
        if city.move_up:
            _add_origins(city, node, is_origin)
    for call, node in enumerate(nodes):
        least[call] = np.inf
        for origin in range(len(is_origin)):
            if is_origin[origin]:
                drive = drive_from_node(city.travel, priority[call], origin, node)
                least[call] = min(least[call], drive)
        _add_origins(city, end_nodes[call], is_origin)
    return least


@inlined
def _add_origins(city: City, start: int, is_origin: np.ndarray) -> None:
    """Set `is_origin` at `start`, and with dispatch en route on the way from it to each base."""
    is_origin[start] = True
    for base in range(len(city.travel.toward_base)):
        node = start
        while node != city.travel.base_node[base]:
            node = city.travel.toward_base[base, node]
            is_origin[node] = True


def _shortest(scenario: RedeployScenario, city: City) -> np.ndarray:
    """Only a matrix needs a search: on a grid or a graph, no chain beats the fastest trip."""
    if scenario.matrix is not None:
        return _shortest_chains(city.travel.between_by_mode.min(axis=0))
    factor = min(1.0, *(priority.travel_factor for priority in scenario.call_priorities))
    if not city.discrete:
        return city.travel.between if factor == 1 else city.travel.between * factor
    # Each trip is rounded up with a tolerance, and along a chain the tolerances add up.
    minutes = scenario.geography.minutes_from(np.arange(len(city.demand))) * factor
    return np.ceil(minutes / city.tick_minutes - _CHAIN_GRACE)


def _shortest_chains(drives: np.ndarray) -> np.ndarray:
    def compute() -> dict[str, np.ndarray]:
        with stage("perfect-information: shortest chains of trips"):
            graph = csgraph.csgraph_from_dense(drives, null_value=np.inf)
            return {"ticks": csgraph.floyd_warshall(graph)}

    return cached_arrays("shortest-chains", drives, compute)["ticks"]

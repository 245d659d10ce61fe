"""The types of call, clusters of them, and their service times.

The *type* m of a call is the pair of its node and its end node, where the ambulance becomes free:
a hospital, or the call's own node. Each call has type m with probability p(m), independently of
all others. One type can have several endings, as when a hospital lies on the call's own node.

The *service time* K is a call's time at the scene and at hospital, in whole periods. Each of the
two is rounded down and truncated, and K is their sum. So K periods are never longer than the true
service, and the distribution of K follows exactly from the scenario's distribution functions. The
proof of `value-penalty` needs both facts.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ems_gym.model.redeploy.city import City, city_of
from ems_gym.model.redeploy.endings import endings_of
from ems_gym.model.redeploy.episode import RedeployEpisode
from ems_gym.model.redeploy.ticks import INSTANT
from ems_gym.scenario.durations import Duration
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.errors import NotApplicable

# A duration is truncated where this much probability is left, or at so many times its mean.
_TAIL = 0.001
_MAX_MEANS = 6


@dataclass(frozen=True)
class CallTypes:
    """The types that can occur, sorted by node and then by end node."""

    node_count: int
    point_node: np.ndarray  # (points,) the nodes that have demand
    point: np.ndarray  # (types,) the demand point where the call is
    end_node: np.ndarray  # (types,)
    probability: np.ndarray  # (types,) p(m)
    transport: np.ndarray  # (types,) the shortest drive to hospital among the type's endings
    endings: np.ndarray  # (types, 1 + hospitals) the probability of each ending, given the type

    @property
    def node(self) -> np.ndarray:
        """(types,): the node where the call is."""
        return self.point_node[self.point]

    def of_calls(self, episode: RedeployEpisode) -> np.ndarray:
        """(calls,): the type of each call."""
        known = self.node * self.node_count + self.end_node
        wanted = episode.node.astype(np.int64) * self.node_count + episode.end_node
        found = known[:-1].searchsorted(wanted)
        if (known[found] != wanted).any():
            raise NotApplicable("the episode has a call that the scenario cannot produce")
        return found


class CallClusters(NamedTuple):
    """Types that end near each other and have the same ending probabilities share rows of g."""

    of_type: np.ndarray  # (types,) the cluster of each type
    probability: np.ndarray  # (clusters,)
    inbound: np.ndarray  # (clusters, bases) the drive from the cluster's centre to each base
    endings: np.ndarray  # (clusters, 1 + hospitals)


def max_types(scenario: RedeployScenario) -> int:
    """An upper limit on the number of types, found without building them."""
    return int(np.count_nonzero(endings_of(scenario).chance[city_of(scenario).demand > 0]))


def types_of(scenario: RedeployScenario) -> CallTypes:
    demand, possible = city_of(scenario).demand, endings_of(scenario)
    joint, nodes = demand[:, None] * possible.chance, len(demand)
    node, ending = np.nonzero(joint)
    keys, call_type = np.unique(node * nodes + possible.end_node[node, ending], return_inverse=True)
    endings = np.zeros((len(keys), joint.shape[1]))
    endings[call_type, ending] = joint[node, ending]
    transport = np.full(len(keys), np.inf)
    np.minimum.at(transport, call_type, possible.transport[node, ending])
    point_node, point = np.unique(keys // nodes, return_inverse=True)
    probability = endings.sum(axis=1)
    endings /= probability[:, None]
    return CallTypes(nodes, point_node, point, keys % nodes, probability, transport, endings)


def cluster_calls(city: City, types: CallTypes, centres: int) -> CallClusters:
    """Cluster end nodes by their drives to the bases, around centres chosen farthest first.

    Each of those clusters is then split by ending probabilities, so that all types in a cluster
    have the same distribution of service time. The penalty has mean zero only if they do.
    """
    trips = city.travel.inbound[types.end_node]
    centre, distance = np.zeros(len(trips), np.int64), np.full(len(trips), np.inf)
    for _ in range(centres):
        farthest = distance.argmax()
        to_farthest = np.abs(trips - trips[farthest]).sum(axis=1)
        centre[to_farthest < distance] = farthest
        distance = np.minimum(distance, to_farthest)
    keys = np.column_stack([centre, types.endings.round(12)])
    _, first, cluster = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    cluster = cluster.ravel()
    probability = np.bincount(cluster, types.probability)
    return CallClusters(cluster, probability, trips[centre[first]], types.endings[first])


@dataclass(frozen=True)
class ServicePeriods:
    """A scene or handover time counts as n periods if n of its edges, in ticks, lie below it."""

    scene_edges: np.ndarray
    handover_edges: np.ndarray
    pmf: np.ndarray  # (1 + hospitals, values of K) P(K = n) with no transport, and at each hospital

    def of_calls(self, episode: RedeployEpisode) -> np.ndarray:
        """(calls,): the K of each call."""
        scene = np.searchsorted(self.scene_edges, episode.scene)
        return scene + np.searchsorted(self.handover_edges, episode.handover)


def truncation(scenario: RedeployScenario, city: City) -> tuple[float, float]:
    """The lengths, in ticks, at which scene times and handover times are truncated."""

    def limit(law: Duration) -> float:
        minutes = np.linspace(0, _MAX_MEANS * law.mean_minutes, 200)
        return float(minutes[np.searchsorted(law.cdf(minutes[:-1]), 1 - _TAIL)]) / city.tick_minutes

    return limit(scenario.scene_minutes), max(map(limit, _handovers(scenario)), default=0.0)


def service_periods(scenario: RedeployScenario, city: City, period_ticks: float) -> ServicePeriods:
    """Discretize service times. In discrete time, `period_ticks` must be a whole number."""
    scene_edges, handover_edges = (
        period_ticks * np.arange(1, longest // period_ticks + 2) - city.discrete
        for longest in truncation(scenario, city)
    )

    def pmf_of(duration: Duration, edges: np.ndarray) -> np.ndarray:
        minutes = (edges + INSTANT) * city.tick_minutes if city.discrete else edges
        return np.diff(duration.cdf(minutes), prepend=0.0, append=1.0)

    scene = pmf_of(scenario.scene_minutes, scene_edges)
    handovers = [pmf_of(handover, handover_edges) for handover in _handovers(scenario)]
    no_handover = np.eye(1, len(handover_edges) + 1)[0]
    pmf = np.array([np.convolve(scene, handover) for handover in (no_handover, *handovers)])
    return ServicePeriods(scene_edges, handover_edges, pmf)


def _handovers(scenario: RedeployScenario) -> tuple[Duration, ...]:
    return scenario.hospitals.handovers if scenario.hospitals else ()

"""Call types, and clusters of them.

The *type* m of a call is the pair of its node and its end node, where the ambulance becomes free:
a hospital, or the call's own node. Each call has type m with probability p(m), independently of
all others. A call's *outcome* is 0 if nobody is transported, and otherwise 1 + the hospital. One
type can have several outcomes, as when a hospital lies on the call's own node.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ems_gym.model.redeploy.city import City
from ems_gym.model.redeploy.episode import RedeployEpisode
from ems_gym.model.redeploy.sampler import CallProcess
from ems_gym.support.errors import NotApplicable


@dataclass(frozen=True)
class CallTypes:
    """The types that can occur, sorted by node and then by end node."""

    node_count: int
    point_node: np.ndarray  # (points,) the nodes that have demand
    point: np.ndarray  # (types,) the demand point where the call is
    end_node: np.ndarray  # (types,)
    probability: np.ndarray  # (types,) p(m)
    transport: np.ndarray  # (types,) the shortest drive to hospital among the type's outcomes
    outcomes: np.ndarray  # (types, 1 + hospitals) the probability of each outcome, given the type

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
    """Types that end near each other and have the same outcome probabilities share rows of g."""

    of_type: np.ndarray  # (types,) the cluster of each type
    probability: np.ndarray  # (clusters,)
    inbound: np.ndarray  # (clusters, bases) the drive from the cluster's centre to each base
    outcomes: np.ndarray  # (clusters, 1 + hospitals)


def _outcome_probabilities(city: City, process: CallProcess) -> np.ndarray:
    """(nodes, 1 + hospitals): the probability that a call has this node and this outcome."""
    shares = np.diff(process.hospital_cdf, axis=1, prepend=0.0) * process.transport_probability
    stays = np.full(len(shares), 1 - process.transport_probability)
    return city.demand[:, None] * np.column_stack([stays, shares])


def max_types(city: City, process: CallProcess) -> int:
    """An upper limit on the number of types, found without building them."""
    return int(np.count_nonzero(_outcome_probabilities(city, process)))


def types_of(city: City, process: CallProcess) -> CallTypes:
    joint, nodes = _outcome_probabilities(city, process), len(city.demand)
    node, outcome = np.nonzero(joint)
    end_node = np.where(outcome > 0, np.append(0, process.hospital_node)[outcome], node)
    keys, call_type = np.unique(node * nodes + end_node, return_inverse=True)
    outcomes = np.zeros((len(keys), joint.shape[1]))
    outcomes[call_type, outcome] = joint[node, outcome]
    transport = np.full(len(keys), np.inf)
    to_hospital = np.pad(process.to_hospital, ((0, 0), (1, 0)))
    np.minimum.at(transport, call_type, to_hospital[node, outcome])
    point_node, point = np.unique(keys // nodes, return_inverse=True)
    probability = outcomes.sum(axis=1)
    outcomes /= probability[:, None]
    return CallTypes(nodes, point_node, point, keys % nodes, probability, transport, outcomes)


def cluster_calls(city: City, types: CallTypes, centres: int) -> CallClusters:
    """Cluster end nodes by their drives to the bases, around centres chosen farthest first.

    Each of those clusters is then split by outcome probabilities, so that all types in a cluster
    have the same distribution of service time. The penalty has mean zero only if they do.
    """
    trips = city.travel.inbound[types.end_node]
    centre, distance = np.zeros(len(trips), np.int64), np.full(len(trips), np.inf)
    for _ in range(centres):
        farthest = distance.argmax()
        to_farthest = np.abs(trips - trips[farthest]).sum(axis=1)
        centre[to_farthest < distance] = farthest
        distance = np.minimum(distance, to_farthest)
    keys = np.column_stack([centre, types.outcomes.round(12)])
    _, first, cluster = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    cluster = cluster.ravel()
    probability = np.bincount(cluster, types.probability)
    return CallClusters(cluster, probability, trips[centre[first]], types.outcomes[first])

"""The kinds of call. A call's mark is where it is and where it leaves its ambulance."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ems_gym.envs.redeploy.city import City
from ems_gym.envs.redeploy.episode import RedeployEpisode
from ems_gym.envs.redeploy.sampler import CallProcess
from ems_gym.support.errors import NotApplicable


@dataclass(frozen=True)
class Marks:
    """M marks, in order of node. The sites are the nodes with demand, and there are H hospitals."""

    node_count: int
    sites: np.ndarray  # the node of each site
    site: np.ndarray  # (M,)
    end_node: np.ndarray  # (M,)
    probability: np.ndarray  # (M,)
    transport: np.ndarray  # (M,) the shortest drive to hospital that the mark allows
    outcomes: np.ndarray  # (M, 1 + H) given the mark, the chance of no hospital and of each

    def of_calls(self, episode: RedeployEpisode) -> np.ndarray:
        """The mark of each call."""
        known = self.sites[self.site] * self.node_count + self.end_node
        wanted = episode.node.astype(np.int64) * self.node_count + episode.end_node
        found = np.searchsorted(known, wanted).clip(max=len(known) - 1)
        if (known[found] != wanted).any():
            raise NotApplicable("the episode has a call that the scenario cannot produce")
        return found


class Places(NamedTuple):
    """Marks that end near each other, after work of the same law, share one of K places."""

    of_mark: np.ndarray  # (M,)
    probability: np.ndarray  # (K,)
    inbound: np.ndarray  # (K, B)
    outcomes: np.ndarray  # (K, 1 + H)


def _outcome_chances(city: City, process: CallProcess) -> np.ndarray:
    """(N, 1 + H): the chance that a call is at a node and goes to no hospital, or to each."""
    shares = np.diff(process.hospital_cdf, axis=1, prepend=0.0) * process.transport_probability
    stays = np.full(len(shares), 1 - process.transport_probability)
    return city.demand[:, None] * np.column_stack([stays, shares])


def most_marks(city: City, process: CallProcess) -> int:
    return int(np.count_nonzero(_outcome_chances(city, process)))


def marks_of(city: City, process: CallProcess) -> Marks:
    chances, count = _outcome_chances(city, process), len(city.demand)
    node, outcome = np.nonzero(chances)
    end_node = np.where(outcome > 0, np.append(0, process.hospital_node)[outcome], node)
    keys, mark = np.unique(node * count + end_node, return_inverse=True)
    outcomes = np.zeros((len(keys), chances.shape[1]))
    outcomes[mark, outcome] = chances[node, outcome]
    transport = np.full(len(keys), np.inf)
    np.minimum.at(transport, mark, np.pad(process.to_hospital, ((0, 0), (1, 0)))[node, outcome])
    sites, site = np.unique(keys // count, return_inverse=True)
    probability = outcomes.sum(axis=1)
    return Marks(
        count, sites, site, keys % count, probability, transport, outcomes / probability[:, None]
    )


def places_of(city: City, marks: Marks, most: int) -> Places:
    """Keep the `most` end nodes that lie farthest apart, and move the others to the nearest."""
    trips = city.inbound[marks.end_node]
    centre, distance = np.zeros(len(trips), np.int64), np.full(len(trips), np.inf)
    for _ in range(most):
        farthest = distance.argmax()
        to_farthest = np.abs(trips - trips[farthest]).sum(axis=1)
        centre[to_farthest < distance] = farthest
        distance = np.minimum(distance, to_farthest)
    described = np.column_stack([centre, marks.outcomes.round(12)])
    _, first, place = np.unique(described, axis=0, return_index=True, return_inverse=True)
    place = place.ravel()
    probability = np.bincount(place, marks.probability)
    return Places(place, probability, trips[centre[first]], marks.outcomes[first])

"""Travel times between places, by distance or by road. Places are rows of miles east and north."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ems_gym.importers.report import Report
from ems_gym.support.errors import InputError
from ems_gym.support.progress import track

METRICS = {"manhattan": "cityblock", "straight": "euclidean"}

_CELLS_AT_ONCE = 4_000_000


class Travel(Protocol):
    def minutes(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """From each start to each end, shape (starts, ends)."""

    def minutes_from_nearest(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """To each end from the start that is quickest, shape (ends,)."""


@dataclass(frozen=True)
class MetricTravel:
    speed_mph: float
    metric: str

    def minutes(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        return cdist(starts, ends, METRICS[self.metric]) * (60 / self.speed_mph)

    def minutes_from_nearest(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        miles = KDTree(starts).query(ends, p=1 if self.metric == "manhattan" else 2)[0]
        return miles * (60 / self.speed_mph)


@dataclass(frozen=True)
class RoadNetwork:
    """One-way arcs between numbered nodes."""

    xy: np.ndarray  # (nodes, 2)
    access: np.ndarray  # (nodes,) whether a vehicle may join or leave the roads there
    arcs: np.ndarray  # (arcs, 2) from and to

    def largest_component(self, source: object, report: Report) -> np.ndarray:
        """Which nodes are in the largest strongly connected component, shape (nodes,)."""
        links = self.graph(np.ones(len(self.arcs)))
        part = connected_components(links, connection="strong")[1]
        component = part == np.bincount(part).argmax()
        if component.sum() < 2 or not self.access[component].any():
            raise InputError(
                f"{source}: has no two nodes that a vehicle can drive between and back; "
                "check its one-way streets"
            )
        report.dropped(
            f"of {len(component):,} road nodes, outside the largest part in which every node can "
            "reach every other",
            (~component).sum(),
        )
        return component

    def graph(self, minutes: np.ndarray) -> csr_matrix:
        # A sparse matrix would add parallel arcs up, so the quickest is chosen first.
        order = np.argsort(minutes, kind="stable")
        pairs = self.arcs[order, 0].astype(np.int64) * len(self.xy) + self.arcs[order, 1]
        quickest = order[np.unique(pairs, return_index=True)[1]]
        starts, ends = self.arcs[quickest].astype(np.int32).T
        return csr_matrix((minutes[quickest], (starts, ends)), shape=(len(self.xy),) * 2)


class RoadTravel:
    """A trip goes straight to the nearest road node, by the quickest roads, then straight again."""

    def __init__(
        self,
        network: RoadNetwork,
        component: np.ndarray,
        arc_minutes: np.ndarray,
        off_road_mph: float,
    ) -> None:
        self._graph = network.graph(arc_minutes)
        self._entrances = np.flatnonzero(component & network.access)
        self.places = KDTree(network.xy[self._entrances])
        self._off_road_pace = 60 / off_road_mph

    def minutes(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        (first, joining), (last, leaving) = self._join(starts), self._join(ends)
        if len(last) < len(first):
            on_road = _quickest(self._graph.T.tocsr(), last, first).T
        else:
            on_road = _quickest(self._graph, first, last)
        return joining[:, None] + on_road + leaving

    def minutes_from_nearest(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        (first, joining), (last, leaving) = self._join(starts), self._join(ends)
        soonest = np.full(self._graph.shape[0], np.inf)
        for node, delay in zip(first, joining, strict=True):
            soonest = np.minimum(soonest, delay + dijkstra(self._graph, indices=node))
        return soonest[last] + leaving

    def _join(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        miles, nearest = self.places.query(places)
        return self._entrances[nearest], miles * self._off_road_pace


def _quickest(graph: csr_matrix, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    size = max(1, _CELLS_AT_ONCE // graph.shape[0])
    firsts = track(range(0, len(starts), size), "Finding routes")
    return np.concatenate([dijkstra(graph, indices=starts[i : i + size])[:, ends] for i in firsts])

"""A plain simulator of JEMSS's rules on a full road network, with every ambulance returning home.

It shares no dynamics, routing or pooling with ems-gym, so `benchmarks.jemss` measures imported
cities against it. Times are in minutes and distances in miles. A trip goes straight to the nearest
road node, along the quickest roads, and straight again. A moving ambulance cannot turn on an arc.
"""

import heapq
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numba
import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra


class Place(NamedTuple):
    node: int  # the nearest road node
    off_road_miles: float


class Call(NamedTuple):
    received: float
    level: int  # 0 is the most urgent
    place: Place
    scene: float
    handover: float | None  # None if the patient is not transported


class Roads:
    """One travel mode. Routes are found by A*, with lower bounds from the times to landmarks."""

    def __init__(self, graph: csr_matrix, minutes_a_mile: float, landmarks: list[int]) -> None:
        self.graph, self.minutes_a_mile = graph, minutes_a_mile
        self.to_landmark = dijkstra(graph.T, indices=landmarks).T
        both_ways = np.hstack([self.to_landmark, -dijkstra(graph, indices=landmarks).T])
        self._potentials = np.ascontiguousarray(both_ways)

    def off_road(self, place: Place) -> float:
        return place.off_road_miles * self.minutes_a_mile

    def at_least(self, start: int, end: int) -> float:
        return _at_least(self._potentials, start, end)

    def route(self, start: int, end: int) -> tuple[np.ndarray, np.ndarray]:
        """The nodes of the quickest route, and the time to each."""
        graph = self.graph
        return _a_star(graph.indptr, graph.indices, graph.data, self._potentials, start, end)


@numba.njit(fastmath=True)
def _at_least(potentials: np.ndarray, start: int, end: int) -> float:
    most = 0.0
    for column in range(potentials.shape[1]):
        most = max(most, potentials[start, column] - potentials[end, column])
    return most


@numba.njit
def _a_star(
    first_arc: np.ndarray,
    heads: np.ndarray,
    minutes: np.ndarray,
    potentials: np.ndarray,
    start: int,
    end: int,
) -> tuple[np.ndarray, np.ndarray]:
    soonest, before = np.full(len(potentials), np.inf), np.empty(len(potentials), np.int64)
    frontier: list[tuple[float, Any]] = [(np.inf, start)]
    soonest[start], node = 0.0, start
    while node != end:
        for arc in range(first_arc[node], first_arc[node + 1]):
            head, time = np.int64(heads[arc]), soonest[node] + minutes[arc]
            if time < soonest[head]:
                soonest[head], before[head] = time, node
                heapq.heappush(frontier, (time + _at_least(potentials, head, end), head))
        _, node = heapq.heappop(frontier)
    backwards = [end]
    while backwards[-1] != start:
        backwards.append(before[backwards[-1]])
    nodes = np.array(backwards)[::-1]
    return nodes, soonest[nodes]


class Trip(NamedTuple):
    """An ambulance's latest drive. It stands at `end` once that is over."""

    nodes: np.ndarray
    times: np.ndarray  # when it passes each node
    end: Place
    roads: Roads

    @classmethod
    def standing(cls, place: Place, roads: Roads) -> "Trip":
        return cls(np.array([place.node]), np.array([-np.inf]), place, roads)

    @property
    def arrival(self) -> float:
        return self.times[-1] + self.roads.off_road(self.end)

    def next_node(self, now: float, roads: Roads) -> tuple[int, float]:
        """Where and when a new drive by `roads` could join the road."""
        if now <= self.times[-1]:
            index = self.times.searchsorted(now)
            return int(self.nodes[index]), self.times[index]
        miles = min((now - self.times[-1]) / self.roads.minutes_a_mile, self.end.off_road_miles)
        return self.end.node, now + miles * roads.minutes_a_mile

    def then_to(self, end: Place, now: float, roads: Roads) -> "Trip":
        start, time = self.next_node(now, roads)
        nodes, minutes = roads.route(start, end.node)
        return Trip(nodes, time + minutes, end, roads)


@dataclass
class Ambulance:
    home: Place
    trip: Trip
    call: int | None = None
    released_at: Place | None = None
    dispatches: int = 0


@dataclass
class Service:
    """`roads` has the mode of each level. The last also leads to hospitals and stations."""

    roads: list[Roads]
    homes: list[Place]
    nearest_hospital: Callable[[Place], tuple[Place, float]]  # and the drive there
    delay: float
    diversions: set[tuple[int, int]]  # from level, to level


class Run:
    """Plays all calls to their end. `responses` then holds the response time of each."""

    def __init__(self, service: Service, calls: list[Call]) -> None:
        self.service, self.calls, self.usual = service, calls, service.roads[-1]
        self.fleet = [Ambulance(home, Trip.standing(home, self.usual)) for home in service.homes]
        self.responses = np.full(len(calls), np.nan)
        self.queue: list[tuple[int, int]] = []  # level, call
        self.releases: list[tuple[float, int, int]] = []  # time, ambulance, its dispatches
        times = itertools.chain((call.received + service.delay for call in calls), [np.inf])
        for index, now in enumerate(times):
            while self.releases and self.releases[0][0] <= now:
                self.release(*heapq.heappop(self.releases))
            if index < len(calls):
                self.seek_ambulance(index, now)

    def seek_ambulance(self, index: int, now: float) -> None:
        call = self.calls[index]
        roads, candidates = self.service.roads[call.level], []
        for number, ambulance in enumerate(self.fleet):
            if ambulance.call is None or (
                now < ambulance.trip.arrival
                and (self.calls[ambulance.call].level, call.level) in self.service.diversions
            ):
                node, time = ambulance.trip.next_node(now, roads)
                candidates.append((time + roads.at_least(node, call.place.node), number))
        best: tuple[int, Trip] | None = None
        for at_least, number in sorted(candidates):
            if best and at_least >= best[1].times[-1] - 1e-9:
                break
            trip = self.fleet[number].trip.then_to(call.place, now, roads)
            if not best or trip.arrival < best[1].arrival:
                best = number, trip
        if not best:
            heapq.heappush(self.queue, (call.level, index))
            return
        robbed = self.fleet[best[0]].call
        self.send(*best, index)
        if robbed is not None:
            self.seek_ambulance(robbed, now)

    def send(self, number: int, trip: Trip, index: int) -> None:
        ambulance, call = self.fleet[number], self.calls[index]
        ambulance.trip, ambulance.call, ambulance.released_at = trip, index, call.place
        ambulance.dispatches += 1
        self.responses[index] = trip.arrival - call.received
        free = trip.arrival + call.scene
        if call.handover is not None:
            ambulance.released_at, drive = self.service.nearest_hospital(call.place)
            free += drive + call.handover
        heapq.heappush(self.releases, (free, number, ambulance.dispatches))

    def release(self, now: float, number: int, dispatches: int) -> None:
        ambulance = self.fleet[number]
        if dispatches != ambulance.dispatches:  # it was diverted since
            return
        assert ambulance.released_at is not None
        here, ambulance.call = Trip.standing(ambulance.released_at, self.usual), None
        if self.queue:
            level, index = heapq.heappop(self.queue)
            trip = here.then_to(self.calls[index].place, now, self.service.roads[level])
            self.send(number, trip, index)
        else:
            ambulance.trip = here.then_to(ambulance.home, now, self.usual)

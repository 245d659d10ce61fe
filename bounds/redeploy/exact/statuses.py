"""The statuses of one ambulance, and the transitions between them (Chong 2016, section 5.3).

A status is a place and the number of time steps until the ambulance is due there. The places are
the bases, where zero steps means idle, and the nodes where a call can end, where zero steps means
due for redeployment. Status `idle[j] + n` is n steps from base j, and `due[e] + n` is n steps from
the end of a call at `end_nodes[e]`.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ems_gym.model.redeploy.city import City, city_of
from ems_gym.model.redeploy.sampler import call_process_of
from ems_gym.model.redeploy.ticks import INSTANT
from ems_gym.scenario.durations import Duration
from ems_gym.scenario.redeploy import RedeployScenario

# Durations are cut off where, in all, this share of episodes holds a longer one.
TAIL = 1e-6
MAX_DURATION_STEPS = 20_000


class StatusSpace:
    """The statuses of a scenario's ambulances, numbered place by place. Cheap to build."""

    def __init__(self, scenario: RedeployScenario) -> None:
        city, process = self._city, self._process = city_of(scenario), call_process_of(scenario)
        self.horizon = int(city.horizon)
        self.call_nodes = np.flatnonzero(city.demand)
        self._hospitals = process.hospital_node if process.transport_probability else ()
        handovers = scenario.hospitals.handovers if scenario.hospitals else ()
        tail = TAIL / (2 * max(process.expected_calls, 1.0))
        self._scene = _step_pmf(scenario.scene_minutes, city, tail)
        self._handovers = [_step_pmf(duration, city, tail) for duration in handovers]
        self.longest_duration = max(map(len, [self._scene, *self._handovers])) - 1

        self.end_nodes = np.union1d(self.call_nodes, self._hospitals).astype(int)
        starts = (
            np.union1d(self.end_nodes, city.travel.base_node) if city.move_up else self.end_nodes
        )
        longest_trips = city.travel.inbound[starts].max(axis=0)
        steps = np.concatenate([longest_trips, self._longest_calls()[self.end_nodes]])
        lengths = np.minimum(steps, self.horizon).astype(int) + 1
        self.count = int(lengths.sum())
        self.idle, self.due = np.split(np.cumsum(lengths) - lengths, [city.bases])

    @property
    def outcome_count(self) -> int:
        """At least the number of entries of `dispatch_transitions`."""
        outcomes = len(self._scene) * (1 + len(self._handovers)) + sum(map(len, self._handovers))
        return len(self.call_nodes) * len(self.idle) * outcomes

    def after_one_step(self) -> np.ndarray:
        """(statuses,) what each becomes if nothing is decided."""
        later = np.arange(self.count) - 1
        later[self.idle], later[self.due] = self.idle, self.due
        return later

    def after_departure(self, nodes: np.ndarray) -> np.ndarray:
        """(nodes, bases) the status of an ambulance that leaves each node for each base."""
        return self.idle + np.minimum(self._city.travel.inbound[nodes], self.horizon).astype(int)

    def dispatch_transitions(self) -> sparse.csr_matrix:
        """(call nodes x bases, statuses) the probabilities after a dispatch, less the tail."""
        city, bases = self._city, len(self.idle)
        rows, columns, probabilities = [], [], []
        for index, node in enumerate(self.call_nodes):
            for end_node, drive, work in self._endings(int(node)):
                steps = (
                    city.fleet.chute
                    + city.travel.outbound[node][:, None]
                    + drive
                    + np.arange(len(work))
                )
                due = self.due[np.searchsorted(self.end_nodes, end_node)]
                columns.append(due + np.minimum(steps, self.horizon).astype(int).ravel())
                rows.append(np.repeat(index * bases + np.arange(bases), len(work)))
                probabilities.append(np.tile(work, bases))
        return sparse.csr_matrix(
            (np.concatenate(probabilities), (np.concatenate(rows), np.concatenate(columns))),
            shape=(len(self.call_nodes) * bases, self.count),
        )

    def _endings(self, node: int) -> Iterator[tuple[int, float, np.ndarray]]:
        """Where a call can end, the drive there, and each duration's probability with that end."""
        process = self._process
        yield node, 0.0, (1 - process.transport_probability) * self._scene
        shares = process.transport_probability * np.diff(process.hospital_cdf[node], prepend=0.0)
        for hospital in np.flatnonzero(shares):
            work = shares[hospital] * np.convolve(self._scene, self._handovers[hospital])
            yield process.hospital_node[hospital], process.to_hospital[node, hospital], work

    def _longest_calls(self) -> np.ndarray:
        """(nodes,) the most steps from a dispatch to the end of a call that ends at each node."""
        city, nodes = self._city, self.call_nodes
        longest = np.zeros(len(city.demand))
        leaving_scene = (
            city.fleet.chute + city.travel.outbound[nodes].max(axis=1) + len(self._scene) - 1
        )
        longest[nodes] = leaving_scene
        for hospital, node in enumerate(self._hospitals):
            arrival = (leaving_scene + self._process.to_hospital[nodes, hospital]).max()
            longest[node] = max(longest[node], arrival + len(self._handovers[hospital]) - 1)
        return longest


def _step_pmf(duration: Duration, city: City, tail: float) -> np.ndarray:
    """The probability that a duration takes 0, 1, ... steps, with the horizon as its cap."""
    steps = np.arange(min(city.horizon, MAX_DURATION_STEPS + 1) + 1)
    within = duration.cdf((steps + INSTANT) * city.tick_minutes)
    if steps[-1] == city.horizon:
        within[-1] = 1.0
    return np.diff(within[: np.searchsorted(within, 1 - tail) + 1], prepend=0.0)

"""How long a drive takes, and where an ambulance is on it.

The drive to a call is in the travel mode of its priority, and every other drive is at the usual
speed. An ambulance on the road counts as being at the last node that it passed. Times are in ticks
(see `ticks.py`).
"""

from typing import NamedTuple

import numpy as np

from ems_gym.model.redeploy.ticks import INSTANT, to_ticks
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.compiled import inlined

USUAL = 0  # the mode of the map's own times


class Travel(NamedTuple):
    """There are N nodes, B bases, P priorities and M travel modes."""

    base_node: np.ndarray  # (B,)
    mode: np.ndarray  # (P,)
    inbound: np.ndarray  # (N, B) from each node to each base
    outbound_by_mode: np.ndarray  # (M, N, B) from each base to each node
    between_by_mode: np.ndarray  # (M, N, N) from row to column, if `scenario.needs_all_pairs`
    toward_base: np.ndarray  # (B, N) the next node on the way, with dispatch en route
    toward_node: np.ndarray  # (N, N) likewise toward the row's node, with diversion

    @property
    def outbound(self) -> np.ndarray:
        """(N, B): from each base to each node, at the usual speed."""
        return self.outbound_by_mode[USUAL]

    @property
    def between(self) -> np.ndarray:
        """(N, N): from the row's node to the column's, at the usual speed."""
        return self.between_by_mode[USUAL]

    @property
    def between_bases(self) -> np.ndarray:
        """(B, B): from the row's base to the column's."""
        return self.inbound[self.base_node]

    @property
    def longest(self) -> float:
        tables = self.inbound, self.outbound_by_mode, self.between_by_mode
        return float(max(table.max(initial=0) for table in tables))

    def outbound_for(self, priority: int | np.ndarray) -> np.ndarray:
        """`outbound` to calls of a priority, or of each of several."""
        return self.outbound_by_mode[self.mode[priority]]

    def between_for(self, priority: int) -> np.ndarray:
        """`between` to calls of a priority."""
        return self.between_by_mode[self.mode[priority]]


def travel_of(scenario: RedeployScenario) -> Travel:
    geography = scenario.geography
    bases, everywhere = geography.base_nodes, np.arange(geography.node_count)
    speeds = [(each.travel_mode, each.travel_factor) for each in scenario.call_priorities]
    modes = list(dict.fromkeys([(None, 1.0), *speeds]))

    def from_nodes(nodes: np.ndarray) -> np.ndarray:
        ticks = np.empty((len(modes), len(nodes), len(everywhere)))
        for table, (mode, factor) in zip(ticks, modes, strict=True):
            table[:] = to_ticks(scenario, geography.mode_minutes_from(mode, nodes) * factor)
        return ticks

    def next_hops(nodes: np.ndarray, needed: object) -> np.ndarray:
        hops = geography.next_hops(nodes) if needed else np.empty((0, 0))
        return np.ascontiguousarray(hops, np.int32)

    return Travel(
        base_node=np.array(bases),
        mode=np.array([modes.index(speed) for speed in speeds]),
        inbound=drives_to(scenario, bases),
        outbound_by_mode=np.ascontiguousarray(from_nodes(bases).transpose(0, 2, 1)),
        between_by_mode=(
            from_nodes(everywhere) if scenario.needs_all_pairs else np.empty((len(modes), 0, 0))
        ),
        toward_base=next_hops(bases, scenario.en_route_dispatch),
        toward_node=next_hops(everywhere, scenario.diversion),
    )


def drives_to(scenario: RedeployScenario, sites: np.ndarray) -> np.ndarray:
    """(N, sites): from each node to each of some nodes, such as the hospitals."""
    return np.ascontiguousarray(to_ticks(scenario, scenario.geography.minutes_to(sites).T))


@inlined
def drive_to_base(travel: Travel, node: int, base: int) -> float:
    return travel.inbound[np.uint64(node), np.uint64(base)]  # unsigned indices are quicker


@inlined
def drive_from_base(travel: Travel, priority: int, base: int, call_node: int) -> float:
    mode = np.uint64(travel.mode[np.uint64(priority)])
    return travel.outbound_by_mode[mode, np.uint64(call_node), np.uint64(base)]


@inlined
def drive_from_node(travel: Travel, priority: int, node: int, call_node: int) -> float:
    return travel.between_by_mode[travel.mode[priority], node, call_node]


@inlined
def passed_toward_base(travel: Travel, start: int, base: int, driven: float) -> int:
    """The last node passed after `driven` ticks of a drive to a base."""
    node = start
    while node != travel.base_node[base]:
        ahead = travel.toward_base[base, node]
        if travel.between_by_mode[USUAL, start, ahead] > driven + INSTANT:
            break
        node = ahead
    return node


@inlined
def passed_toward_call(
    travel: Travel, priority: int, start: int, call_node: int, driven: float
) -> int:
    """The last node passed after `driven` ticks of a drive to a call."""
    node = start
    while node != call_node:
        ahead = travel.toward_node[call_node, node]
        if drive_from_node(travel, priority, start, ahead) > driven + INSTANT:
            break
        node = ahead
    return node

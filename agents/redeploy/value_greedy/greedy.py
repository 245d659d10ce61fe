"""From an observation to the action that leaves the fleet worth the most.

Adding up the away values would let two ambulances head for the same gap. So each ambulance that is
away is valued with those that will reach a base before it counted as idle.
"""

from typing import NamedTuple

import numpy as np

from ems_gym.envs.redeploy.layout import RedeployLayout
from ems_gym.envs.redeploy.observation import IDLE, IN_QUESTION, ON_CALL, TO_BASE
from ems_gym.envs.redeploy.state import DISPATCH, MOVE_WHO
from ems_gym.solvers.fleet_value.away import AwayValues
from ems_gym.solvers.fleet_value.fitting import FleetValue
from ems_gym.support.compiled import inlined, kernel

# `ticks` is the trip that is left, or on a call the time since reaching the scene.
UNIT = np.dtype([("status", "i8"), ("base", "i8"), ("node", "i8"), ("ticks", "f8")])


class Reading(NamedTuple):
    """Where the parts of an observation start, and what undoes their scaling."""

    status: int
    base: int
    place: int
    busy_time: int
    trip: int
    decision: int  # -1 if every decision is a redeployment
    horizon: float
    travel: float
    typical_busy_time: float


class Tables(NamedTuple):
    reading: Reading
    chute: float
    covers: np.ndarray  # (N, B)
    outbound: np.ndarray  # (N, B)
    inbound: np.ndarray  # (N, B)
    base_node: np.ndarray  # (B,)
    first_mark: np.ndarray  # (N + 1,) where each node's marks start
    probability: np.ndarray  # (M,)
    transport: np.ndarray  # (M,)
    work_row: np.ndarray  # (M,)
    added: np.ndarray  # (P, B)
    h: np.ndarray  # (S,)
    weight: np.ndarray  # (C,)
    away: AwayValues


class Greedy:
    def __init__(self, value: FleetValue, layout: RedeployLayout) -> None:
        self.tables = _tables_of(value, layout)
        self._ambulances = len(value.stand_in.city.home)

    def choose(self, observation: np.ndarray, mask: np.ndarray) -> int:
        return _choose(self.tables, observation, mask, np.empty(self._ambulances, UNIT))


def _tables_of(value: FleetValue, layout: RedeployLayout) -> Tables:
    city, marks, scales = value.stand_in.city, value.marks, layout.scales
    parts = layout.status, layout.base, layout.place, layout.busy_time, layout.trip
    status, base, place, busy_time, trip = (part.start for part in parts)
    decision = layout.decision.start if layout.decision.stop > layout.decision.start else -1
    units = city.horizon, 1 / scales.travel, scales.typical_busy_time
    return Tables(
        Reading(status, base, place, busy_time, trip, decision, *units),
        city.chute,
        city.covers,
        city.outbound,
        city.inbound,
        city.base_node,
        np.searchsorted(marks.sites[marks.site], np.arange(len(city.demand) + 1)),
        marks.probability,
        marks.transport,
        value.work_row,
        value.sets.added,
        value.stand_in.h,
        value.weight,
        value.away,
    )


@kernel
def _choose(tables: Tables, observation: np.ndarray, mask: np.ndarray, fleet: np.ndarray) -> int:
    """`fleet` is scratch space: a UNIT for each ambulance."""
    reading, (nodes, bases) = tables.reading, tables.inbound.shape
    _read_fleet(reading, observation, nodes, bases, fleet)
    node = round(np.float64(observation[1]) * (nodes - 1))
    dispatching = reading.decision >= 0 and observation[reading.decision + DISPATCH] == 1
    moving = reading.decision >= 0 and observation[reading.decision + MOVE_WHO] == 1
    cell = int((1 - observation[0]) * reading.horizon / tables.away.cell)
    weight = tables.weight[min(cell, len(tables.weight) - 1)] if dispatching else 1.0
    best, best_value = 0, -np.inf
    if dispatching or moving:
        best, best_value = bases + len(fleet), weight * _value(tables, fleet)
    for index in range(len(fleet)):
        unit = fleet[index]
        status, own_base = unit.status, unit.base
        if status != (IDLE if dispatching or moving else IN_QUESTION):
            continue
        for base in range(bases):
            if dispatching and base == own_base:
                unit.status, unit.node = ON_CALL, node
                unit.ticks = -tables.chute - tables.outbound[node, base]
            elif (moving and base != own_base) or (status == IN_QUESTION and mask[base]):
                unit.status, unit.base = TO_BASE, base
                unit.ticks = tables.inbound[tables.base_node[own_base] if moving else node, base]
            else:
                continue
            value = weight * _value(tables, fleet) + (dispatching and tables.covers[node, base])
            if value > best_value:
                best, best_value = base if status == IN_QUESTION else bases + index, value
        unit.status, unit.base = status, own_base
    return best


@inlined
def _read_fleet(
    reading: Reading, observation: np.ndarray, nodes: int, bases: int, fleet: np.ndarray
) -> None:
    for index in range(len(fleet)):
        unit = fleet[index]
        unit.status = round(observation[reading.status + index] * IN_QUESTION)
        unit.base = round(observation[reading.base + index] * (bases - 1))
        unit.node = round(observation[reading.place + index] * (nodes - 1))
        unit.ticks = observation[reading.trip + index] * reading.travel
        if unit.status == ON_CALL:
            squashed = min(observation[reading.busy_time + index], 1 - 1e-9)
            unit.ticks = squashed / (1 - squashed) * reading.typical_busy_time - unit.ticks


@kernel
def _value(tables: Tables, fleet: np.ndarray) -> float:
    away, idle_set = tables.away, 0
    for unit in fleet:
        if unit.status == IDLE:
            idle_set = tables.added[idle_set, unit.base]
    total, latest = tables.h[idle_set], (-1.0, -1)
    while True:
        soonest = np.inf, -1
        for index in range(len(fleet)):
            if fleet[index].status == TO_BASE and latest < (fleet[index].ticks, index) < soonest:
                soonest = fleet[index].ticks, index
        ticks, arriving = latest = soonest
        if arriving < 0:
            break
        base = fleet[arriving].base
        total += _between(away.values, away.trip_row[base] + ticks / away.cell, idle_set)
        idle_set = tables.added[idle_set, base]
    for unit in fleet:
        if unit.status == ON_CALL:
            total += _on_call(tables, unit.node, unit.ticks, idle_set)
    return total


@inlined
def _on_call(tables: Tables, node: int, ticks: float, idle_set: int) -> float:
    """The mean over where the call may end, given that it has not ended yet."""
    away, total, chances = tables.away, 0.0, 0.0
    for mark in range(tables.first_mark[node], tables.first_mark[node + 1]):
        cells = (ticks - tables.transport[mark]) / away.cell
        row = tables.work_row[mark] + min(max(cells, -away.lead), away.working - 1)
        chance = tables.probability[mark] * (away.survival[int(row)] + 1e-12)
        total += chance * _between(away.values, row, idle_set)
        chances += chance
    return total / chances if chances else 0.0


@inlined
def _between(values: np.ndarray, row: float, column: int) -> float:
    below = values[int(row), column]
    return below + (row - int(row)) * (values[int(row) + 1, column] - below)

"""The columns that belong to one kind of choice: a drive to a base, a dispatch or a move-up.

Times are in service times, and rewards in those of an average call (see `tables.py`).
"""

import math
from typing import Any

import numpy as np

from ems_gym.envs.redeploy.features.columns import EXPECTED
from ems_gym.envs.redeploy.features.fleet import to_duration
from ems_gym.envs.redeploy.features.tables import DRIVE_DECAY, FeatureTables
from ems_gym.envs.redeploy.observation import ON_CALL
from ems_gym.support.compiled import inlined


@inlined
def gain_on_way(tables: FeatureTables, gains: np.ndarray, node: int, base: int) -> float:
    """The mean over a route's nodes of the gain at the base nearest to each."""
    summed, passed = 0.0, 0
    while passed < len(tables.nearest_base):
        summed += gains[tables.nearest_base[node]]
        passed += 1
        if tables.next_hop[base, node] == node:
            break
        node = tables.next_hop[base, node]
    return summed / passed


@inlined
def priority_of_call(tables: FeatureTables, seen: np.ndarray) -> int:
    found = 0
    for priority in range(len(tables.threshold) if tables.at.priority >= 0 else 0):
        found = priority if seen[tables.at.priority + priority] > 0 else found
    return found


@inlined
def write_dispatch(
    tables: FeatureTables, seen: np.ndarray, priority: int, fleet: np.ndarray, index: int, row: Any
) -> None:
    """Write what ambulance `index` would earn on the call in question, and what it would leave."""
    row.drive = drive = seen[tables.at.to_call + index] * tables.travel_unit
    waited = to_duration(tables, seen[tables.at.waited]) if tables.at.waited >= 0 else 0.0
    timely = waited + tables.rolling_chute + drive <= tables.threshold[priority]
    row.reward = tables.reward[priority, index] * timely
    if fleet[index].status == ON_CALL and len(tables.response):
        row.diverts = 1.0
        row.diversion_cost = _diversion_cost(tables, fleet, index)


@inlined
def _diversion_cost(tables: FeatureTables, fleet: np.ndarray, index: int) -> float:
    """What its present call is earning, less the most that an available ambulance would earn."""
    diverted = fleet[index]
    priority, replacement = diverted.priority, 0.0
    allowed = tables.threshold[priority] - tables.mean_delay
    for other in range(len(fleet)):
        base = fleet[other].current_base
        if base >= 0:
            timely = diverted.busy + tables.response[priority, diverted.place, base] <= allowed
            replacement = max(replacement, tables.reward[priority, other] * timely)
    return max(tables.reward[priority, index] * (diverted.trip <= allowed) - replacement, 0.0)


@inlined
def write_best_move(
    tables: FeatureTables, gains: np.ndarray, origin: int, free: float, row: Any
) -> None:
    """Write how the best move of an idle ambulance compares with staying.

    `gains` count it at `origin`, and `row.gain` does not. What it would uncover by leaving is taken
    to be spread evenly over its reach.
    """
    staying, best = row.gain[EXPECTED], 0.0
    for base in range(len(gains)):
        drive = tables.between[origin, base]
        gain = gains[base] + tables.overlap[origin, base] * staying * free
        if base != origin and gain > best:
            gain *= math.exp(-DRIVE_DECAY * drive)
            if gain > best:
                best, row.move_drive = gain, drive
    row.move_advantage = best / max(best + staying, 1e-30)

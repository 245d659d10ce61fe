"""An observation, read back into a record for each ambulance and each base.

Times are in service times (see `tables.py`).
"""

import math
from typing import Any

import numpy as np

from ems_gym.envs.redeploy.features.columns import FORECASTS
from ems_gym.envs.redeploy.features.tables import WORK_STEPS, FeatureTables
from ems_gym.envs.redeploy.observation import IDLE, IN_QUESTION, ON_CALL, TO_BASE
from ems_gym.support.compiled import inlined, vectorised

SEEN_AMBULANCE = np.dtype(
    [
        ("status", "i8"),
        ("base", "i8"),
        ("place", "i8"),
        ("priority", "i8"),  # of its call
        ("current_base", "i8"),  # the base nearest to it if it is available, or else -1
        ("trip", "f8"),  # as in the observation
        ("busy", "f8"),
        ("soon_free", "f8"),  # on a call: exp(-the mean time left)
        ("presence", "f8", (FORECASTS,)),  # the chance that each forecast has it at its base
    ],
    align=True,
)

SEEN_BASE = np.dtype(
    [
        ("idle", "i8"),
        ("incoming", "i8"),
        ("closest_share", "f8"),  # of calls: no idle or incoming ambulance is nearer to them
        ("drive_saved", "f8"),  # on an average call, by one more ambulance here
    ],
    align=True,
)


@inlined
def to_index(scaled: float, most: int) -> int:
    """Undo a scaling to [0, 1]. Whatever a caller passes, the result is a safe index."""
    return int(min(scaled, 1.0) * most + 0.5) if scaled > 0.0 else 0


@inlined
def to_duration(tables: FeatureTables, squashed: float) -> float:
    return tables.busy_unit * squashed / max(1.0 - squashed, 1e-6)


@inlined
def read_fleet(
    tables: FeatureTables, seen: np.ndarray, fleet: np.ndarray, bases: np.ndarray
) -> int:
    """Returns the ambulance in question, or the size of the fleet if there is none."""
    at, subject = tables.at, len(fleet)
    for index in range(len(bases)):
        bases[index].idle = bases[index].incoming = 0
    for index in range(len(fleet)):
        ambulance = fleet[index]
        ambulance.status = status = to_index(seen[at.status + index], IN_QUESTION)
        ambulance.base = to_index(seen[at.base + index], len(bases) - 1)
        ambulance.place = to_index(seen[at.place + index], len(tables.nearest_base) - 1)
        ambulance.trip = seen[at.trip + index] * tables.travel_unit
        ambulance.current_base, ambulance.soon_free, ambulance.priority = -1, 0.0, 0
        if status == IDLE:
            bases[ambulance.base].idle += 1
            ambulance.current_base = ambulance.base
        elif status == TO_BASE:
            bases[ambulance.base].incoming += 1
            if tables.en_route:
                ambulance.current_base = tables.nearest_base[ambulance.place]
        elif status == ON_CALL:
            ambulance.busy = to_duration(tables, seen[at.busy_time + index])
            worked = max(ambulance.busy - ambulance.trip, 0.0)
            residual = tables.residual_work[to_index(worked / (worked + 1), WORK_STEPS)]
            ambulance.soon_free = math.exp(-max(ambulance.trip - ambulance.busy, 0.0) - residual)
            if at.call_priority >= 0:
                rank = to_index(seen[at.call_priority + index], len(tables.threshold))
                ambulance.priority = max(rank - 1, 0)
        else:
            subject = index
    return subject


@inlined
def _lesser(first: Any, second: Any) -> Any:
    """`min`, without the care for NaN that keeps it from being vectorised."""
    return first if first < second else second


@vectorised
def divide_calls(
    distance: np.ndarray, demand: np.ndarray, bases: np.ndarray, closest: np.ndarray
) -> None:
    """Write each base's `closest_share` and `drive_saved`. `closest` is scratch."""
    for node in range(len(demand)):
        closest[node] = np.inf
    for base in range(len(bases)):
        if bases[base].idle + bases[base].incoming:
            for node in range(len(demand)):
                closest[node] = _lesser(closest[node], distance[base, node])
    for base in range(len(bases)):
        share = saved = zero = np.float32(0)
        for node in range(len(demand)):
            nearer_by = _lesser(closest[node] - distance[base, node], np.float32(1))
            weight = demand[node] if nearer_by >= zero else zero
            share += weight
            saved += weight * nearer_by
        bases[base].closest_share, bases[base].drive_saved = share, saved

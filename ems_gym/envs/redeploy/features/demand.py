"""Demand as points that ambulances cover, whatever the priorities and classes.

Let r_1 > r_2 > ... be the rewards that the fleet's ambulances earn for one priority, and end the
list with 0. The best of several ambulances in reach then earns::

    sum over l of (r_l - r_{l+1}) [some ambulance in reach earns at least r_l]

So each priority and level l is a *layer* of plain coverage, for which only the ambulances that earn
at least r_l are eligible. A point is a group of nodes that the same bases cover, in one layer.
Weights are in units of the most that an average call can earn.
"""

from typing import NamedTuple

import numpy as np

from ems_gym.model.redeploy.city import City
from ems_gym.model.redeploy.objective import cover_groups

_MAX_POINTS, _MIN_POINTS_OF_A_LAYER = 1024, 64
_LANES = 8  # loops over whole multiples of this are vectorised with no remainder


class Layers(NamedTuple):
    """G points in L layers. There are B bases and A ambulances."""

    weight: np.ndarray  # (G,)
    covers: np.ndarray  # (B, G) 1 or 0
    span: np.ndarray  # (B, L, 2) the range of a layer's points outside which a base covers none
    eligible: np.ndarray  # (A + 1, L) 1 or 0; the last row is the fleet's mean


def layers_of(city: City, share: np.ndarray, reward: np.ndarray) -> Layers:
    """`share` is by priority, and `reward` by priority and ambulance."""
    levels = [np.unique(np.append(row, 0.0)) for row in reward]
    most = max(_MAX_POINTS // sum(len(each) - 1 for each in levels), _MIN_POINTS_OF_A_LAYER)
    weights, tables, spans, eligible, start = [], [], [], [], 0
    for priority, by_node in enumerate(city.covers_by_priority):
        covers, demand = _points(by_node, city.demand, most)
        first, last = covers.argmax(axis=0), len(covers) - covers[::-1].argmax(axis=0)
        span = np.column_stack([first // _LANES, -(-last // _LANES)]) * _LANES
        for level, step in zip(levels[priority][1:], np.diff(levels[priority]), strict=True):
            weights.append(share[priority] * step * demand)
            tables.append(covers)
            spans.append(start + span * covers.max(axis=0)[:, None])
            eligible.append(reward[priority] >= level)
            start += len(demand)
    by_ambulance = np.transpose(eligible)
    return Layers(
        np.concatenate(weights).astype(np.float32),
        np.ascontiguousarray(np.concatenate(tables).T, np.float32),
        np.ascontiguousarray(np.stack(spans, axis=1), np.int64),
        np.ascontiguousarray(np.vstack([by_ambulance, by_ambulance.mean(axis=0)]), np.float32),
    )


def _points(by_node: np.ndarray, demand: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """A (points, bases) cover table and each point's demand, padded with empty points."""
    covers, demand = cover_groups(by_node, demand)
    # Points of neighbouring bases come together, which keeps each base's span short.
    order = np.argsort(covers @ np.arange(covers.shape[1]) / covers.sum(axis=1), kind="stable")
    kept, demand = systematic_sample(demand[order], most, demand.sum())
    padding = -len(kept) % _LANES if len(kept) else _LANES
    return np.pad(covers[order[kept]], [(0, padding), (0, 0)]), np.pad(demand, (0, padding))


def systematic_sample(
    demand: np.ndarray, most: int, total: float = 1.0
) -> tuple[np.ndarray, np.ndarray]:
    """The indices with demand or, if there are more than `most`, a sample; and their weights.

    `total` is the sum of `demand`.
    """
    points = np.flatnonzero(demand)
    if len(points) <= most:
        return points, demand[points]
    quantiles = (np.arange(most) + 0.5) / most
    found = np.searchsorted(demand.cumsum(), quantiles * total)
    points, counts = np.unique(found, return_counts=True)
    return points, counts / most * total

"""Put the sets that cover most first, so that a pass may stop early and bound the rest."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ems_gym.bounds.redeploy.hidden_locations.kernels import place_best
from ems_gym.bounds.redeploy.hidden_locations.levels import Level

_GRADES = 2**16 - 1


class Ordered(NamedTuple):
    """The S sets of one size. A pass takes a prefix of them."""

    level: Level
    rank: np.ndarray  # (S,) as in `idle_sets`
    reach: np.ndarray  # (larger sizes + 1, S) the best coverage once 0, 1, ... ambulances join
    span: np.ndarray  # (S + 1,) the prefix of the size below that holds a prefix's children


def prefix_ends(count: int) -> list[int]:
    """The lengths that a prefix of `count` sets may have: none, a power of two, or all."""
    return [0, *(1 << power for power in range((count - 1).bit_length())), count]


def put_in_order(levels: list[Level]) -> list[Ordered]:
    """Takes the levels out of the list as it goes, to free their memory."""
    ordered = []
    position = np.empty(0, np.uint32)
    for reach in _reaches(levels):
        rank = _best_first(reach[0])
        level = Level(*(table.take(rank, axis=-1) for table in levels.pop(0)))
        for row in level.child:
            row[:] = position.take(row)
        position = np.empty(len(rank), np.uint32)
        position[rank] = np.arange(len(rank))
        span = np.maximum.accumulate(np.append(0, level.child.max(axis=0, initial=0) + 1))
        ordered.append(Ordered(level, rank, reach.take(rank, axis=1), span))
    return ordered


def _reaches(levels: list[Level]) -> list[np.ndarray]:
    reaches = [levels[-1].coverage[None]]
    for larger, level in pairwise(reversed(levels)):
        reach = np.tile(level.coverage, (len(reaches) + 1, 1))
        for row, best in zip(reaches[-1], reach[1:], strict=True):
            place_best(larger.child, row, best)
        reaches.append(reach)
    return reaches[::-1]


def _best_first(coverage: np.ndarray) -> np.ndarray:
    order = np.argsort(~(np.minimum(coverage, 1) * _GRADES).astype(np.uint16), kind="stable")
    # Between the ends of prefixes, the order of rank keeps reads close together.
    for start, stop in pairwise(prefix_ends(len(order))):
        order[start:stop].sort()
    return order

"""The responses that each position can give: near ones one by one, and far ones together.

A response is *near* if it is timely, or no longer than those of a few of the node's closest bases.
With fewer bases than that, all but the very long are near. Every other response is late, and is
treated as taking at least the time of the shortest of them to that node.
"""

from typing import NamedTuple

import numpy as np

from ems_gym.envs.redeploy.city import City
from ems_gym.envs.redeploy.ticks import INSTANT

LONGEST_LATE_DRIVE = 150  # in periods, of a near response


class Responses(NamedTuple):
    """P near pairs of a position and one of n nodes with demand. Positions start with the bases.

    Drives are in periods. A node has one *slot* for each period in which a near response can end.
    """

    first_pair: np.ndarray  # (positions + 1,) where each position's pairs start
    node: np.ndarray  # (P,)
    drive: np.ndarray  # (P,)
    reward: np.ndarray  # (P,)
    first_slot: np.ndarray  # (n + 1,) where each node's slots start
    far_demand: np.ndarray  # (n,) p_i, or 0 if every response to i is near
    far_drive: np.ndarray  # (n,)
    usual_drive: np.ndarray  # (n,) a typical one, for the price search


def responses_of(
    city: City, travel: np.ndarray, demand: np.ndarray, period: float, near_bases: int
) -> Responses:
    """`travel` is in ticks, from each position to each node with demand."""
    timely = city.chute + travel <= city.threshold + 2 * INSTANT
    closest = np.sort(travel[: len(city.base_node)], axis=0)[:near_bases]
    radius = closest[-1] if len(closest) == near_bases else np.inf
    is_near = timely | (travel <= np.minimum(radius, LONGEST_LATE_DRIVE * period))
    position, node = np.nonzero(is_near)
    # One slot more for where in its period a call's work ends, and one for rounding.
    slots = (np.where(is_near, travel, 0).max(axis=0) / period).astype(int) + 3
    far = np.where(is_near, np.inf, travel).min(axis=0)
    return Responses(
        position.searchsorted(np.arange(len(travel) + 1)).astype(np.uint32),
        node.astype(np.uint32),
        travel[is_near] / period,
        timely[is_near].astype(float),
        np.concatenate([[0], slots.cumsum()]),
        demand * np.isfinite(far),
        np.where(np.isfinite(far), far, 0) / period,
        closest[:2].mean(axis=0) / period,
    )

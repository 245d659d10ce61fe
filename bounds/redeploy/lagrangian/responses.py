"""The responses that each position can give: near ones one by one, and far ones together.

A response is *near* if it can be timely, or is no longer than those of a few of the node's closest
bases. With fewer bases than that, all but the very long are near. Every other response is late, and
is treated as taking at least the time of the shortest of them to that node.

A *drive* here includes the part of the chute time that only an ambulance at a base has.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ems_gym.support.compiled import inlined

LONGEST_LATE_DRIVE = 150  # in periods, of a near response


class Responses(NamedTuple):
    """Near pairs of a position and one of n nodes with demand. Positions start with the bases.

    Drives are in periods. A node has one *slot* for each period in which a near response can end.
    The shapes are those for one priority. In a model, the first two hold the pairs of all
    priorities, and the others have a row for each.
    """

    node: np.ndarray  # (pairs,)
    drive: np.ndarray  # (pairs,)
    first_pair: np.ndarray  # (positions + 1,) where each position's pairs start
    first_slot: np.ndarray  # (n + 1,) where each node's slots start
    far_demand: np.ndarray  # (n,) p_i, or 0 if every response to i is near
    far_drive: np.ndarray  # (n,)
    usual_drive: np.ndarray  # (n,) a typical one, for the price search


def responses_of(
    travel: np.ndarray,
    timely_drive: float,
    near_drives: np.ndarray,
    demand: np.ndarray,
    period: float,
) -> Responses:
    """For one priority. Times are in ticks.

    `travel` is from each position to each node with demand, and `near_drives` from the closest
    bases in order, with infinity for a base that is missing.
    """
    is_near = (travel <= timely_drive) | (
        travel <= np.minimum(near_drives[-1], LONGEST_LATE_DRIVE * period)
    )
    position, node = np.nonzero(is_near)
    # One slot more for where in its period a call's work ends, and one for rounding.
    slots = (np.where(is_near, travel, 0).max(axis=0) / period).astype(int) + 3
    far = np.where(is_near, np.inf, travel).min(axis=0)
    return Responses(
        node.astype(np.uint32),
        travel[is_near] / period,
        position.searchsorted(np.arange(len(travel) + 1)),
        np.concatenate([[0], slots.cumsum()]),
        demand * np.isfinite(far),
        np.where(np.isfinite(far), far, 0) / period,
        near_drives[:2].mean(axis=0, where=np.isfinite(near_drives[:2])) / period,
    )


def joined(by_priority: Iterable[Responses]) -> Responses:
    """The responses of all priorities, as a model holds them."""
    nodes, drives, first_pairs, *others = zip(*by_priority, strict=True)
    earlier_pairs = np.cumsum([0, *map(len, nodes[:-1])])
    first_pair = (np.array(first_pairs) + earlier_pairs[:, None]).astype(np.uint32)
    return Responses(
        np.concatenate(nodes), np.concatenate(drives), first_pair, *map(np.array, others)
    )


@inlined
def responses_to(responses: Responses, priority: int) -> Responses:
    """One priority's part of `joined` responses."""
    return Responses(
        responses.node,
        responses.drive,
        responses.first_pair[priority],
        responses.first_slot[priority],
        responses.far_demand[priority],
        responses.far_drive[priority],
        responses.usual_drive[priority],
    )

"""State aggregation, which keeps the inner problem within a budget of states.

Missions and routes are defined in `inner_problem`. With room to spare, a mission has one route for
each length of the drive out and each destination base. Two steps reduce that number:

1. The destination is left undecided until the ambulance arrives. The maximum is still exact, but of
   R - Z for a different, coarser Z, whose statuses never name a base. That tends to be looser.
2. Origins with different drives are merged into one *origin group*. An ambulance may then return as
   if it had left from any base of its group. This coarsens Z too, and also admits plays that
   are not real, so the result may exceed the maximum for that Z.

The penalty Z depends on the routes. They must therefore be chosen without a look at later calls, or
Z would not have mean zero. A mission's routes depend only on the missions active when it begins.
"""

from math import comb
from typing import NamedTuple

import numpy as np

from ems_gym.support.errors import NotApplicable

# A mission keeps at least one route, so an episode can pass its budget. None may pass these limits.
MAX_STATES = 2**26
MAX_BLOCKS = 250_000
MAX_ACTIVE = 62  # each active mission takes one bit of an int64

# Step 2's unreal plays loosen the bound more than step 1's coarser Z does, so destinations may fill
# only this part of the budget.
_SHARE_FOR_DESTINATIONS = 1 / 3


class StateAggregation(NamedTuple):
    """The routes chosen for an episode. A mission has `groups * destinations` of them."""

    slot: np.ndarray  # (missions,) a small number that no other active mission has
    groups: np.ndarray  # (missions,) the number of origin groups
    destinations: np.ndarray  # (missions,) the number of bases, or 1 if left undecided
    states: int  # the most states that the dynamic program holds at once
    blocks: int  # likewise for its blocks


def block_count(active: int, ambulances: int) -> int:
    """How many subsets of the active missions the fleet could be on: each is a block of states."""
    return sum(comb(active, size) for size in range(min(active, ambulances) + 1))


def aggregate_states(
    drives: np.ndarray, expires: np.ndarray, destinations: int, set_counts: list[int], budget: int
) -> StateAggregation:
    """Give each mission in turn as many routes as the budget still allows.

    Args:
        drives: (missions,) How many different drives out each mission has.
        expires: (missions,) The first mission that begins when this one is surely over.
        destinations: The number of bases, or 1 to leave every destination undecided.
        set_counts: The number of idle sets when 0, 1, 2, ... ambulances are busy.
        budget: The number of states to stay within.
    """
    active: dict[int, tuple[int, int]] = {}  # by slot: when the mission expires, and its routes
    chosen, most_states, most_active = [], set_counts[0], 0
    for mission, (lengths, end) in enumerate(zip(drives.tolist(), expires.tolist(), strict=True)):
        active = {slot: held for slot, held in active.items() if held[0] > mission}
        # ways[k] counts the ways to put k ambulances on routes of different active missions.
        ways = [1] + [0] * min(len(active), len(set_counts) - 1)
        for _, routes in active.values():
            for busy in range(len(ways) - 1, 0, -1):
                ways[busy] += ways[busy - 1] * routes
        existing = sum(way * count for way, count in zip(ways, set_counts, strict=False))
        per_route = sum(way * count for way, count in zip(ways, set_counts[1:], strict=False))
        groups = min(lengths, max((budget - existing) // per_route, 1))
        unaggregated = existing + lengths * destinations * per_route
        bases = destinations if unaggregated <= _SHARE_FOR_DESTINATIONS * budget else 1
        slot = next(free for free in range(len(active) + 1) if free not in active)
        active[slot] = end, groups * bases
        chosen.append((slot, groups, bases))
        most_states = max(most_states, existing + per_route * groups * bases)
        most_active = max(most_active, len(active))
        if most_states > MAX_STATES or most_active > MAX_ACTIVE:
            break
    blocks = block_count(most_active, len(set_counts) - 1)
    if most_states > MAX_STATES or most_active > MAX_ACTIVE or blocks > MAX_BLOCKS:
        raise NotApplicable(
            f"is out of reach: {most_active} calls and moves of one episode could be under way "
            f"together, which takes {most_states:,} states in {blocks:,} blocks"
        )
    slots, all_groups, all_bases = np.array(chosen, np.int64).reshape(-1, 3).T
    return StateAggregation(slots, all_groups, all_bases, most_states, blocks)

"""What the fleet covers at an instant, which takes most of the noise out of a playout's score.

An ambulance covers a call if it is a candidate for it, and would be timely after the mean dispatch
delay. The call's covered reward is the most that such an ambulance would earn, or 0 if there is
none. `covered_reward` gives that for one call, and `mean_covered_reward` its mean over the nodes
and priorities. Both read one table, so the mean is exact however rough the table is.
"""

from typing import Any, NamedTuple

import numpy as np

from ems_gym.model.redeploy.city import City
from ems_gym.model.redeploy.fleet import is_candidate, position_of
from ems_gym.model.redeploy.objective import alike_rows
from ems_gym.support.compiled import inlined

# Sums of whole numbers are vectorised, and those of floats are not.
_DEMAND_UNITS, _REWARD_UNITS = 2**30, 255


class CoverGroups(NamedTuple):
    """Positions are the B bases and, if an ambulance on the road can be sent, the N nodes.

    There are P priorities and A ambulances. For each priority, the nodes that the same positions
    reach are merged, which gives G groups in all.
    """

    reaches: np.ndarray  # (positions, G) all bits set if it reaches the group in time, else 0
    group: np.ndarray  # (P, N)
    first_group: np.ndarray  # (P + 1,) where each priority's groups start
    demand: np.ndarray  # (G,) the share of its priority's calls, in `_DEMAND_UNITS`
    share: np.ndarray  # (P,)
    best_reward: np.ndarray  # (P,)
    reward: np.ndarray  # (P, A) as a share of the best, in `_REWARD_UNITS`


def cover_groups_of(city: City) -> CoverGroups:
    objective, tables, groups, demands, first_group = city.objective, [], [], [], [0]
    for priority in range(len(objective.share)):
        covers = city.covers_for(priority, on_the_road=city.fleet.en_route or city.fleet.diverts)
        covers &= (city.demand > 0)[:, None]
        first, group = alike_rows(covers)
        tables.append(covers[first])
        groups.append(first_group[-1] + group)
        demands.append(np.bincount(group, city.demand))
        first_group.append(first_group[-1] + len(first))
    best = objective.best_reward
    relative = objective.reward / np.where(best, best, 1)[:, None]
    return CoverGroups(
        np.ascontiguousarray(np.vstack(tables).T) * np.uint8(_REWARD_UNITS),
        np.array(groups),
        np.array(first_group),
        np.rint(np.concatenate(demands) * _DEMAND_UNITS).astype(np.int32),
        objective.share,
        best,
        np.rint(relative * _REWARD_UNITS).astype(np.uint8),
    )


@inlined
def covered_reward(
    city: City, table: CoverGroups, world: Any, ambulances: np.ndarray, call: Any
) -> float:
    priority, most = call.priority, 0
    for index in range(len(ambulances)):
        if is_candidate(city.fleet, world, ambulances[index], priority):
            position = position_of(city.travel, world, ambulances[index])
            if table.reaches[position, table.group[priority, call.node]]:
                most = max(most, table.reward[priority, index])
    return table.best_reward[priority] * (most / _REWARD_UNITS)


@inlined
def mean_covered_reward(
    city: City, table: CoverGroups, world: Any, ambulances: np.ndarray, scratch: np.ndarray
) -> float:
    """`scratch` has a byte for each group."""
    mean = 0.0
    for priority in range(len(table.share)):
        first, last = table.first_group[priority], table.first_group[priority + 1]
        most, demand = scratch[first:last], table.demand[first:last]
        for group in range(len(most)):
            most[group] = 0
        for index in range(len(ambulances)):
            if is_candidate(city.fleet, world, ambulances[index], priority):
                position = position_of(city.travel, world, ambulances[index])
                row, reward = table.reaches[position, first:last], table.reward[priority, index]
                for group in range(len(most)):
                    most[group] = max(most[group], np.uint8(row[group] & reward))
        units = 0
        for group in range(len(most)):
            units += demand[group] * most[group]
        covered = units / (_DEMAND_UNITS * _REWARD_UNITS)
        mean += table.share[priority] * table.best_reward[priority] * covered
    return mean

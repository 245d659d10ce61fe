"""What the fleet covers at an instant, which takes most of the noise out of a playout's score.

An ambulance covers a call if it is a candidate for it, and would be timely after the mean dispatch
delay. The call's covered reward is the most that such an ambulance would earn, or 0 if there is
none. `covered_reward` gives that for one call, and `mean_covered_reward` its mean over the nodes
and priorities. Both read one table, so the mean is exact however rough the table is.
"""

from typing import Any, NamedTuple

import numpy as np

from ems_gym.envs.redeploy.candidates import last_node_toward_call
from ems_gym.envs.redeploy.city import City
from ems_gym.envs.redeploy.fleet import is_available, is_idle, last_node_passed
from ems_gym.envs.redeploy.response_plan import ResponsePlan
from ems_gym.envs.redeploy.ticks import INSTANT
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.compiled import inlined

# Sums of whole numbers are vectorised, and those of floats are not.
_DEMAND_UNITS, _REWARD_UNITS = 2**30, 255


class CoverTable(NamedTuple):
    """Sites are the B bases and then, if an ambulance on the road can be sent, the N nodes.

    There are P priorities and A ambulances. For each priority, the nodes that the same sites reach
    are merged, which gives G groups in all.
    """

    reaches: np.ndarray  # (sites, G) all bits set if the site reaches the group in time, else 0
    group: np.ndarray  # (P, N)
    first_group: np.ndarray  # (P + 1,) where each priority's groups start
    demand: np.ndarray  # (G,) the share of its priority's calls, in `_DEMAND_UNITS`
    share: np.ndarray  # (P,)
    best_reward: np.ndarray  # (P,)
    reward: np.ndarray  # (P, A) as a share of the best, in `_REWARD_UNITS`


def cover_table(scenario: RedeployScenario, city: City) -> CoverTable:
    plan, tables, groups, demands, first_group = city.plan, [], [], [], [0]
    for priority, covers in enumerate(city.covers_by_priority):
        if city.en_route or scenario.diversion:
            covers = np.hstack([covers, _covers_from_nodes(city, priority)])
        rows = np.packbits(covers & (city.demand > 0)[:, None], axis=1)
        _, first, group = np.unique(rows, axis=0, return_index=True, return_inverse=True)
        tables.append(np.unpackbits(rows[first], axis=1, count=covers.shape[1]))
        groups.append(first_group[-1] + group.ravel())
        demands.append(np.bincount(group.ravel(), city.demand))
        first_group.append(first_group[-1] + len(first))
    rewards = scenario.timely_rewards
    best = rewards.max(axis=1)
    return CoverTable(
        np.ascontiguousarray(np.vstack(tables).T) * np.uint8(_REWARD_UNITS),
        np.array(groups),
        np.array(first_group),
        np.rint(np.concatenate(demands) * _DEMAND_UNITS).astype(np.int32),
        np.ones(1) if plan is None else plan.share,
        best,
        np.rint(rewards / np.where(best, best, 1)[:, None] * _REWARD_UNITS).astype(np.uint8),
    )


def _covers_from_nodes(city: City, priority: int) -> np.ndarray:
    """(N, N): whether an ambulance on the road at the column's node reaches the row's in time."""
    if (plan := city.plan) is None:
        return city.threshold + INSTANT - city.chute >= city.travel.T
    allowed = plan.threshold[priority] + INSTANT - plan.mean_delay - plan.rolling_chute
    return allowed >= plan.travel[plan.mode[priority]].T


@inlined
def _site(city: City, plan: ResponsePlan | None, world: Any, ambulance: Any, priority: int) -> int:
    """Where it would start from for a call of this priority, or -1 if it is no candidate."""
    if is_idle(world, ambulance):
        return ambulance.base
    if is_available(city, world, ambulance):
        return len(city.base_node) + last_node_passed(city, world, ambulance)
    if plan is None:
        return -1
    on_its_way = ambulance.on_call and ambulance.since + ambulance.response > world.now + INSTANT
    if on_its_way and plan.may_divert[ambulance.priority, priority]:
        return len(city.base_node) + last_node_toward_call(plan, world, ambulance)
    return -1


@inlined
def covered_reward(
    city: City, table: CoverTable, world: Any, fleet: np.ndarray, call: Any
) -> float:
    priority, most = call.priority, 0
    for index in range(len(fleet)):
        site = _site(city, city.plan, world, fleet[index], priority)
        if site >= 0 and table.reaches[site, table.group[priority, call.node]]:
            most = max(most, table.reward[priority, index])
    return table.best_reward[priority] * (most / _REWARD_UNITS)


@inlined
def mean_covered_reward(
    city: City, table: CoverTable, world: Any, fleet: np.ndarray, scratch: np.ndarray
) -> float:
    """`scratch` has a byte for each group."""
    mean = 0.0
    for priority in range(len(table.share)):
        first, last = table.first_group[priority], table.first_group[priority + 1]
        most, demand = scratch[first:last], table.demand[first:last]
        for group in range(len(most)):
            most[group] = 0
        for index in range(len(fleet)):
            site = _site(city, city.plan, world, fleet[index], priority)
            if site >= 0:
                row, reward = table.reaches[site, first:last], table.reward[priority, index]
                for group in range(len(most)):
                    most[group] = max(most[group], np.uint8(row[group] & reward))
        units = 0
        for group in range(len(most)):
            units += demand[group] * most[group]
        covered = units / (_DEMAND_UNITS * _REWARD_UNITS)
        mean += table.share[priority] * table.best_reward[priority] * covered
    return mean

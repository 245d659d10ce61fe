"""What the bounds that hold on each episode read of a response plan, with or without its keys."""

import numpy as np

from ems_gym.envs.redeploy.city import City
from ems_gym.envs.redeploy.response_plan import ResponsePlan


def plan_of(city: City) -> ResponsePlan:
    """The city's plan, or else one of a single priority that shares the city's travel times."""
    return city.plan or ResponsePlan(
        share=np.ones(1),
        threshold=np.array([city.threshold]),
        reward=np.ones((1, len(city.home))),
        mode=np.zeros(1, np.int64),
        outbound=city.outbound[None],
        travel=city.travel[None],
        may_divert=np.zeros((1, 1), bool),
        next_hop=np.empty((0, 0), np.int32),
        rolling_chute=city.chute,
        mean_delay=0.0,
    )


def least_responses(city: City) -> np.ndarray:
    """(priorities, nodes) the least chute plus drive with which any policy can answer a call.

    A call that can be answered from somewhere other than a base may be so from its own node.
    """
    plan = plan_of(city)
    off_base = np.logical_or(plan.may_divert.any(axis=0), city.queue or city.en_route)
    from_base = city.chute + plan.outbound.min(axis=2)[plan.mode]
    return np.where(off_base.reshape(-1, 1), plan.rolling_chute, from_base)

"""The rewards of redeployment: timely calls, or their expectation, less the prices of moving.

The timely reward is 1 for each call that is reached in time, or what a response plan gives for its
priority and its ambulance. The coverage reward is, at each call, the share of demand that the idle
ambulances would reach in time. With closest dispatch from bases and no queue, that is the
probability that the call is timely, so both rewards have the same mean and coverage has less
variance.
"""

from typing import Any, NamedTuple

import numpy as np

from ems_gym.envs.redeploy.city import City, cover_groups
from ems_gym.envs.redeploy.response_plan import ResponsePlan
from ems_gym.envs.redeploy.ticks import INSTANT
from ems_gym.support.checks import real_number
from ems_gym.support.compiled import inlined
from ems_gym.support.errors import InputError, suggestion

REWARDS = ("timely", "coverage")


class RewardSpec(NamedTuple):
    use_coverage: bool
    move_price: float
    driving_price: float  # for each tick of driving
    covers: np.ndarray  # (B, G) whether a base covers a group of nodes; for coverage only
    demand: np.ndarray  # (G,)


def reward_spec(
    city: City, reward: str = "timely", move_price: float = 0.0, driving_price_per_hour: float = 0.0
) -> RewardSpec:
    """Check the reward arguments of an environment."""
    if reward not in REWARDS:
        raise InputError(f"there is no reward {reward!r}; {suggestion(str(reward), REWARDS)}")
    covers, demand = np.empty((0, 0), bool), np.empty(0)
    if reward == "coverage":
        if refusal := coverage_refusal(city):
            raise InputError(f"reward='coverage' {refusal}; use reward='timely'")
        covers, demand = cover_groups(city.covers, city.demand)
    hourly = real_number("driving_price_per_hour", driving_price_per_hour, 0)
    return RewardSpec(
        reward == "coverage",
        real_number("move_price", move_price, 0),
        hourly * city.tick_minutes / 60,
        np.ascontiguousarray(covers.T),
        demand,
    )


def coverage_refusal(city: City) -> str | None:
    """Why the coverage of the idle fleet is not the probability of a timely response, or None."""
    if city.agent_dispatch:
        return "needs dispatch = 'closest': an agent could decline calls and be rewarded for them"
    if city.queue:
        return "needs when_all_busy = 'lose': a call that waits can still be timely"
    if city.en_route:
        return "needs en_route_dispatch = false: ambulances on the road answer calls too"
    if city.plan is not None:
        return "needs calls and ambulances all alike: no priorities, delay, diversion or classes"
    return None


@inlined
def call_reward(city: City, plan: ResponsePlan | None, call: Any, ambulance: int) -> float:
    """What a call earns, once the ambulance of this index has been sent to it."""
    if plan is None:
        return 1.0 * (call.response <= city.threshold + INSTANT)
    timely = call.response <= plan.threshold[call.priority] + INSTANT
    return plan.reward[call.priority, ambulance] * timely


@inlined
def idle_coverage(rewards: RewardSpec, world: Any, fleet: np.ndarray) -> float:
    """The share of demand that some idle ambulance would reach in time."""
    covered = 0.0
    for group in range(len(rewards.demand)):
        for ambulance in fleet:
            idle = not ambulance.on_call and ambulance.until <= world.now + INSTANT
            if idle and rewards.covers[ambulance.base, group]:
                covered += rewards.demand[group]
                break
    return covered

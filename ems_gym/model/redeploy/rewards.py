"""What an environment pays: the objective or its expectation, less the prices of moving.

The timely reward is what the objective gives for each call. The coverage reward is, at each call,
the share of demand that the idle ambulances cover. With closest dispatch from bases and no queue,
that is the probability that the call is timely, so both rewards have the same mean and coverage has
less variance.
"""

from typing import Any, NamedTuple

import numpy as np

from ems_gym.model.redeploy.city import city_of
from ems_gym.model.redeploy.fleet import is_idle
from ems_gym.model.redeploy.objective import cover_groups
from ems_gym.scenario.redeploy import RedeployScenario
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


PLAIN_REWARDS = RewardSpec(False, 0.0, 0.0, np.empty((0, 0), bool), np.empty(0))


def reward_spec(
    scenario: RedeployScenario,
    reward: str = "timely",
    move_price: float = 0.0,
    driving_price_per_hour: float = 0.0,
) -> RewardSpec:
    """Check the reward arguments of an environment."""
    if reward not in REWARDS:
        raise InputError(f"there is no reward {reward!r}; {suggestion(str(reward), REWARDS)}")
    city = city_of(scenario)
    covers, demand = PLAIN_REWARDS.covers, PLAIN_REWARDS.demand
    if reward == "coverage":
        if refusal := coverage_refusal(scenario):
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


def coverage_refusal(scenario: RedeployScenario) -> str | None:
    """Why the coverage of the idle fleet is not the probability of a timely response, or None."""
    if scenario.dispatch == "agent":
        return "needs dispatch = 'closest': an agent could decline calls and be rewarded for them"
    if scenario.when_all_busy == "queue":
        return "needs when_all_busy = 'lose': a call that waits can still be timely"
    if scenario.en_route_dispatch:
        return "needs en_route_dispatch = false: ambulances on the road answer calls too"
    if scenario.response_plan_keys:
        return "needs calls and ambulances all alike: no priorities, delay, diversion or classes"
    return None


@inlined
def idle_coverage(rewards: RewardSpec, world: Any, ambulances: np.ndarray) -> float:
    """The share of demand that some idle ambulance would reach in time."""
    covered = 0.0
    for group in range(len(rewards.demand)):
        for ambulance in ambulances:
            if is_idle(world, ambulance) and rewards.covers[ambulance.base, group]:
                covered += rewards.demand[group]
                break
    return covered

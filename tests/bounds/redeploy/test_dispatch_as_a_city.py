"""With no travel, queue or chute, a tiered city is the dispatch MDP with every call optional."""

import numpy as np
import pytest

import ems_gym
from ems_gym.bounds.base import bound_names
from ems_gym.solvers.dispatch import Policy, solve, solve_horizon
from tests.bounds.redeploy.searched_policy import SearchedPolicy

CONGESTED = ems_gym.load_scenario("congested").replace(high_priority="optional")


def as_a_city(system):
    rate, rewards = system.high_per_hour + system.low_per_hour, system.rewards
    return ems_gym.RedeployScenario(
        ambulances=system.als + system.bls,
        ambulance_classes=["ALS"] * system.als + ["BLS"] * system.bls,
        calls_per_hour=rate,
        horizon_hours=system.horizon_hours,
        threshold_minutes=1,
        chute_minutes=0,
        dispatch="agent",
        scene_minutes={"distribution": "exponential", "mean": system.service_minutes},
        priorities=[
            {"name": "high", "share": system.high_per_hour / rate},
            {"name": "low", "share": system.low_per_hour / rate},
        ],
        class_rewards={
            "ALS": {"high": rewards.high_als, "low": rewards.low},
            "BLS": {"high": rewards.high_bls, "low": rewards.low},
        },
        grid={"cell_miles": 1, "speed_mph": 30, "bases": [[0, 0]], "demand": [[1]]},
    )


class StationaryPolicy:
    """Plays the solver's policy: ALS units go first to high-priority calls, and last to others."""

    def __init__(self, system):
        self.system, self.policy = system, solve(system).policy
        self.layout = ems_gym.RedeployLayout(as_a_city(system))

    def __call__(self, observation, info):
        layout, als = self.layout, self.system.als
        free = info["action_mask"][layout.first_ambulance : layout.pass_action].nonzero()[0]
        free_als = free.searchsorted(als)
        busy = als - free_als, self.system.bls - (len(free) - free_als)
        is_high = observation[layout.priority][0] == 1
        if not (len(free) and (self.policy.high if is_high else self.policy.low)[busy]):
            return layout.pass_action
        return layout.first_ambulance + int(free[0 if is_high else -1])


def reward_per_call(system, policy=None):
    hourly = solve_horizon(system, policy).reward_per_hour
    return hourly / (system.high_per_hour + system.low_per_hour)


def test_the_stationary_policy_earns_its_value_on_the_map():
    agent = StationaryPolicy(CONGESTED)
    value = reward_per_call(CONGESTED, agent.policy)
    assert 30 * value == pytest.approx(13.430, abs=5e-4)
    agents = {"stationary": agent, "closest": "home"}
    scores = ems_gym.grade(as_a_city(CONGESTED), agents, [], episodes=200).agents
    assert abs(scores["stationary"].mean - value) <= scores["stationary"].half_width < value / 100
    assert scores["closest"].mean < 0.95 * value


def test_no_bound_falls_below_the_optimum():
    scenario = as_a_city(CONGESTED)
    holding = [n for n in bound_names("redeploy") if not ems_gym.make_bound(n, scenario).refusal()]
    bounds = ems_gym.grade(scenario, [], holding, episodes=8).bounds
    assert set(bounds) == set(holding) >= {"coverage", "perfect-information"}
    for name, bound in bounds.items():
        assert bound.mean + 1.8 * bound.half_width >= reward_per_call(CONGESTED), name


def test_the_searched_policy_learns_to_use_priority_class_and_declining():
    small = {"als": 1, "bls": 1, "high_per_hour": 2, "low_per_hour": 4, "horizon_hours": 4}
    system = CONGESTED.replace({"rewards.high_bls": 0.3, "rewards.low": 0.2}, **small)
    scenario, always = as_a_city(system), np.ones((2, 2), bool)
    never_declining = reward_per_call(system, Policy(always, always))
    found = ems_gym.grade(scenario, [SearchedPolicy(scenario, 8, 1000)], [], episodes=1000)
    (searched,), optimum = found.agents.values(), reward_per_call(system)
    assert searched.mean - 2 * searched.half_width > never_declining
    assert abs(searched.mean - optimum) <= 2 * searched.half_width + optimum / 50

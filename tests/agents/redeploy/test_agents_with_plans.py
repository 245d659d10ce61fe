"""The built-in agents with priorities, a dispatch delay, diversion and classes of ambulance."""

import numpy as np
import pytest

import ems_gym
from ems_gym.agents.base import agent_names
from ems_gym.agents.redeploy.mexclp import search
from ems_gym.envs.redeploy.env import RedeployEnv
from ems_gym.model.randomness import Purpose
from ems_gym.model.redeploy.city import city_of
from tests.helpers.cities import RULE_COMBINATIONS, rules_id, tiny_city, with_response_plan
from tests.helpers.play import play

KEYS = [
    "priorities",
    "dispatch_delay_minutes",
    "chute_from_base_only",
    "diversion",
    "ambulance_classes",
    "class_rewards",
]
FIXED_MEXCLP = {"rho": 0.3, "alpha": 0.4, "move_cost": 0.002}
QUICK = {
    "static": {"effort": 0.05},
    "priority-list": {"effort": 0.05},
    "rollout": {"base": "mexclp", "effort": 0.1},
}


@pytest.mark.solver
@pytest.mark.parametrize("keys", [*([key] for key in KEYS), KEYS], ids="+".join)
def test_every_agent_plays_sensibly_or_says_why_not(keys, monkeypatch):
    monkeypatch.setattr(search, "_EFFORT_PER_ROUND", 2e7)
    rules = RULE_COMBINATIONS[-1] if len(keys) > 1 else RULE_COMBINATIONS[8]
    city = ems_gym.load_scenario("small-city", {**rules, "horizon_hours": 4})
    scenario, agents, refusals = with_response_plan(city, 0, keys), {}, {}
    for name in agent_names("redeploy"):
        try:
            agents[name] = ems_gym.make_agent(name, scenario, **QUICK.get(name, {}))
        except ems_gym.NotApplicable as reason:
            refusals[name] = str(reason)
    assert any(key in refusals["value-greedy"] for key in keys)
    assert all(name in reason for name, reason in refusals.items())
    assert {"home", "mexclp", "compliance-table", *QUICK} <= set(agents)
    grade = ems_gym.grade(scenario, agents, [], episodes=15)
    for name, result in grade.agents.items():
        assert result.illegal_action_fraction == 0
        assert name == "random" or result.mean > grade.agents["random"].mean


@pytest.mark.parametrize("rules", RULE_COMBINATIONS[:8], ids=rules_id)
@pytest.mark.parametrize("name", ["home", "mexclp"])  # the others dispatch as one of these
def test_the_closest_candidate_is_the_one_that_the_rule_sends(name, rules):
    diversions = 0
    for seed in range(12):
        keys = {"ambulances": 4, "calls_per_hour": 25, "chute_minutes": (1, 0.3)[seed % 2]}
        city = tiny_city(seed, time_step_minutes=0.5 if seed % 5 == 4 else None, **keys, **rules)
        if seed in (1, 3):  # a chute plus one drive equals another drive, but for rounding error
            grid = {"cell_miles": 0.05, "speed_mph": 30, "bases": [[0, 0], [4, 9], [9, 4]]}
            grid["demand"] = np.ones((10, 10)).tolist()
            keys |= {
                "calls_per_hour": 60,
                "scene_minutes": {"distribution": "constant", "value": 1},
            }
            city = tiny_city(seed, "grid", grid=grid, **keys, **rules)
        forced = with_response_plan(city, seed, KEYS if seed < 8 else ["diversion"])
        outcomes = []
        for scenario in (forced, forced.replace(dispatch="agent")):
            agent = ems_gym.make_agent(name, scenario, **FIXED_MEXCLP if name == "mexclp" else {})
            env, outcome = RedeployEnv(scenario), []
            for episode in env.task.episodes(Purpose.GRADE, 2):
                play(env, agent, episode)
                (world,), (fleet,), (calls,), _ = env.simulator.state
                outcome += [*calls["response"][: len(episode)], *fleet["call"]]
                diversions += world["diversions"]
            outcomes.append(outcome)
        assert outcomes[0] == outcomes[1], seed
    assert diversions > 10


@pytest.mark.parametrize(("weight", "base"), [(1, 1), (3, 0)])
def test_mexclp_weighs_priorities_as_by_hand(weight, base):
    # Three nodes, 5 minutes apart, have 1/2, 0 and 1/2 of the calls. Bases are at the first two.
    # After the delay, base 0 reaches node 0 for either priority. Base 1 reaches both ends for a low
    # call, and neither for a high one. High calls are worth 0.25 * weight * 2, and low ones 0.75.
    scenario = ems_gym.RedeployScenario(
        ambulances=1,
        ambulance_classes=["ALS"],
        calls_per_hour=1,
        horizon_hours=24,
        chute_minutes=0,
        dispatch_delay_minutes=1,
        scene_minutes={"distribution": "constant", "value": 10},
        priorities=[
            {"name": "high", "share": 0.25, "threshold_minutes": 5.5, "weight": weight},
            {"name": "low", "share": 0.75, "threshold_minutes": 9, "travel_factor": 1.5},
        ],
        class_rewards={"ALS": {"high": 2, "low": 1}},
        grid={"cell_miles": 5, "speed_mph": 60, "bases": [[0, 0], [0, 1]], "demand": [[1, 0, 1]]},
    )
    high, low = 0.5 * weight, 0.75
    covers, demand = city_of(scenario).demand_groups
    assert demand @ covers == pytest.approx(np.array([(high + low) / 2, low]) / (high + low))
    agent = ems_gym.make_agent("mexclp", scenario, rho=0.3, alpha=0)
    assert agent(*RedeployEnv(scenario).reset(seed=0)) == base

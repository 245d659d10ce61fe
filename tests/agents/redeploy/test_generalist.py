"""The shipped network for every city. None of this needs torch."""

import pickle
import sys

import pytest

import ems_gym
from ems_gym.agents.base import agent_class
from ems_gym.envs.registry import env_for
from tests.helpers.cities import RULE_COMBINATIONS, rules_id, tiny_city, with_response_plan
from tests.helpers.training import visited


@pytest.mark.parametrize("rules", RULE_COMBINATIONS, ids=rules_id)
def test_it_is_a_baseline_and_plays_legally_under_any_rules(rules, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    seed = RULE_COMBINATIONS.index(rules)
    city = tiny_city(seed, hospitals=seed % 2, hourly=seed % 3 == 0, **rules)
    for scenario in (city, with_response_plan(city, seed)):
        assert agent_class("generalist", "redeploy").is_baseline(scenario)
        agent = ems_gym.make_agent("generalist", scenario)
        seen = list(visited(env_for(scenario), agent, 30))
        copy = pickle.loads(pickle.dumps(agent))
        for observation, info in seen:
            assert info["action_mask"][action := agent(observation, info)]
            assert copy(observation, info) == action


@pytest.mark.parametrize(("scenario", "episodes"), [("small-city", 200), ("tiered-city", 50)])
def test_it_beats_home_on_cities_that_it_never_met(scenario, episodes):
    grade = ems_gym.grade(scenario, ["generalist", "home"], [], episodes=episodes)
    assert grade.agents["generalist"].settings["trained_on"].startswith("generated-0 and")
    lead = grade.compare("generalist", "home")
    assert lead.difference > lead.half_width


def test_it_gains_from_move_up_where_ambulances_answer_from_the_road():
    """The network alone is about 1.6 points behind here."""
    city = ems_gym.load_scenario("small-city", {"move_up": True, "en_route_dispatch": True})
    tuned = ems_gym.make_agent("mexclp", city, rho=0.1, alpha=0.05, move_cost=0.002)
    grade = ems_gym.grade(city, ["generalist", tuned], [], episodes=100)
    assert grade.compare("generalist", "mexclp").difference > -0.003

"""`adp`, and the fit of its value function."""

import numpy as np
import pytest

import ems_gym
from ems_gym.agents.base import agent_class
from ems_gym.solvers.adp.fitting import fit_of
from tests.helpers.cities import (
    RULE_COMBINATIONS,
    RULES_HALF_SLOW,
    rules_id,
    tiny_city,
    with_response_plan,
)

MEXCLP = "mexclp:rho=0.3,alpha=0.3,move_cost=0.01"


@pytest.mark.parametrize("dispatch", ["closest", "agent"])
def test_it_is_close_to_the_exact_optimum(dispatch):
    grade = ems_gym.grade(ems_gym.load_scenario("toy", {"dispatch": dispatch}), ["adp"], ["exact"])
    assert grade.agents["adp"].gap < 0.005


@pytest.mark.parametrize("rules", RULES_HALF_SLOW, ids=rules_id)
def test_it_plays_every_rule_legally_and_keeps_up_with_mexclp(rules):
    seed = RULE_COMBINATIONS.index(rules)
    extras = {"hospitals": seed % 4 == 1, "hourly": seed % 5 == 2, "horizon_hours": 6}
    scenario = tiny_city(seed, ambulances=3, **extras, **rules)
    scenario = with_response_plan(scenario, seed) if seed % 3 else scenario
    grade = ems_gym.grade(scenario, {"adp": "adp", "mexclp": MEXCLP}, [], episodes=150)
    lead = grade.compare("adp", "mexclp")
    assert grade.agents["adp"].illegal_action_fraction == 0
    assert lead.difference + lead.half_width > -0.005


def test_a_fit_is_the_same_from_any_cache(monkeypatch, tmp_path):
    scenario, weights = tiny_city(3, ambulances=2, move_up=True), []
    for folder in ("first", "second", "first"):
        fit_of.cache_clear()
        monkeypatch.setenv("EMS_GYM_CACHE", str(tmp_path / folder))
        weights.append(fit_of(scenario, 0.2).penalty.h.weights)
    assert len(list(tmp_path.glob("*/adp-*"))) == 2
    assert all(np.array_equal(weights[0], each) for each in weights)


@pytest.mark.parametrize(
    ("name", "is_baseline"),
    [("small-city", False), ("two-centres", True), ("synthetic-melbourne", False)],
)
def test_it_is_a_baseline_where_value_greedy_is_not_and_the_fit_is_quick(name, is_baseline):
    assert agent_class("adp", "redeploy").is_baseline(ems_gym.load_scenario(name)) == is_baseline


@pytest.mark.parametrize("effort", [0, 101, "much", float("nan")])
def test_it_refuses_an_unusable_effort(effort):
    with pytest.raises(ems_gym.InputError, match="effort"):
        ems_gym.make_agent("adp", "toy", effort=effort)

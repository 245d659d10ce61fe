"""The effort that a default grade plans, from a scenario's size."""

import numpy as np
import pytest

import ems_gym
from ems_gym.grading import baselines
from ems_gym.grading.baselines import baseline_episodes, baseline_names
from ems_gym.scenario.loading import shipped_scenarios

EVERY_RULE = {"dispatch": "agent", "move_up": True, "en_route_dispatch": True}


def large(ambulances=150, bases=100, side=45, **keys):
    nodes = np.random.default_rng(0).choice(side**2, bases, replace=False)
    grid = {"cell_miles": 0.8, "speed_mph": 25, "demand": [[1] * side] * side}
    described = {
        "ambulances": ambulances,
        "calls_per_hour": ambulances / 2,
        "horizon_hours": 24,
        "threshold_minutes": 15,
        "chute_minutes": 1,
        "scene_minutes": {"distribution": "exponential", "mean": 45},
        "grid": grid | {"bases": [divmod(int(node), side) for node in nodes]},
    }
    return ems_gym.RedeployScenario(**described | keys)


@pytest.mark.parametrize("name", shipped_scenarios())
def test_nothing_is_cut_on_a_shipped_scenario(name):
    scenario = ems_gym.load_scenario(name)
    assert (baseline_episodes(scenario), baseline_names(scenario)[1]) == (1000, [])


def test_the_largest_shipped_city_keeps_its_lagrangian_bound():
    default, fixed = (
        ems_gym.make_bound("lagrangian", "synthetic-melbourne", **options)
        for options in ({}, {"effort": 20})
    )
    assert (default.quick_episodes(), default.episode_seconds()) == (10, fixed.episode_seconds())
    assert default.default_exclusion() is None


def test_a_large_city_keeps_every_baseline_on_fewer_episodes():
    assert baseline_names(large()) == (
        ["generalist", "home", "mexclp", "nearest-base", "random"],
        [],
    )
    assert 30 <= baseline_episodes(large()) <= 100


@pytest.mark.parametrize(
    "keys", [{"ambulances": 300}, {"horizon_hours": 72}, {"dispatch": "agent"}, {"move_up": True}]
)
def test_more_work_an_episode_means_fewer_episodes(keys):
    assert 10 <= baseline_episodes(large(**keys)) < baseline_episodes(large())


def test_mexclp_is_left_out_where_it_must_tune_moves_on_whole_days():
    assert "mexclp" in baseline_names(large(move_up=True, calls_per_hour=[60, 90] * 12))[1]


def test_home_plays_however_long_an_episode_is():
    scenario = large(horizon_hours=5000)
    assert (baseline_names(scenario)[0], baseline_episodes(scenario)) == (["home"], 10)


@pytest.mark.parametrize("ambulances", [20, 40, 60, 80])
def test_lagrangian_gets_a_minute_at_most(ambulances):
    bound = ems_gym.make_bound("lagrangian", large(ambulances, 30, 25, **EVERY_RULE))
    assert bound.quick_episodes() * bound.episode_seconds() <= 60


def test_lagrangian_is_left_out_where_it_would_be_close_to_the_perfect_score():
    ample, scarce = (large(size, 30, 25, calls_per_hour=20) for size in (60, 20))
    assert "abound" in ems_gym.make_bound("lagrangian", ample).default_exclusion()
    assert ems_gym.make_bound("lagrangian", scarce).default_exclusion() is None


def test_a_grade_says_what_it_cut_and_does_all_that_it_is_asked(monkeypatch, caplog):
    monkeypatch.setattr(baselines, "_episode_seconds", lambda name, _: 1 if name == "home" else 9)
    scenario = ems_gym.load_scenario("toy", {"horizon_hours": 2})
    grade = ems_gym.grade(scenario, bounds=[])
    assert (list(grade.agents), grade.episodes) == (["home"], 30)
    assert "playing 30 episodes" in caplog.text
    assert "--agent generalist" in caplog.text
    assert ems_gym.grade(scenario, bounds=[], episodes=50).episodes == 50
    assert ems_gym.grade(scenario, ["random"], []).episodes == 1000

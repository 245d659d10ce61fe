"""The keys for priorities, delay, diversion and classes: errors, files and fingerprints."""

import pytest

import ems_gym
from ems_gym.scenario.saving import scenario_text
from tests.helpers.cities import tiny_city, with_response_plan

TIERED = ems_gym.load_scenario("tiered-city")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"priorities.low.share": 0.1}, "shares of priorities add up to .*make them add up to 1"),
        ({"priorities.low.name": "high"}, "two priorities are named 'high'"),
        ({"priorities.lo.share": 0.1}, "priorities has no 'lo'.*low"),
        ({"priorities.low.wieght": 2}, r"unknown key priorities\[1\].wieght.*weight"),
        ({"priorities.low.threshold_minutes": None}, "threshold_minutes is missing"),
        ({"threshold_minutes": 9}, "no effect, since every priority has its own"),
        ({"priorities.low.travel_mode": "slow"}, "on this map use travel_factor"),
        ({"diversion": {"low": ["high"], "high": ["low"]}}, "cycle (low -> high -> low|high -> )"),
        ({"diversion": {"low": ["low"]}}, "cycle low -> low"),
        ({"diversion": {"low": ["hihg"]}}, "unknown priority 'hihg'.*high"),
        ({"diversion": {"low": "high"}}, "diversion.low must be a list"),
        ({"ambulance_classes": ["ASL"] * TIERED.ambulances}, "unknown class 'ASL'"),
        ({"ambulance_classes": ["ALS"]}, "give one for each ambulance"),
        ({"ambulance_classes": None}, "class_rewards needs ambulance_classes"),
        ({"class_rewards.BLS.low": None}, "class_rewards.BLS has no reward for 'low'"),
        ({"class_rewards.BLS.medium": 1}, "unknown priority 'medium'"),
        ({"class_rewards.BLS.low": -1}, "class_rewards.BLS.low must be greater"),
        ({"priorities.low.weight": 0, "priorities.high.weight": 0}, "no call can earn anything"),
        ({"dispatch_delay_minutes": -1}, "dispatch_delay_minutes.* must be greater"),
        ({"grid.demand": [[1] * 60] * 60, "diversion.low": ["high"]}, "limit of 2,500 nodes"),
    ],
)
def test_a_mistake_is_named(keys, message):
    with pytest.raises(ems_gym.InputError, match=message):
        TIERED.replace(keys)


@pytest.mark.parametrize("shape", ["grid", "graph", "matrix"])
def test_a_saved_scenario_reads_back(shape, tmp_path):
    city = with_response_plan(tiny_city(0, shape), 0)
    ems_gym.save_scenario(city, tmp_path / "city.toml")
    assert ems_gym.load_scenario(tmp_path / "city.toml") == city
    assert "[diversion]" in scenario_text(city)


def test_keys_that_change_nothing_count_as_left_out():
    toy = ems_gym.load_scenario("toy")
    same = toy.replace(dispatch_delay_minutes=0, chute_from_base_only=False, diversion={})
    assert (same, same.response_plan_keys) == (toy, ())
    assert toy.replace(dispatch_delay_minutes=1) != toy


@pytest.mark.parametrize(
    ("name", "fingerprint"),
    [
        ("small-city", "a80d01245238befc"),
        ("congested", "6d97b37c871f1bc5"),
        ("matrix", "520b6a37cc4e3c3a"),
    ],
)
def test_fingerprints_are_those_of_the_first_release(name, fingerprint):
    scenario = tiny_city(0, name) if name == "matrix" else ems_gym.load_scenario(name)
    assert scenario.fingerprint.startswith(fingerprint)

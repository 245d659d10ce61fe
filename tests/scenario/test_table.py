"""A scenario cannot be edited, however it was come by, so its fingerprint stays true."""

import copy
import pickle

import numpy as np
import pytest

import ems_gym
from tests.helpers.cities import tiny_city, with_response_plan
from tests.helpers.sharing import editable_parts

COPIES = {
    "itself": lambda scenario: scenario,
    "copy": copy.copy,
    "deepcopy": copy.deepcopy,
    "replace": lambda scenario: scenario.replace(name="other"),
    "pickle 4": lambda scenario: pickle.loads(pickle.dumps(scenario, 4)),
    "pickle 5": lambda scenario: pickle.loads(pickle.dumps(scenario, 5)),
}


def with_every_kind_of_key(shape):
    scenario = with_response_plan(tiny_city(1, shape, hospitals=True), 1)
    names = [priority.name for priority in scenario.priorities]
    keys = {
        "diversion": {names[1]: [names[0]]},
        "ambulance_classes": ["ALS"] * scenario.ambulances,
        "class_rewards": {"ALS": dict.fromkeys(names, 1.0)},
    }
    if shape == "matrix":
        modes = {"slow": 2 * scenario.matrix.travel_minutes, **(scenario.matrix.travel_modes or {})}
        keys["matrix.travel_modes"] = modes
    return scenario.replace(keys)


@pytest.mark.parametrize("how", COPIES)
@pytest.mark.parametrize("shape", ["grid", "graph", "matrix"])
def test_nothing_in_a_scenario_can_be_edited(shape, how):
    original = with_every_kind_of_key(shape)
    _ = original.fingerprint, original.geography.base_nodes  # which are cached
    scenario = COPIES[how](original)
    assert not editable_parts(scenario)
    assert scenario == original
    with pytest.raises(ValueError, match="frozen"):
        scenario.ambulances = 9
    with pytest.raises(AttributeError):
        scenario.fingerprint = "another"


def test_what_the_caller_passed_in_stays_the_callers():
    keys = with_every_kind_of_key("matrix").model_dump()
    minutes = keys["matrix"]["travel_minutes"] = np.array(keys["matrix"]["travel_minutes"])
    scenario = ems_gym.RedeployScenario(**keys)
    minutes *= 2
    keys["class_rewards"]["ALS"].clear()
    keys["diversion"].clear()
    assert scenario.replace() == with_every_kind_of_key("matrix")


def test_an_edit_names_the_cure_and_a_deep_copy_of_a_table_can_be_edited():
    scenario = ems_gym.load_scenario("tiered-city")
    with pytest.raises(TypeError, match="replace"):
        scenario.class_rewards["BLS"]["high"] = 0.0
    rewards = copy.deepcopy(scenario.class_rewards)
    rewards["BLS"]["high"] = 0.0
    changed = scenario.replace(class_rewards=rewards)
    assert changed == scenario.replace({"class_rewards.BLS.high": 0.0}) != scenario
    assert scenario.copy(update={"class_rewards": rewards}) == changed

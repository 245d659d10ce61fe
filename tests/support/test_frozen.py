"""Objects that are made one after the other share no array that can be edited."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

import ems_gym
from ems_gym.model.redeploy.city import city_of
from ems_gym.model.redeploy.sampler import call_process_of
from ems_gym.model.task import task_for
from tests.helpers.sharing import editable_parts


def shared_and_editable(make):
    first, second = editable_parts(make()), editable_parts(make())
    arrays = {path: part for path, part in first.items() if isinstance(part, np.ndarray)}
    return [path for path, array in arrays.items() if np.shares_memory(array, second[path])]


@pytest.mark.parametrize("name", ["toy", "tiered-city", "congested"])
def test_what_users_are_handed(name):
    scenario = ems_gym.load_scenario(name)
    env_id = f"EMS{scenario.kind.title()}-v0"

    def make():
        task, env = task_for(scenario), gym.make(env_id, scenario=scenario).unwrapped
        agent = ems_gym.make_agent("home" if scenario.kind == "redeploy" else "myopic", scenario)
        bound = ems_gym.make_bound("perfect-information", scenario)
        return task, task.episode(0), task.simulator(1), env, env.layout, agent, bound

    assert shared_and_editable(make) == []


@pytest.mark.parametrize("table_of", [city_of, call_process_of])
def test_a_table_stays_read_only_when_it_is_copied(table_of):
    table = table_of(ems_gym.load_scenario("tiered-city"))
    for each in (table, copy.deepcopy(table), pickle.loads(pickle.dumps(table))):
        assert type(each) is type(table)
        assert not editable_parts(each)


def test_the_flag_cannot_be_set_back():
    with pytest.raises(ValueError, match="WRITEABLE"):
        city_of(ems_gym.load_scenario("toy")).demand.setflags(write=True)

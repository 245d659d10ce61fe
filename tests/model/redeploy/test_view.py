"""An agent's view: the same from a world as from its observation, and safe from any input."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import ems_gym
from ems_gym.envs.redeploy.env import RedeployEnv
from ems_gym.model.redeploy.view import Decoder, look, new_view
from ems_gym.support.compiled import kernel
from tests.helpers.cities import RULE_COMBINATIONS, rules_id, tiny_city, with_response_plan


@kernel
def look_at_world(model, state, view):
    look(model.city, model.encoding, state.worlds[0], state.ambulances[0], view)


@pytest.mark.parametrize("rules", RULE_COMBINATIONS, ids=rules_id)
@pytest.mark.parametrize("seed", range(3))
def test_a_simulated_agent_sees_exactly_what_the_observation_shows(rules, seed):
    step = 1 if seed == 2 else None
    scenario = tiny_city(seed, hourly=seed == 1, ambulances=3, time_step_minutes=step, **rules)
    scenario = scenario if seed == 1 else with_response_plan(scenario, seed)
    env, view_of = RedeployEnv(scenario), Decoder(scenario)
    agent, seen = ems_gym.make_agent("random", scenario), new_view(view_of.encoding.formats)
    for episode in range(3):
        (observation, info), ended = env.reset(seed=episode), False
        while not ended:
            look_at_world(env.simulator.model, env.simulator.state, seen)
            assert [part.tolist() for part in seen] == [p.tolist() for p in view_of(observation)]
            observation, _, ended, _, info = env.step(agent(observation, info))


@given(st.data())
def test_any_numbers_decode_to_indices_that_exist(data):
    scenario = with_response_plan(tiny_city(0, **RULE_COMBINATIONS[-1]), 0)
    view_of, geography = Decoder(scenario), scenario.geography
    (situation,), ambulances, _ = view_of(data.draw(arrays(np.float32, view_of.encoding.size)))
    assert {situation["node"], *ambulances["place"]} <= set(range(geography.node_count))
    assert set(ambulances["base"]) <= set(range(len(geography.bases)))
    assert set(ambulances["priority"]) <= set(range(len(scenario.priorities)))


@pytest.mark.parametrize("observation", [np.zeros(17), np.zeros((1, 18)), {"actions": 0}, None])
def test_an_observation_of_another_shape_is_refused(observation):
    with pytest.raises(ems_gym.InputError, match=r"toy has the shape \(18,\)"):
        ems_gym.RedeployLayout("toy").decode(observation)

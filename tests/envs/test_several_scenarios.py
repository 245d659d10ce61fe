"""Features and lists of scenarios, against the plain environment of each scenario."""

import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode

import ems_gym
from ems_gym.envs.features import features_for
from tests.helpers.cities import tiny_city, with_response_plan

pytestmark = pytest.mark.filterwarnings("error")
CITIES = [
    tiny_city(0, ambulances=2),
    tiny_city(1, ambulances=3, dispatch="agent", move_up=True),
    with_response_plan(tiny_city(2, ambulances=2, dispatch="agent"), 0),
    ems_gym.load_scenario("small-city", {"horizon_hours": 3}),
]
FLEETS = [ems_gym.load_scenario(n, {"horizon_hours": 1}) for n in ("congested", "example-2-5-5")]
REDEPLOY, DISPATCH, FEATURES = "EMSRedeploy-v0", "EMSDispatch-v0", {"observation": "features"}
CASES = {
    "cities": (REDEPLOY, {"scenario": CITIES, **FEATURES}),
    "one city": (REDEPLOY, {"scenario": CITIES[1], **FEATURES}),
    "list of one": (REDEPLOY, {"scenario": CITIES[:1], **FEATURES}),
    "padded": (REDEPLOY, {"scenario": CITIES[1], "max_actions": 30, **FEATURES}),
    "fleets": (DISPATCH, {"scenario": FLEETS, **FEATURES}),
    "flat fleets": (DISPATCH, {"scenario": FLEETS}),
}
every_case = pytest.mark.parametrize(("env_id", "arguments"), CASES.values(), ids=CASES)
single_and_vector = pytest.mark.parametrize(
    "make", [gymnasium.make, lambda id_, **more: gymnasium.make_vec(id_, 3, **more)]
)


def history(env, seed=0, steps=60):
    """All that is returned under random actions, masked ones among them."""
    env.action_space.seed(0)
    seen = [] if seed is None else [env.reset(seed=seed)]
    for _ in range(steps):
        seen.append(env.step(env.action_space.sample()))
        if seen[-1][2] is True:
            seen.append(env.reset())
    return seen


def same(ours, theirs):
    return data_equivalence(ours, theirs, exact=True)


@every_case
def test_the_checker_passes_and_a_seed_a_copy_and_a_spec_all_repeat(env_id, arguments):
    env = gymnasium.make(env_id, **arguments)
    check_env(env, skip_render_check=True)
    first = history(env)
    assert all(step[0] in env.observation_space for step in first)
    twin = pickle.loads(pickle.dumps(env))
    assert same(history(twin, None), history(env, None))
    assert same(first, history(gymnasium.make(EnvSpec.from_json(env.spec.to_json()))))
    assert not same(first, history(env, 1))


def test_each_episode_is_that_of_the_drawn_city_with_padding_as_masked():
    env, rng = gymnasium.make(REDEPLOY, scenario=CITIES, **FEATURES), np.random.default_rng(0)
    plains = [gymnasium.make(REDEPLOY, scenario=city) for city in CITIES]
    features, drawn, padded = [features_for(city) for city in CITIES], [], 0
    for seed in range(80):
        observation, info = env.reset(seed=seed)
        drawn.append(index := info["scenario_index"])
        plain, ended = plains[index], False
        (flat, _), count = plain.reset(seed=seed), plain.action_space.n
        assert env.task.scenario == env.scenario[index] == CITIES[index]
        while not ended:
            mask = plain.action_masks()
            assert same(observation, features[index].of_one(flat, mask, env.action_space.n))
            assert same(info["action_mask"], env.action_masks())
            assert same(info["action_mask"], observation["action_mask"])
            action = rng.integers(env.action_space.n)
            observation, reward, ended, _, info = env.step(action)
            assert info["illegal_action"] == (action >= count or not mask[action])
            if action >= count:  # the nearest base, or whatever a masked action becomes
                padded += 1
                action = flat[plain.layout.travel].argmin() if mask.all() else mask.argmin()
            flat, *outcome, _, _ = plain.step(action)
            assert outcome == [reward, ended]
    assert padded > 50
    assert np.bincount(drawn).min() >= 10


@every_case
@pytest.mark.parametrize("mode", AutoresetMode)
def test_the_native_vector_plays_what_a_loop_over_single_ones_does(env_id, arguments, mode):
    native = gymnasium.make_vec(env_id, 3, autoreset_mode=mode, **arguments)
    looped = gymnasium.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, **arguments)
    assert native.observation_space == looped.observation_space
    np.testing.assert_equal(native.reset(seed=4), looped.reset(seed=4))
    native.action_space.seed(0)
    episodes = 0
    while episodes < 8:
        actions = native.action_space.sample()
        ours, theirs = native.step(actions), looped.step(actions)
        ended = ours[2]
        if "final_obs" in theirs[4]:
            np.testing.assert_equal(*(list(o[4].pop("final_obs")[ended]) for o in (ours, theirs)))
        np.testing.assert_equal(ours, theirs)
        episodes += ended.sum()
        if ended.any():
            native = pickle.loads(pickle.dumps(native))
        if ended.any() and mode is AutoresetMode.DISABLED:
            resets = (env.reset(options={"reset_mask": ended})[0] for env in (native, looped))
            np.testing.assert_equal(*resets)
    with pytest.raises(ems_gym.InputError, match="outside the action space"):
        native.step([0, 0, native.single_action_space.n])


def test_reset_options_pick_the_scenario_and_the_episode():
    env = gymnasium.make(REDEPLOY, scenario=CITIES, **FEATURES)
    assert env.reset(options={"scenario_index": 2})[1]["scenario_index"] == 2
    by_key = env.reset(options={"episode": 7}), history(env, None, 2)
    day, index = env.task.episode(7), by_key[0][1]["scenario_index"]
    env.reset(options={"scenario_index": 0})
    start = env.reset(options={"episode": day, "scenario_index": index})
    assert same(by_key, (start, history(env, None, 2)))
    for options in ({"episode": day}, {"scenario_index": 4}, {"scenario_index": "toy"}):
        with pytest.raises(ems_gym.InputError, match="scenario_index"):
            env.reset(options=options)


@single_and_vector
@pytest.mark.parametrize("scenario", [CITIES[0], CITIES[:2]], ids=["one", "list"])
def test_scenarios_that_fit_the_padding_can_be_set(make, scenario):
    env = make(REDEPLOY, scenario=CITIES[1:], **FEATURES)
    right = make(REDEPLOY, scenario=scenario, max_actions=env.max_actions, **FEATURES)
    history(env, steps=3)
    env.scenario = scenario
    assert env.scenario == right.scenario
    assert env.spec == right.spec
    assert same(history(env), history(right))
    twin = copy.deepcopy(env)
    for name, value in {"scenario": "synthetic-5-low", "max_actions": 50, **FEATURES}.items():
        with pytest.raises((ems_gym.InputError, AttributeError), match=r"cannot be set|rows for"):
            setattr(env, name, value)
    assert same(history(env), history(twin))


@single_and_vector
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scenario": [], **FEATURES}, "empty"),
        ({"scenario": ["toy", "congested"], **FEATURES}, "mixes the two models"),
        ({"scenario": FLEETS, **FEATURES}, "is a dispatch scenario"),
        ({"scenario": ["toy", ["toy"]], **FEATURES}, "a scenario is a name"),
        ({"scenario": ["toy", "small-city"]}, "add observation='features'"),
        ({"max_actions": 30}, "add observation='features'"),
        ({"max_actions": 3, **FEATURES}, "small-city has .* actions"),
        ({"max_actions": 10**9, **FEATURES}, "max_actions must be"),
        ({"observation": "feature"}, "did you mean 'features'"),
        ({"scenario": CITIES, "reward": "coverage", **FEATURES}, "reward='coverage' needs"),
    ],
)
def test_bad_arguments_are_refused(make, arguments, message):
    with pytest.raises(ems_gym.InputError, match=message):
        make(REDEPLOY, **arguments)


def test_a_batch_of_features_too_large_for_memory_is_refused():
    with pytest.raises(ems_gym.InputError, match="limit"):
        gymnasium.make_vec(REDEPLOY, 10**5, scenario=CITIES, max_actions=1000, **FEATURES)


def test_rendering_follows_the_drawn_city():
    env = gymnasium.make(REDEPLOY, scenario=CITIES, render_mode="ansi", **FEATURES)
    for index, city in enumerate(CITIES):
        plain = gymnasium.make(REDEPLOY, scenario=city, render_mode="ansi")
        env.reset(seed=0, options={"scenario_index": index}), plain.reset(seed=0)
        assert env.render() == plain.render()

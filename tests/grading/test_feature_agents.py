"""Agents that read features are graded as a plain loop over their environment scores them."""

import gymnasium
import numpy as np
import pytest
from gymnasium.wrappers import FlattenObservation

import ems_gym
from ems_gym.agents.base import Agent
from ems_gym.model.task import task_for

CITY = ems_gym.load_scenario("small-city", {"horizon_hours": 8})
DAYS = [task_for(CITY).episode(key) for key in range(4)]


def make(**more):
    return gymnasium.make("EMSRedeploy-v0", scenario=CITY, observation="features", **more)


def graded(agent, **more):
    return ems_gym.grade(CITY, {"a": agent}, [], replay=DAYS, **more).agents["a"]


def looped(agent, env):
    timely = 0
    for day in DAYS:
        (observation, _), ended = env.reset(options={"episode": day}), False
        while not ended:
            observation, reward, ended, *_ = env.step(agent(observation))
            timely += reward
    return pytest.approx(timely / sum(map(len, DAYS)))


def by_rows(observation):
    """Any row, padding included, so that the score depends on their number."""
    return int(997 * observation["actions"].sum(dtype=float)) % len(observation["actions"])


class Declares:
    observation = "features"

    def act(self, observation):
        return by_rows(observation)


class Padded(Agent):
    observation, max_actions = "features", 25

    def __call__(self, observation, info):
        return by_rows(observation)


def test_an_attribute_or_a_first_wrapper_asks_for_features():
    plain, padded = graded(Declares), graded(Padded())
    assert plain.mean == looped(by_rows, make())
    assert padded.mean == looped(by_rows, make(max_actions=25))
    assert plain.illegal_action_fraction == 0 < padded.illegal_action_fraction
    assert padded.settings == {"observation": "features", "max_actions": 25}
    assert graded(by_rows, wrappers="features") == plain
    assert graded(by_rows, wrappers="features:25") == padded
    assert graded(by_rows, wrappers=make(max_actions=25)) == padded
    assert graded(Padded(), wrappers="features") == padded


def test_wrappers_go_around_the_features():
    def agent(vector):
        return int(997 * vector.sum(dtype=float) + len(vector)) % 25

    env = FlattenObservation(make(max_actions=25))
    assert graded(agent, wrappers=env).mean == looped(agent, env)
    assert graded(agent, wrappers=["features:25", FlattenObservation]).mean == looped(agent, env)


def test_a_dispatch_agent_reads_features_too():
    def sends(observation):
        return observation["actions"][:, 0].argmax()

    agents, wrappers = {"rows": sends, "flat": lambda _: 1}, {"rows": "features"}
    rows, flat = ems_gym.grade(
        "congested", agents, [], episodes=2, wrappers=wrappers
    ).agents.values()
    assert rows.mean == flat.mean


def test_watch_takes_padding_for_a_masked_action(tmp_path):
    def past_the_end(observation):
        return 24

    def masked(observation, info):
        return info["action_mask"].argmin()

    city, masked.__name__ = ems_gym.load_scenario("toy", {"dispatch": "agent"}), "past_the_end"
    ems_gym.watch(city, tmp_path / "a.gif", past_the_end, frames=2, wrappers="features:25")
    ems_gym.watch(city, tmp_path / "b.gif", masked, frames=2)
    assert (tmp_path / "a.gif").read_bytes() == (tmp_path / "b.gif").read_bytes()


def test_mistakes_name_their_cure():
    class Misspelt(Declares):
        observation = "feature"

    with pytest.raises(ems_gym.InputError, match="observation = 'features'"):
        graded(by_rows)
    with pytest.raises(ems_gym.InputError, match="did you mean 'features'"):
        graded(Misspelt)
    with pytest.raises(ems_gym.InputError, match="must be the first"):
        graded(by_rows, wrappers=[FlattenObservation, "features"])
    with pytest.raises(ems_gym.NotApplicable, match="rows for 2"):
        graded(by_rows, wrappers="features:2")


def test_a_model_that_was_padded_over_several_cities(tmp_path):
    contrib = pytest.importorskip("sb3_contrib")
    from stable_baselines3.common.vec_env import VecNormalize

    from ems_gym.training import GapCallback, NativeVecEnv

    cities = ["toy", ems_gym.load_scenario("toy", {"dispatch": "agent"})]
    native = NativeVecEnv(cities, 2, seed=0, observation="features", max_actions=25)
    env = VecNormalize(native, norm_obs_keys=["actions", "shared"])
    model = contrib.MaskablePPO("MultiInputPolicy", env, n_steps=64, n_epochs=1, seed=0)
    callback = GapCallback(CITY, episodes=2, baselines=[], bounds=[])
    model.learn(128, callback).save(path := tmp_path / "model.zip")
    env.save(stats := tmp_path / "stats.pkl")

    def by_hand(observation):
        seen, mask = env.normalize_obs(observation), observation["action_mask"]
        return model.predict(seen, deterministic=True, action_masks=mask)[0]

    right = graded(model)
    assert right.mean == looped(by_hand, make(max_actions=25))
    assert graded(model, wrappers="features") == right
    assert graded(path, wrappers=stats, allow_pickle=True) == right
    assert 0 < callback.latest["grade/score"] < 1
    for wrappers in (None, "features"):
        with pytest.raises(ems_gym.InputError, match="VecNormalize"):
            graded(path, wrappers=wrappers, allow_pickle=True)
    for scenario in ("congested", ems_gym.generate_city(0, bases=26)):
        with pytest.raises(ems_gym.NotApplicable):
            ems_gym.grade(scenario, [path], [], allow_pickle=True)
        with pytest.raises(ems_gym.InputError):
            ems_gym.load_agent(path, scenario, allow_pickle=True)


def test_the_native_vec_env_plays_a_list_as_stable_baselines_own_does():
    make_vec_env = pytest.importorskip("stable_baselines3.common.env_util").make_vec_env
    from ems_gym.training import NativeVecEnv

    arguments = {"scenario": ["toy", CITY], "observation": "features"}
    ours = NativeVecEnv(num_envs=2, seed=3, **arguments)
    theirs = make_vec_env("EMSRedeploy-v0", 2, seed=3, env_kwargs=arguments)
    np.testing.assert_equal(ours.reset(), theirs.reset())
    drawn = set()
    for _ in range(150):
        steps = [env.step(np.array([0, 3])) for env in (ours, theirs)]
        np.testing.assert_equal(steps[0][:3], steps[1][:3])
        for key in ("scenario_index", "terminal_observation"):
            np.testing.assert_equal(*([info.get(key) for info in step[3]] for step in steps))
        drawn |= {info["scenario_index"] for info in steps[0][3]}
    assert drawn == {0, 1}

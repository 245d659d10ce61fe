"""Whatever a user sets on an environment takes effect, or is refused."""

import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.wrappers import RecordEpisodeStatistics

import ems_gym
from tests.envs.registered import ENV_IDS, rollout

pytestmark = pytest.mark.filterwarnings("error")
every_id = pytest.mark.parametrize("env_id", ENV_IDS)
single_and_vector = pytest.mark.parametrize(
    "make", [gymnasium.make, lambda id_, **more: gymnasium.make_vec(id_, 3, **more)]
)
CHANGES = [
    ("EMSDispatch-v0", "scenario", ems_gym.load_scenario("congested", {"horizon_hours": 1})),
    ("EMSRedeploy-v0", "scenario", ems_gym.load_scenario("small-city", {"horizon_hours": 4})),
    ("EMSRedeploy-v0", "reward", "coverage"),
    ("EMSRedeploy-v0", "driving_price_per_hour", 2.0),
]
every_change = pytest.mark.parametrize(("env_id", "name", "value"), CHANGES)


def trace(env, steps=20, **arguments):
    """The observations and rewards from a reset, of a single or a vector environment."""
    seen = [env.reset(**arguments)[0].tolist()]
    for _ in range(steps):
        observation, reward, ended, *_ = env.step(np.ones(env.action_space.shape, int))
        seen += [observation.tolist(), np.array(reward).tolist()]
        if ended is True:
            env.reset()
    return seen


@every_change
@single_and_vector
def test_an_argument_that_is_set_is_played_and_recorded(make, env_id, name, value):
    env, right = make(env_id), make(env_id, **{name: value})
    before = trace(env, seed=0)
    setattr(env, name, value)
    assert (getattr(env, name), env.task.scale) == (value, right.task.scale)
    assert env.spec == right.spec
    twin = pickle.loads(pickle.dumps(env))
    assert trace(env, seed=0) == trace(twin, seed=0) == trace(right, seed=0) != before


@every_change
def test_it_is_set_through_wrappers_and_gymnasiums_vectors(env_id, name, value):
    envs = gymnasium.make_vec(env_id, 3, "sync", wrappers=[RecordEpisodeStatistics])
    envs.set_attr(name, value)
    assert trace(envs, seed=0) == trace(gymnasium.make_vec(env_id, 3, **{name: value}), seed=0)


@every_change
def test_an_episode_in_progress_keeps_its_rules_and_a_batch_asks_for_a_reset(env_id, name, value):
    env, envs = gymnasium.make(env_id), gymnasium.make_vec(env_id, 2)
    env.reset(seed=0), envs.reset(seed=0)
    twin = copy.deepcopy(env)
    setattr(env, name, value), setattr(envs, name, value)
    assert rollout(env, 20) == rollout(twin, 20)
    with pytest.raises(ResetNeeded):
        envs.step([0, 0])
    with pytest.raises(ResetNeeded):
        envs.reset(options={"reset_mask": np.array([True, False])})


@every_change
def test_one_left_on_a_wrapper_by_stable_baselines_is_reported(env_id, name, value):
    envs = pytest.importorskip("stable_baselines3.common.env_util").make_vec_env(env_id, 1)
    envs.set_attr(name, value)
    with pytest.raises(ems_gym.InputError, match=f"{name} is set on the wrapper Monitor"):
        envs.reset()
    envs.envs[0].unwrapped.set_wrapper_attr(name, value)
    envs.reset()


def test_a_users_wrapper_may_have_attributes_of_its_own():
    class Mine(gymnasium.Wrapper):
        pass

    env = Mine(gymnasium.make("EMSRedeploy-v0", scenario="toy"))
    env.scenario, env.move_price, env.graph = "toy", 3.0, np.zeros(2)
    env.reset()
    env.scenario = "islands"
    with pytest.warns(UserWarning, match="no effect"):
        env.reset()


@single_and_vector
@pytest.mark.parametrize(
    ("env_id", "name", "value", "message"),
    [
        ("EMSRedeploy-v0", "scenario", "toy", "needs the spaces"),
        ("EMSRedeploy-v0", "scenario", "congested", "is a dispatch scenario"),
        ("EMSRedeploy-v0", "move_price", -1, "at least 0"),
        ("EMSRedeploy-v0", "calls_per_hour", 9, r"scenario.replace\(calls_per_hour"),
        ("EMSRedeploy-v0", "task", None, "cannot be set"),
        ("EMSDispatch-v0", "move_price", 1, "cannot be set"),
        ("EMSDispatch-v0", "horizon_hours", 1, "cannot be set"),
        ("EMSDispatch-v0", "render_mode", "film", "render_mode"),
    ],
)
def test_what_cannot_take_effect_is_refused_and_changes_nothing(make, env_id, name, value, message):
    env = make(env_id)
    with pytest.raises((AttributeError, ems_gym.InputError), match=message):
        setattr(env, name, value)
    assert trace(env, seed=0) == trace(make(env_id), seed=0)


def test_a_scenarios_key_is_refused_through_wrappers():
    env = RecordEpisodeStatistics(gymnasium.make("EMSRedeploy-v0"))
    with pytest.raises(AttributeError, match=r"scenario\.replace"):
        env.set_wrapper_attr("ambulances", 9)


@every_id
def test_a_render_mode_that_is_set_is_used(env_id):
    env = gymnasium.make(env_id, render_mode="human")
    env.reset(seed=0)
    env.render_mode = "ansi"
    assert isinstance(env.render(), str)


@every_id
@pytest.mark.parametrize(
    ("arguments", "cure"), [({"max_episode_steps": 3}, "sync"), ({"senario": "toy"}, "'scenario'")]
)
def test_an_unknown_argument_of_a_batch_is_refused_with_a_cure(env_id, arguments, cure):
    with pytest.raises(ems_gym.InputError, match=f"no argument .*{cure}"):
        gymnasium.make_vec(env_id, 2, **arguments)


@every_id
@single_and_vector
def test_np_random_seed_replays_an_unseeded_run(make, env_id):
    env, again = make(env_id), make(env_id)
    assert [trace(env), trace(env)] == [trace(again, seed=env.np_random_seed), trace(again)]


@every_id
@single_and_vector
def test_an_assigned_generator_picks_the_episodes_until_a_seed_is_given(make, env_id):
    used, fresh, restored = make(env_id), make(env_id), make(env_id)
    seeded = trace(used, seed=0)
    used.np_random, fresh.np_random = np.random.default_rng(5), np.random.default_rng(5)
    first = trace(used)
    assert first == trace(fresh)
    restored.np_random.bit_generator.state = used.np_random.bit_generator.state
    assert trace(restored) == trace(used) != first
    assert trace(fresh, seed=0) == seeded


@every_id
def test_an_assigned_generator_reaches_automatic_resets(env_id):
    envs = gymnasium.make_vec(env_id, 2, scenario=CHANGES[ENV_IDS.index(env_id)][2])
    envs.reset(seed=0)
    batches = [copy.deepcopy(envs) for _ in range(3)]
    for batch, seed in zip(batches, (1, 1, 2), strict=True):
        batch.np_random = np.random.default_rng(seed)
    one, same, other = ([each.step([1, 1])[0].tolist() for _ in range(80)] for each in batches)
    assert one == same != other


@every_id
def test_drawing_from_a_seeded_generator_changes_no_episode(env_id):
    env, twin = gymnasium.make(env_id), gymnasium.make(env_id)
    env.reset(seed=0), twin.reset(seed=0)
    assert env.np_random.random() == np.random.default_rng(0).random()
    assert trace(env) == trace(twin)

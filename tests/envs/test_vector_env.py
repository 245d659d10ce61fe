"""The native vector environments against Gymnasium's own loop over single environments."""

import copy

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode

import ems_gym
from ems_gym.envs.vector import NativeVectorEnv
from tests.envs.registered import CASES, ENV_IDS, legal_actions

pytestmark = pytest.mark.filterwarnings("error")
every_id = pytest.mark.parametrize("env_id", ENV_IDS)


def native_and_looped(env_id, arguments, mode=AutoresetMode.NEXT_STEP):
    native = gymnasium.make_vec(f"ems_gym:{env_id}", 3, autoreset_mode=mode, **arguments)
    looped = gymnasium.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, **arguments)
    assert isinstance(native, NativeVectorEnv)
    assert native.metadata["autoreset_mode"] == native.autoreset_mode == looped.autoreset_mode
    assert native.observation_space == looped.observation_space
    assert native.action_space == looped.action_space
    return native, looped


def assert_same(ours, theirs):
    assert ours.keys() == theirs.keys()
    for key, value in theirs.items():
        if key == "final_info":
            assert_same(ours[key], value)
        elif key == "final_obs":
            ended = theirs["_final_obs"]
            assert np.array_equal(ours[key][ended], np.stack(value[ended]))
        else:
            assert np.array_equal(ours[key], value), key


def step_together(native, looped, steps):
    rng, episodes = np.random.default_rng(0), 0
    for _ in range(steps):
        masks = native.action_masks()
        actions = legal_actions(masks if rng.random() < 0.9 else np.ones_like(masks), rng)
        ours, theirs = native.step(actions), looped.step(actions)
        assert_same(dict(enumerate(ours[:4])) | ours[4], dict(enumerate(theirs[:4])) | theirs[4])
        episodes += ours[2].sum()
    return episodes


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize(("env_id", "arguments"), CASES)
def test_each_sub_environment_plays_what_the_single_one_does(env_id, arguments, mode):
    native, looped = native_and_looped(env_id, arguments, mode)
    for seed in (7, None):
        ours, theirs = native.reset(seed=seed), looped.reset(seed=seed)
        assert_same({0: ours[0], **ours[1]}, {0: theirs[0], **theirs[1]})
        episodes = 0
        while episodes < 4:
            episodes += step_together(native, looped, 20)


@every_id
def test_some_sub_environments_can_be_reset_with_their_own_seeds(env_id):
    native, looped = native_and_looped(env_id, {})
    assert np.array_equal(native.reset(seed=[9, 2, 9])[0], looped.reset(seed=[9, 2, 9])[0])
    step_together(native, looped, 10)
    ours, theirs = (
        env.reset(options={"reset_mask": np.array([True, False, True])}) for env in (native, looped)
    )
    assert np.array_equal(ours[0], theirs[0])
    step_together(native, looped, 100)


@every_id
def test_without_automatic_resets_an_ended_episode_waits_for_its_own(env_id):
    native, looped = native_and_looped(env_id, {}, AutoresetMode.DISABLED)
    native.reset(seed=0), looped.reset(seed=0)
    for _ in range(4):
        ended = np.zeros(3, bool)
        while not ended.any():
            ours, theirs = native.step([1, 1, 1]), looped.step([1, 1, 1])
            assert_same(dict(enumerate(ours[:4])), dict(enumerate(theirs[:4])))
            ended = ours[2]
        with pytest.raises(ResetNeeded):
            native.step([1, 1, 1])
        ours, theirs = (env.reset(options={"reset_mask": ended}) for env in (native, looped))
        assert np.array_equal(ours[0], theirs[0])


@every_id
def test_returned_arrays_are_never_written_again_and_copies_continue(env_id):
    envs = gymnasium.make_vec(env_id, 4)
    envs.reset(seed=0)
    *arrays, info = envs.step(np.zeros(4, int))
    kept, twin = copy.deepcopy([*arrays, *info.values()]), copy.deepcopy(envs)
    for _ in range(100):
        assert np.array_equal(envs.step([1] * 4)[0], twin.step([1] * 4)[0])
    assert all(map(np.array_equal, kept, [*arrays, *info.values()]))


@every_id
@pytest.mark.parametrize("actions", [[0, 99], [0, -1], [0], [0.5, 0.5], [[0], [0]]])
def test_bad_actions_raise_and_move_nobody(env_id, actions):
    envs = gymnasium.make_vec(env_id, 2)
    envs.reset(seed=0)
    twin = copy.deepcopy(envs)
    with pytest.raises(ValueError, match="outside the action space"):
        envs.step(actions)
    assert np.array_equal(envs.step([0, 0])[0], twin.step([0, 0])[0])


@every_id
def test_batch_too_large_for_memory_is_refused(env_id):
    with pytest.raises(ems_gym.InputError, match="limit"):
        gymnasium.make_vec(env_id, 10**10)


@every_id
def test_gymnasiums_vector_wrappers_work(env_id):
    envs = gymnasium.wrappers.vector.RecordEpisodeStatistics(gymnasium.make_vec(env_id, 2))
    envs.reset(seed=0)
    totals, info = np.zeros(2), {}
    while "episode" not in info:
        _, rewards, ended, _, info = envs.step(np.ones(2, int))
        totals += rewards
    assert info["episode"]["r"][ended] == pytest.approx(totals[ended])

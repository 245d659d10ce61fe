"""What every environment promises, checked over the registry. A warning is a failure."""

import copy
import pickle
import subprocess
import sys

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env

import ems_gym
from tests.envs.registered import CASES, ENV_IDS, legal_actions, rollout

pytestmark = pytest.mark.filterwarnings("error")
every_case = pytest.mark.parametrize(("env_id", "arguments"), CASES)
every_id = pytest.mark.parametrize("env_id", ENV_IDS)


def started(env_id, arguments, seed=5):
    env = gymnasium.make(f"ems_gym:{env_id}", **arguments)
    env.reset(seed=seed)
    return env


def test_both_environments_are_registered():
    assert ENV_IDS == ["EMSDispatch-v0", "EMSRedeploy-v0"]


@every_case
def test_gymnasium_checker_passes(env_id, arguments):
    check_env(gymnasium.make(env_id, **arguments), skip_render_check=True)


@every_case
def test_stable_baselines_checker_passes(env_id, arguments):
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    checker.check_env(gymnasium.make(env_id, **arguments))


@every_case
def test_whole_episodes_repeat_from_a_seed(env_id, arguments):
    env = started(env_id, arguments)
    first = rollout(env, 1000)
    assert any(step[2] is True for step in first)
    assert first == rollout(started(env_id, arguments), 1000)
    env.reset(seed=5)
    assert first == rollout(env, 1000)
    assert first != rollout(started(env_id, arguments, seed=6), 1000)


@every_id
def test_each_reset_and_each_unseeded_env_brings_a_new_episode(env_id):
    env, histories = started(env_id, {}), []
    for other in (env, env, started(env_id, {}, None), started(env_id, {}, None)):
        other.reset()
        histories.append(str(rollout(other, 40)))
    assert len(set(histories)) == 4


@every_case
@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_copy_made_mid_episode_continues_identically(env_id, arguments, duplicate):
    env = started(env_id, arguments)
    rollout(env, 7)
    twin = duplicate(env)
    assert rollout(twin, 300) == rollout(env, 300)


@every_case
def test_steps_keep_to_the_interface(env_id, arguments):
    env, rng = gymnasium.make(env_id, **arguments), np.random.default_rng(0)
    for seed in range(3):
        (observation, info), ended = env.reset(seed=seed), False
        while not ended:
            mask, before = info["action_mask"], observation
            assert (mask == env.action_masks()).all()
            assert mask.sum() >= 2
            assert mask[env.action_space.sample(mask=mask)]
            action = rng.integers(len(mask)) if seed else legal_actions(mask, rng)
            observation, reward, ended, truncated, info = env.step(action)
            assert observation in env.observation_space
            assert observation[env.layout.time_left] <= before[env.layout.time_left]
            assert (type(reward), type(ended), truncated) == (float, bool, False)
            assert info.keys() == {"action_mask", "illegal_action"}
            assert info["illegal_action"] is (not mask[action])
        assert observation[env.layout.time_left] == 0


@every_id
@pytest.mark.parametrize("action", [-1, 10**30, 0.5, "0", None, np.array([0, 1])])
def test_action_outside_the_space_raises_and_changes_nothing(env_id, action):
    env = started(env_id, {})
    with pytest.raises(ValueError, match="outside the action space"):
        env.step(action)
    assert rollout(env, 20) == rollout(started(env_id, {}), 20)


@every_id
def test_step_needs_an_episode_in_progress(env_id):
    env = gymnasium.make(env_id)
    with pytest.raises(ResetNeeded):
        env.step(0)
    env.reset(seed=0)
    while not env.step(0)[2]:
        pass
    with pytest.raises(ResetNeeded):
        env.step(0)


@every_id
def test_masks_are_found_behind_wrappers(env_id):
    env = gymnasium.wrappers.RecordEpisodeStatistics(gymnasium.make(env_id))
    _, info = env.reset(seed=0)
    assert (env.get_wrapper_attr("action_masks")() == info["action_mask"]).all()


@pytest.mark.parametrize(("env_id", "name"), [(ENV_IDS[0], "toy"), (ENV_IDS[1], "congested")])
def test_scenario_of_the_other_kind_is_refused(env_id, name):
    with pytest.raises(ems_gym.InputError, match=f"{name} is a .* scenario"):
        gymnasium.make(env_id, scenario=name)


def test_fresh_process_registers_by_id_and_loads_no_heavy_library(tmp_path):
    script = f"""
import sys, gymnasium
for env_id in {ENV_IDS}:
    gymnasium.make("ems_gym:" + env_id).reset(seed=0)
print([m for m in ("pulp", "highspy", "torch", "matplotlib", "pandas") if m in sys.modules])
"""
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert run.stdout.strip() == "[]", run.stderr

"""Stable-Baselines3 models are graded as that library evaluates them, or the user is told."""

import numpy as np
import pytest

pytest.importorskip("sb3_contrib")

import torch
from gymnasium.wrappers import NormalizeObservation, TransformAction, TransformObservation
from sb3_contrib import MaskablePPO, RecurrentPPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    VecEnvWrapper,
    VecFrameStack,
    VecNormalize,
)

import ems_gym
from ems_gym.envs.registry import env_for
from ems_gym.model.randomness import Purpose
from ems_gym.model.task import task_for
from ems_gym.training import GapCallback, NativeVecEnv

CITY = ems_gym.load_scenario("small-city", {"horizon_hours": 8})
DAYS = task_for(CITY).episodes(Purpose.VALIDATE, 4)


class Differences(VecEnvWrapper):
    """Keeps the space, and has a buffer as wide as its batch."""

    def __init__(self, venv):
        super().__init__(venv)
        self.last = np.zeros((venv.num_envs, *venv.observation_space.shape), np.float32)

    def reset(self):
        self.last[:] = self.venv.reset()
        return self.last.copy()

    def step_wait(self):
        observations, *rest = self.venv.step_wait()
        change, self.last[:] = abs(observations - self.last), observations
        return change, *rest


def trained(env, algorithm=PPO, policy="MlpPolicy", **more):
    settings = {"n_steps": 8, "batch_size": 8, "n_epochs": 1} if algorithm is not DQN else {}
    model = algorithm(policy, env, seed=0, **settings, **more).learn(24)
    for weights in model.policy.parameters():  # so that actions depend strongly on what is seen
        torch.nn.init.normal_(weights, std=weights.dim() - 0.99)
    return model


def graded(agent, **more):
    return ems_gym.grade(CITY, {"a": agent}, [], replay=DAYS, **more).agents["a"]


def looped(model, wrap=lambda venv: venv, inner=lambda env: env):
    """The share of timely calls, by the loop of Stable-Baselines3's manual."""
    timely = 0
    for day in DAYS:
        counted = Monitor(env_for(CITY))
        env = wrap(DummyVecEnv([lambda counted=counted: inner(counted)]))
        env.set_options({"episode": day})
        observation, state, ended = env.reset(), None, [False]
        while not ended[0]:
            action, state = model.predict(observation, state, deterministic=True)
            observation, _, ended, _ = env.step(action)
        timely += counted.episode_returns[0]
    return pytest.approx(timely / sum(map(len, DAYS)))


def normalizer(path):
    def wrap(venv):
        loaded = VecNormalize.load(path, venv)
        loaded.training = False
        return loaded

    return wrap


def saved(model, folder):
    model.save(folder / "model.zip")
    if model.get_vec_normalize_env():
        model.get_vec_normalize_env().save(folder / "stats.pkl")
    return folder / "model.zip", folder / "stats.pkl"


@pytest.mark.parametrize("algorithm", [PPO, DQN])
def test_a_normalized_model_gets_its_statistics_or_is_refused(algorithm, tmp_path, cli):
    env = VecNormalize(NativeVecEnv(CITY, 3))
    model = trained(env, algorithm)
    (path, stats), count = saved(model, tmp_path), env.obs_rms.count
    right = graded(model)
    assert right.mean == looped(model, normalizer(stats))
    assert (env.obs_rms.count, env.training) == (count, True)
    assert right.service != graded(model, wrappers=[]).service
    assert graded(path, wrappers=stats, allow_pickle=True) == right
    assert graded(algorithm.load(path), wrappers=env) == right
    for detached in (path, algorithm.load(path), ems_gym.load_agent(path, CITY, True)):
        with pytest.raises(ems_gym.InputError, match=r"VecNormalize.*--wrapper"):
            graded(detached, allow_pickle=True)
    command = ["grade", "small-city", "--agent", path, "--allow-pickle", "--bound=coverage"]
    run = cli(*command, "--episodes=2", "--json", "--wrapper", f"{path}={stats}")
    assert run.json["agents"][str(path)]["settings"] == {"wrappers": ["VecNormalize"]}
    assert "not a file that VecNormalize saved" in cli(*command, "--wrapper", path).err


def test_a_stack_of_vector_wrappers_is_copied_or_given_in_order(tmp_path, caplog):
    def lower(venv):
        return VecFrameStack(Differences(venv), 3)

    envs = make_vec_env(lambda: env_for(CITY), 3, monitor_dir=str(tmp_path))
    model = trained(VecNormalize(lower(envs)))
    path, stats = saved(model, tmp_path)
    right = graded(model)
    assert right.mean == looped(model, lambda venv: normalizer(stats)(lower(venv)))
    assert graded(path, wrappers=[lower, stats], allow_pickle=True) == right
    assert not caplog.text
    with pytest.raises(ems_gym.InputError, match="frame stack"):
        graded(PPO.load(path))
    with pytest.raises(ems_gym.InputError, match="from the innermost"):
        graded(path, wrappers=[stats, lower], allow_pickle=True)
    graded(path, wrappers=lower, allow_pickle=True)
    assert "VecNormalize" in caplog.text


def disguised(env):
    env = TransformObservation(env, lambda observation: observation[::-1].copy(), None)
    return TransformAction(env, lambda action: (action + 1) % env.action_space.n, None)


def test_wrappers_that_leave_no_sign_are_copied_or_warned_of(tmp_path, caplog):
    model = trained(disguised(env_for(CITY)))
    assert graded(model).mean == looped(model, inner=disguised)
    assert graded(model).service != graded(model, wrappers="none").service
    assert not caplog.text
    graded(saved(model, tmp_path)[0], allow_pickle=True)
    assert "plays without any wrappers it was trained behind" in caplog.text


def test_other_signs_refuse_a_detached_model_and_normalized_rewards_do_not(tmp_path):
    centred = TransformObservation(env_for(CITY), lambda observation: observation - 0.5, None)
    for env in (NormalizeObservation(env_for(CITY)), centred):
        with pytest.raises(ems_gym.InputError, match="a wrapper"):
            graded(saved(trained(env), tmp_path)[0], allow_pickle=True)
    model = trained(VecNormalize(NativeVecEnv(CITY, 2), norm_obs=False))
    assert graded(saved(model, tmp_path)[0], allow_pickle=True).mean == looped(model)


def test_a_recurrent_model_keeps_its_state_through_an_episode(tmp_path):
    small = {"policy_kwargs": {"lstm_hidden_size": 8}}
    model = trained(env_for(CITY), RecurrentPPO, "MlpLstmPolicy", **small)
    forgetful = graded(lambda observation: model.predict(observation, deterministic=True)[0])
    assert graded(model).mean == looped(model)
    assert graded(model).service != forgetful.service
    assert graded(saved(model, tmp_path)[0], allow_pickle=True) == graded(model)


def test_a_users_own_masks_and_predict_are_kept():
    class LastBase(PPO):
        def predict(self, observation, *_, **__):
            return np.array(3), None

    masked = ActionMasker(env_for(CITY), lambda env: np.arange(env.action_space.n) == 3)
    right = graded(lambda observation: 3).service
    assert graded(trained(masked, MaskablePPO)).service == right
    assert graded(trained(env_for(CITY), LastBase)).service == right


@pytest.mark.slow
def test_models_with_logs_and_wrappers_give_one_result_for_any_jobs(tmp_path):
    logged = trained(env_for(CITY), DQN, tensorboard_log=str(tmp_path))
    stacked = trained(
        VecNormalize(VecFrameStack(DummyVecEnv([lambda: disguised(env_for(CITY))]), 2))
    )
    one, two = (ems_gym.grade(CITY, [logged, stacked], [], episodes=26, jobs=j) for j in (1, 2))
    assert one == two


def test_the_callback_scores_behind_the_models_wrappers():
    model = trained(VecFrameStack(DummyVecEnv([lambda: disguised(env_for(CITY))]), 2))
    callback = GapCallback(CITY, episodes=len(DAYS), baselines=[], bounds=[])
    model.learn(8, callback)
    right = looped(model, lambda venv: VecFrameStack(venv, 2), disguised)
    assert callback.latest["grade/score"] == right

"""Users' own Stable-Baselines3 runs."""

import pickle
import subprocess
import sys

import pytest

pytest.importorskip("sb3_contrib")

from gymnasium.spaces import Box
from gymnasium.wrappers import TransformAction
from sb3_contrib import ARS, QRDQN, TRPO, MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.vec_env import VecNormalize

import ems_gym
from ems_gym.agents.saved import load_agent
from ems_gym.envs.registry import env_for
from ems_gym.model.randomness import Purpose
from ems_gym.model.task import task_for
from ems_gym.support.errors import InputError
from ems_gym.training import GapCallback, NativeVecEnv
from tests.helpers.play import play
from tests.helpers.training import scalars

CITY = ems_gym.load_scenario("toy", {"dispatch": "agent", "horizon_hours": 4})
SMALL = {"n_steps": 16, "batch_size": 64, "n_epochs": 1, "seed": 0}

SCRIPT = """
import multiprocessing

import gymnasium as gym

if __name__ == "__main__":
    multiprocessing.set_forkserver_preload(["stable_baselines3"])  # import torch once for both
    from stable_baselines3 import PPO
    from stable_baselines3.common.env_util import make_vec_env
    from stable_baselines3.common.vec_env import SubprocVecEnv

    single = gym.make("ems_gym:EMSDispatch-v0")
    wrap = lambda env: gym.wrappers.TransformAction(env, int, None)
    name = "ems_gym:EMSRedeploy-v0"
    workers = make_vec_env(name, 2, wrapper_class=wrap, vec_env_cls=SubprocVecEnv)
    for env in (single, workers):
        model = PPO("MlpPolicy", env, n_steps=128, n_epochs=1).learn(256)
        print(model.num_timesteps)

    import ems_gym

    ems_gym.grade("small-city", [model], [], episodes=2)
    workers.close()
"""


@pytest.mark.parametrize("algorithm", [PPO, MaskablePPO])
def test_a_model_grades_alike_from_memory_and_from_its_zip(algorithm, cli, tmp_path):
    model = algorithm("MlpPolicy", NativeVecEnv(CITY, 4), **SMALL).learn(128)
    path = tmp_path / "model.zip"
    model.save(path)
    copied = pickle.loads(pickle.dumps(load_agent(path, CITY, allow_pickle=True)))
    graded = ems_gym.grade(CITY, {"live": model, "copied": copied}, [], episodes=10).agents
    assert (graded["live"].illegal_action_fraction == 0) == (algorithm is MaskablePPO)
    assert graded["copied"] == graded["live"]

    command = ["grade", "toy", "--agent", path, "--bound", "coverage", "--episodes", 10, "--json"]
    changes = ["--set", "dispatch=agent", "--set", "horizon_hours=4"]
    refused = cli(*command, *changes)
    assert refused.code == 2
    assert "--allow-pickle" in refused.err
    loaded = cli(*command, *changes, "--allow-pickle").json["agents"][str(path)]
    assert loaded["mean"] == graded["live"].mean
    assert "trained for" in cli(*command, "--allow-pickle").err


@pytest.mark.parametrize("algorithm", [PPO, MaskablePPO])
def test_the_callback_scores_the_policy_as_it_acts(algorithm, tmp_path):
    env = VecNormalize(NativeVecEnv(CITY, 4, move_price=0.5))
    model = algorithm("MlpPolicy", env, tensorboard_log=str(tmp_path), **SMALL)
    callback = GapCallback(CITY, every=128, episodes=8, baselines=["random"], bounds=[])
    model.learn(320, callback, tb_log_name="own")
    logged = scalars(tmp_path / "own_1")
    assert list(logged["grade/score"]) == list(logged["baselines/random"]) == [0, 128, 256, 320]
    assert "grade/gap" not in logged

    def act(observation, info):
        masks = {"action_masks": info["action_mask"]} if algorithm is MaskablePPO else {}
        return model.predict(env.normalize_obs(observation), deterministic=True, **masks)[0]

    # Fewer than ten episodes score timely calls over calls, as they do in a grade.
    episodes = task_for(CITY).episodes(Purpose.VALIDATE, 8)
    timely = sum(play(env_for(CITY), act, episode) for episode in episodes)
    assert logged["grade/score"][320] == pytest.approx(timely / sum(map(len, episodes)))
    with pytest.raises(InputError, match="the scenario that the model trains on"):
        model.learn(64, GapCallback("toy", episodes=2, baselines=[], bounds=[]))


@pytest.mark.slow
def test_subprocess_envs_work_from_a_script_and_their_wrappers_are_named(tmp_path):
    (tmp_path / "mine.py").write_text(SCRIPT)
    done = subprocess.run([sys.executable, "mine.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.split() == ["256", "256"], done.stderr
    assert "plays without TransformAction in its subprocesses" in done.stderr


@pytest.mark.parametrize(
    ("algorithm", "policy", "options"),
    [
        (ARS, "MlpPolicy", {"zero_policy": False}),
        (ARS, "LinearPolicy", {"zero_policy": False}),
        (A2C, "MlpPolicy", {}),
        (TRPO, "MlpPolicy", {}),
        (DQN, "MlpPolicy", {"buffer_size": 10}),
        (QRDQN, "MlpPolicy", {"buffer_size": 10}),
        (RecurrentPPO, "MlpLstmPolicy", {"policy_kwargs": {"lstm_hidden_size": 8}}),
    ],
)
def test_every_algorithms_zip_plays_as_its_model_does(algorithm, policy, options, tmp_path):
    model = algorithm(policy, env_for(CITY), seed=0, **options)
    model.save(tmp_path / "model.zip")
    agents = {"zip": tmp_path / "model.zip", "model": model}
    grade = ems_gym.grade(CITY, agents, [], episodes=3, allow_pickle=True)
    assert grade.agents["zip"] == grade.agents["model"]


def test_a_zip_with_state_dependent_noise_loads(tmp_path):
    def wrap(env):
        return TransformAction(env, lambda action: int(action[0] > 0), Box(-1, 1))

    model = PPO("MlpPolicy", wrap(env_for(CITY)), use_sde=True, seed=0)
    model.save(tmp_path / "model.zip")
    agents = {"zip": tmp_path / "model.zip", "model": model}
    grade = ems_gym.grade(CITY, agents, [], episodes=3, wrappers=wrap, allow_pickle=True)
    assert grade.agents["zip"] == grade.agents["model"]


@pytest.mark.parametrize("make_env", [env_for, lambda scenario: NativeVecEnv(scenario, 4)])
def test_a_model_of_another_scenario_with_the_same_spaces_is_pointed_out(make_env, caplog):
    model = MaskablePPO("MlpPolicy", make_env(CITY), **SMALL)
    ems_gym.grade(CITY, [model], [], episodes=20)
    assert not caplog.text
    ems_gym.grade(CITY.replace(threshold_minutes=3), [model], [], episodes=20)
    assert "differs from this scenario in threshold_minutes" in caplog.text


def test_the_callback_says_once_that_a_score_is_above_its_bound(caplog):
    class Negative(ems_gym.Bound):
        def prepare(self):
            return lambda episode: -len(episode)

    callback = GapCallback(CITY, episodes=20, baselines=[], bounds=[Negative])
    MaskablePPO("MlpPolicy", NativeVecEnv(CITY, 4), **SMALL).learn(64, callback)
    assert caplog.text.count("above the bound Negative") == 1

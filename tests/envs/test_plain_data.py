"""Specs and reset options as plain data, which is how Minari and other recorders store them."""

import dataclasses
import json

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode

import ems_gym
from ems_gym.scenario.loading import shipped_scenarios
from tests.envs.registered import ENV_IDS
from tests.helpers import paths

STORED = sorted((paths.STORED / "core-format-1").glob("*.toml"))
SHIPPED = [path for name, path in shipped_scenarios().items() if "synthetic" not in name]


@pytest.mark.parametrize("path", STORED + SHIPPED, ids=lambda path: path.stem)
def test_a_spec_goes_to_json_and_back(path):
    scenario = ems_gym.load_scenario(path)
    for given in (scenario, path):
        env = gymnasium.make(f"EMS{scenario.kind.title()}-v0", 5, scenario=given)
        assert env.spec.kwargs["scenario"] == given
        spec = EnvSpec.from_json(env.spec.to_json())
        again = gymnasium.make(spec)
        assert spec == env.spec == again.spec
        assert again.unwrapped.scenario == scenario
        assert again.unwrapped.scenario.name == scenario.name


def test_so_does_that_of_a_batch():
    toy = ems_gym.load_scenario("toy", {"horizon_hours": 4})
    arguments = {"autoreset_mode": AutoresetMode.SAME_STEP, "move_price": np.float32(0.5)}
    envs = gymnasium.make_vec("EMSRedeploy-v0", np.int64(3), scenario=toy, **arguments)
    again = gymnasium.make_vec(EnvSpec.from_json(envs.spec.to_json()))
    assert (again.num_envs, again.scenario, again.move_price) == (3, toy, 0.5)
    assert again.autoreset_mode is AutoresetMode.SAME_STEP


def played(env, episode):
    steps, ended = [env.reset(options={"episode": episode, "minari_autoseed": False})[0]], False
    while not ended:
        observation, reward, ended, *_ = env.step(1)
        steps.append(np.append(observation, reward))
    return np.concatenate(steps).tolist()


def through_json(episode):
    return json.loads(json.dumps(dataclasses.asdict(episode), default=np.ndarray.tolist))


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_an_episode_may_be_a_key_or_a_dict(env_id):
    env = gymnasium.make(env_id)
    day = env.task.episode(0)
    for form in (0, np.uint64(0), dataclasses.asdict(day), through_json(day)):
        assert played(env, form) == played(env, day)
    assert played(env, 1) != played(env, day)


def test_a_day_without_calls_survives_json():
    env = gymnasium.make("EMSRedeploy-v0")
    assert (
        played(env, dict.fromkeys(through_json(env.task.episode(0)).keys() - {"key"}, ()))[-1] == 0
    )


@pytest.mark.parametrize("env_id", ENV_IDS)
@pytest.mark.parametrize("episode", [-1, 2**63, True, 1.5, "day", {}, {"events": [[1], []]}])
def test_anything_else_is_refused(env_id, episode):
    with pytest.raises(ems_gym.InputError, match=r"[eE]pisode"):
        gymnasium.make(env_id).reset(options={"episode": episode})


@pytest.mark.parametrize("env_id", ENV_IDS)
@pytest.mark.parametrize("options", [{"scenario": "toy"}, ["episode"]])
def test_other_options_are_refused(env_id, options):
    for env in (gymnasium.make(env_id), gymnasium.make_vec(env_id, 2)):
        with pytest.raises(ems_gym.InputError, match="option"):
            env.reset(options=options)

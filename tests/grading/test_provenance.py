"""An agent that was made for another scenario, or is given another observation, never passes."""

from functools import partial
from importlib.resources import files
from types import SimpleNamespace

import numpy as np
import pytest

import ems_gym
from ems_gym.agents.base import agent_names
from ems_gym.envs.registry import env_for

TOY, TIERS = map(ems_gym.load_scenario, ["toy", "example-2-5-5"])
QUICK = {"static": {"effort": 0.01}, "priority-list": {"effort": 0.01}}
QUICK["rollout"] = {"base": "value-greedy"}
# `random` and `myopic` read no observation, and `ppo` plays as `generalist` does.
READERS = [
    (name, scenario)
    for scenario in (TOY, TIERS)
    for name in agent_names(scenario.kind)
    if name not in ("random", "myopic", "ppo")
]


@pytest.mark.parametrize(("name", "scenario"), READERS, ids=[name for name, _ in READERS])
def test_a_built_in_agent_refuses_other_spaces_and_observations(name, scenario):
    agent = ems_gym.make_agent(name, scenario, **QUICK.get(name, {}))
    larger = scenario.replace({"ambulances": 3} if scenario is TOY else {"als": 9})
    for other in (larger, TIERS if scenario is TOY else TOY):
        with pytest.raises(ems_gym.NotApplicable, match=f"agent {name}: it"):
            ems_gym.grade(other, [agent], [], episodes=2)
    features, info = env_for(scenario, observation="features").reset(seed=0)
    for observation in (features, np.zeros(3, np.float32)):
        with pytest.raises(ems_gym.InputError, match="flat observation"):
            agent(observation, info)


def calls(agent, observation, info):
    return agent(observation, info)


@pytest.mark.parametrize(
    "hold",
    [
        lambda agent: agent,
        lambda agent: lambda observation, info: agent(observation, info),
        lambda agent: partial(calls, agent),
        lambda agent: SimpleNamespace(act=agent.__call__),
    ],
    ids=["bare", "closure", "partial", "method"],
)
def test_the_same_spaces_play_with_a_warning_wherever_the_agent_is_held(hold, caplog):
    agent = hold(ems_gym.make_agent("home", TOY))
    ems_gym.grade(TOY.replace(name="renamed"), {"a": agent}, [], episodes=2)
    assert not caplog.text
    ems_gym.grade(TOY.replace({"grid.speed_mph": 20}), {"a": agent}, [], episodes=2)
    assert "made for toy, which differs from this scenario in grid;" in caplog.text


def test_watch_refuses_it_too(tmp_path):
    with pytest.raises(ems_gym.NotApplicable, match="made for toy, with bases 2"):
        ems_gym.watch("islands", tmp_path / "a.gif", ems_gym.make_agent("home", TOY))


def test_the_optimum_of_another_scenario_gets_the_usual_interval():
    other = TIERS.replace(service_minutes=TIERS.service_minutes * (1 + 1e-9))
    agents = {"own": "optimal", "borrowed": ems_gym.make_agent("optimal", TIERS)}
    own, borrowed = ems_gym.grade(other, agents, [], episodes=5).agents.values()
    assert own.half_width < 1e-6 < borrowed.half_width


def test_a_saved_agent_says_that_it_was_trained_on_another_scenario(caplog):
    folder = files("ems_gym.configs") / "trained" / "congested"
    ems_gym.load_agent(folder, "congested")
    assert not caplog.text
    ems_gym.load_agent(folder, ems_gym.load_scenario("congested", {"low_per_hour": 1}))
    assert "trained on congested only" in caplog.text

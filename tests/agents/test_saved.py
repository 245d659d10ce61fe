"""Saved and shipped agents. None of this needs torch."""

import json
import pickle
import shutil
import sys
import zipfile

import numpy as np
import pytest

import ems_gym
from ems_gym.agents._ppo.shipped import shipped_folders
from ems_gym.agents.base import agent_class, make_agent
from ems_gym.agents.saved import load_agent
from ems_gym.envs.registry import env_for
from ems_gym.support.errors import InputError, NotApplicable
from ems_gym.support.files import read_arrays, write_arrays
from tests.helpers.training import STORED_RUN, visited


@pytest.fixture
def run(tmp_path):
    return shutil.copytree(STORED_RUN, tmp_path / "run")


@pytest.fixture
def no_extra(monkeypatch):
    for name in ("torch", "stable_baselines3", "stable_baselines3.common.save_util"):
        monkeypatch.setitem(sys.modules, name, None)


def rewrite(run, **keys):
    path = run / "agent.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | keys))


@pytest.mark.parametrize("folder", [STORED_RUN, STORED_RUN.with_name("agent-format-1")])
def test_a_format_1_agent_gives_the_scores_that_it_gave(folder, no_extra):
    recorded = json.loads((folder / "scores.json").read_text())
    agent = load_agent(folder, recorded["scenario"])
    for observation, scores in zip(recorded["observations"], recorded["scores"], strict=True):
        np.testing.assert_allclose(agent.scores(np.array(observation)), scores, atol=1e-5)


@pytest.mark.parametrize(
    "recorded",
    json.loads(STORED_RUN.with_name("actions-format-1.json").read_text()),
    ids=lambda recorded: f"{recorded['agent']}-{recorded['scenario']}",
)
def test_a_format_1_agent_takes_the_actions_that_it_took(recorded, no_extra):
    """The first release made these agents, and recorded their play."""
    name, scenario = recorded["agent"], ems_gym.load_scenario(recorded["scenario"], recorded["set"])
    agent = (
        make_agent(name, scenario)
        if name == "ppo"
        else load_agent(STORED_RUN.with_name(name), scenario)
    )
    seen = visited(env_for(scenario), agent, len(recorded["actions"]))
    assert "".join(str(agent(*decision)) for decision in seen) == recorded["actions"]


@pytest.mark.parametrize("name", ["run-format-2", "dispatch-agent-format-2"])
def test_a_format_2_agent_gives_the_scores_that_it_gave(name, no_extra):
    """So no column of the features has changed its meaning."""
    folder = STORED_RUN.with_name(name)
    for recorded in json.loads((folder / "scores.json").read_text()):
        agent = load_agent(folder, ems_gym.load_scenario(recorded["scenario"], recorded["set"]))
        for observation, mask, scores in recorded["decisions"]:
            np.testing.assert_allclose(agent.scores(observation, mask), scores, atol=1e-4)


def test_an_agent_pickles_and_obeys_masks():
    scenario = ems_gym.load_scenario("small-city")
    agent = load_agent(STORED_RUN / "agent.json", scenario)
    copy = pickle.loads(pickle.dumps(agent))
    for observation, info in visited(env_for(scenario), agent, 20):
        favourite = agent(observation, info)
        assert copy(observation, info) == favourite
        assert agent(observation, {"action_mask": np.arange(4) != favourite}) != favourite
    with pytest.raises(ValueError, match=r"shape \(34,\)"):
        agent(np.zeros(3), info)


@pytest.mark.parametrize(
    ("scenario", "changes", "reason"),
    [
        ("islands", {}, "bases 4, not 9; ambulances 4, not 5"),
        ("small-city", {"move_up": True}, "actions 4, not 9"),
        ("small-city", {"calls_per_hour": [1, 2]}, "observation size 34, not 35"),
        ("congested", {}, "kind redeploy, not dispatch"),
    ],
)
def test_other_spaces_are_refused_with_the_reason(scenario, changes, reason):
    with pytest.raises(InputError, match=reason):
        load_agent(STORED_RUN, ems_gym.load_scenario(scenario, changes))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"format": 3}, "newer than this ems-gym reads"),
        ({"format": "1"}, "no format number"),
        ({"seed": "first"}, "seed must be a whole number"),
    ],
)
def test_a_bad_description_is_refused(run, keys, message):
    rewrite(run, **keys)
    with pytest.raises(InputError, match=f"agent.json: .*{message}"):
        load_agent(run, "small-city")


@pytest.mark.parametrize("score", [np.zeros(99), np.full(4, np.nan), np.array(list("abcd"))])
def test_bad_weights_are_refused(run, score):
    write_arrays(run / "weights.npz", read_arrays(run / "weights.npz", 10**6) | {"score": score})
    with pytest.raises(InputError, match=r"weights\.npz: 'score' must be finite numbers"):
        load_agent(run, "small-city")


def test_weights_that_hold_a_pickle_are_refused_even_when_pickles_are_allowed(run):
    np.savez(run / "weights.npz", hidden=np.array([{}], dtype=object))
    with pytest.raises(InputError, match="plain arrays"):
        load_agent(run, "small-city", allow_pickle=True)


def test_paths_that_hold_no_agent(tmp_path):
    (tmp_path / "notes.zip").write_text("hello")
    for name, message in (("", "no agent.json"), ("x", "no such"), ("notes.zip", "not a saved")):
        with pytest.raises(InputError, match=message):
            load_agent(tmp_path / name, "toy")


def test_without_the_extra_the_cure_is_named(cli, tmp_path, no_extra):
    with zipfile.ZipFile(tmp_path / "model.zip", "w") as archive:
        archive.writestr("data", "{}")
        archive.writestr("policy.pth", "")
    for command in (
        ["train", "toy", "--out", tmp_path / "run"],
        ["grade", "toy", "--agent", tmp_path / "model.zip", "--allow-pickle"],
    ):
        refused = cli(*command)
        assert refused.code == 2
        assert 'pip install ".[train]"' in refused.err
    assert not (tmp_path / "run").exists()


def test_ppo_is_a_baseline_only_where_it_was_trained(caplog):
    names = [folder.name for folder in shipped_folders()]
    assert names == ["congested", "islands", "small-city", "tiered-city"]
    for folder in shipped_folders():
        scenario = ems_gym.load_scenario(folder.name)
        ppo, longer = agent_class("ppo", scenario.kind), scenario.replace(horizon_hours=30)
        assert ppo.is_baseline(scenario.replace(name="renamed"))
        assert not ppo.is_baseline(longer)
        assert make_agent("ppo", longer).settings["trained_on"] == folder.name
        assert f"trained on {folder.name} as shipped" in caplog.text
    with pytest.raises(NotApplicable, match=r"(?s)ems-gym train.*islands has bases 9, not 2"):
        make_agent("ppo", "toy")


@pytest.mark.parametrize(
    ("scenario", "rival", "episodes"),
    [
        ("congested", "diagonal-threshold", 30),
        ("islands", "mexclp", 500),
        ("small-city", "mexclp", 1000),
        ("tiered-city", "mexclp", 100),
    ],
)
@pytest.mark.slow
def test_a_shipped_agent_still_beats_its_rival(scenario, rival, episodes):
    lead = ems_gym.grade(scenario, ["ppo", rival], [], episodes=episodes).compare("ppo", rival)
    assert lead.difference > lead.half_width

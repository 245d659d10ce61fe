"""A run learns, under every rule, and what it saves is what it learnt."""

import numpy as np
import pytest

pytest.importorskip("sb3_contrib")

import tomli_w
import torch
from stable_baselines3.common.logger import Logger

import ems_gym
from ems_gym.agents._ppo.network import NetworkAgent
from ems_gym.agents.base import make_agent
from ems_gym.envs.features import features_for
from ems_gym.envs.registry import env_for
from ems_gym.model.task import task_for
from ems_gym.training.learner import PpoLearner
from ems_gym.training.settings import changed_settings, default_settings
from ems_gym.training.worlds import ScenarioWorlds
from tests.helpers.cities import RULE_COMBINATIONS, rules_id, tiny_city, with_response_plan
from tests.helpers.training import STORED_RUN, TINY, scalars, train_tiny, visited

SCENARIOS = {
    **{
        rules_id(rules): [tiny_city(seed, hospitals=seed % 2, hourly=seed % 3 == 0, **rules)]
        for seed, rules in list(enumerate(RULE_COMBINATIONS))[::3]
    },
    "response-plan": [with_response_plan(tiny_city(1, ambulances=3, **RULE_COMBINATIONS[15]), 0)],
    "discrete": [tiny_city(0, time_step_minutes=2)],
    "no-decisions": [ems_gym.load_scenario("toy", {"grid.bases": [[0, 0]], "home_bases": [0, 0]})],
    "congested": [ems_gym.load_scenario("congested", {"high_priority": "optional"})],
    "cities": [ems_gym.load_scenario(name) for name in ("tiered-city", "toy", "islands")],
    "fleets": [ems_gym.load_scenario(name) for name in ("toronto-queue", "congested")],
}


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_saved_network_equals_the_torch_policy(name):
    scenarios = SCENARIOS[name]
    settings = changed_settings(
        default_settings(scenarios[0].kind), TINY | {"learning_rate": 0.05}, 256
    )
    learner = PpoLearner(scenarios, settings, seed=1)
    learner.set_logger(Logger(None, []))
    before = learner.policy.exported()
    learner.learn_to_checkpoint([])
    after, env = learner.policy.exported(), learner.env
    assert name == "no-decisions" or not np.array_equal(before["hidden"], after["hidden"])
    observations, masks = torch.from_numpy(env.reset()), env.env_method("action_masks")
    with torch.no_grad():
        chances = learner.policy.get_distribution(observations, masks).distribution.probs.numpy()
    decisions = [
        (NetworkAgent(worlds.features, after, {}), *decision)
        for worlds in env.worlds
        for decision in zip(worlds.observations, worlds.masks, strict=True)
    ]
    for index, (agent, observation, mask) in enumerate(decisions):
        listed = masks[index] > 0
        actions, scores = env.shortlists[index, listed], agent.scores(observation, mask)
        assert len(set(actions)) == mask[actions].sum() == min(mask.sum(), env.length)
        assert scores[actions[-1]] == pytest.approx(scores[mask > 0].max(), abs=1e-5)
        weights = np.exp(scores[actions].astype(float))
        np.testing.assert_allclose(weights / weights.sum(), chances[index, listed], atol=1e-5)


@pytest.mark.parametrize("name", ["small-city", "congested"])
def test_worlds_start_all_through_the_day_and_their_steps_add_up_to_it(name):
    scenario = ems_gym.load_scenario(name)
    worlds = ScenarioWorlds(scenario, features_for(scenario), 400)
    worlds.reset(0, np.random.default_rng(0))
    assert np.histogram(worlds.observations[:, 0], bins=4, range=(0, 1))[0].min() > 60
    episodes, second = np.zeros(400), np.zeros((3, 400))
    while episodes.min() < 2:
        _, ended, lengths = worlds.step(worlds.masks.argmax(axis=1))
        second += lengths * (episodes == 1)
        episodes += ended
    calls = task_for(scenario).expected_calls
    np.testing.assert_allclose(second.mean(axis=1), [calls / worlds.load, calls, calls], rtol=0.06)


def test_a_run_starts_from_the_generalist_and_plays_other_cities(cli, tmp_path):
    config, out = tmp_path / "still.toml", tmp_path / "run"
    still = {key: value for key, value in TINY.items() if key != "actor_widths"}
    config.write_text(tomli_w.dumps(still | {"learning_rate": 1e-9, "steps": 128}))
    quick = ["--config", config, "--baseline", "home", "--bound", "coverage", "--out", out]
    assert cli("train", "toy", "--generated", 2, "--start", "generalist", *quick).code == 0
    scenario = ems_gym.load_scenario("tiered-city")
    trained, generalist = ems_gym.load_agent(out, scenario), make_agent("generalist", scenario)
    assert trained.settings["trained_on"] == "toy and 2 more"
    for observation, info in visited(env_for(scenario), generalist, 20):
        scores = (each.scores(observation, info["action_mask"]) for each in (trained, generalist))
        np.testing.assert_allclose(*scores, atol=1e-3)


@pytest.mark.parametrize(
    ("scenario", "start", "message"),
    [
        ([], None, "is empty"),
        (["toy", "congested"], None, "mixes the two models"),
        ("toy", "generalst", "name `generalist`, or a folder"),
        ("congested", "generalist", "plays redeploy scenarios"),
        ("small-city", STORED_RUN, "format 1 reads other features"),
        ("toy", "generalist", "leave that key out of --config"),
    ],
)
def test_bad_scenarios_and_starts_are_refused(tmp_path, scenario, start, message):
    with pytest.raises(ems_gym.InputError, match=message):
        train_tiny(scenario, tmp_path / "run", start=start)
    assert not (tmp_path / "run").exists()


def test_the_currency_of_rewards_changes_nothing(tmp_path):
    scenario = ems_gym.load_scenario("congested", {"horizon_hours": 4})
    dearer = {name: 1024 * reward for name, reward in scenario.rewards.model_dump().items()}
    first, second = (
        train_tiny(each, tmp_path / each.name).agent.scores(np.full(7, 0.5))
        for each in (scenario, scenario.replace(name="dearer", rewards=dearer))
    )
    np.testing.assert_allclose(first, second, rtol=1e-4)


def test_a_short_run_learns_and_its_events_read_back(cli, tmp_path):
    config, out = tmp_path / "short.toml", tmp_path / "run"
    config.write_text(
        "envs = 256\nrollout_steps = 16\nbatch_size = 512\nrollouts_per_checkpoint = 10\n"
        "validation_episodes = 50\n"
    )
    arguments = ["--config", config, "--baseline", "home", "--bound", "coverage", "--json"]
    trained = cli("train", "islands", "--out", out, "--steps", 80_000, *arguments).json
    logged = scalars(out / "tensorboard")
    assert list(logged["grade/score"]) == [0, 40_960, trained["steps"]] == [0, 40_960, 81_920]
    assert {"baselines/home", "rollout/ep_rew_mean", "train/value_loss"} < set(logged)
    for tag, value in trained["figures"].items():
        assert logged[tag][81_920] == pytest.approx(value)
    for step, score in logged["grade/score"].items():
        assert logged["grade/gap"][step] == pytest.approx(logged["grade/bound"][step] - score)
    assert logged["grade/score"][81_920] > logged["grade/score"][0] + 0.03
    lead = ems_gym.grade("islands", [out, "home"], [], episodes=200).compare(str(out), "home")
    assert lead.difference > lead.half_width
    assert {path.name for path in out.iterdir()} == {"agent.json", "weights.npz", "tensorboard"}

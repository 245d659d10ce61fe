"""A run learns, under every rule, and what it saves is what it learnt."""

import numpy as np
import pytest

pytest.importorskip("sb3_contrib")

import torch
from stable_baselines3.common.logger import Logger

import ems_gym
from ems_gym.agents._ppo.network import NetworkAgent
from ems_gym.agents.base import make_agent
from ems_gym.envs.registry import env_for
from ems_gym.training.learner import PpoLearner
from ems_gym.training.settings import changed_settings, default_settings
from tests.helpers.cities import RULE_COMBINATIONS, rules_id, tiny_city
from tests.helpers.training import TINY, scalars, train_tiny, visited

SCENARIOS = {
    **{
        rules_id(rules): tiny_city(seed, hospitals=seed % 2, hourly=seed % 3 == 0, **rules)
        for seed, rules in enumerate(RULE_COMBINATIONS)
    },
    "discrete": tiny_city(0, time_step_minutes=2),
    "no-decisions": ems_gym.load_scenario("toy", {"grid.bases": [[0, 0]], "home_bases": [0, 0]}),
    "congested": ems_gym.load_scenario("congested", {"high_priority": "optional"}),
    "toronto-queue": ems_gym.load_scenario("toronto-queue"),
}


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_saved_network_equals_the_torch_policy(name):
    scenario = SCENARIOS[name]
    settings = changed_settings(
        default_settings(scenario.kind), TINY | {"learning_rate": 0.05}, 256
    )
    learner = PpoLearner(scenario, settings, seed=1)
    learner.set_logger(Logger(None, []))
    before = learner.policy.exported()
    learner.learn_to_checkpoint([])
    after = learner.policy.exported()
    assert name == "no-decisions" or not np.array_equal(before["hidden"], after["hidden"])
    agent = NetworkAgent(learner.features, after, {})
    seen = list(visited(env_for(scenario), make_agent("random", scenario), 30))
    observations = torch.from_numpy(np.stack([observation for observation, _ in seen]))
    masks = np.stack([info["action_mask"] for _, info in seen])
    with torch.no_grad():
        chances = learner.policy.get_distribution(observations, masks).distribution.probs.numpy()
    for (observation, info), expected in zip(seen, chances, strict=True):
        weights = np.exp(agent.scores(observation).astype(float)) * info["action_mask"]
        np.testing.assert_allclose(weights / weights.sum(), expected, atol=1e-5, equal_nan=False)
        assert expected[agent(observation, info)] == pytest.approx(expected.max(), abs=1e-5)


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

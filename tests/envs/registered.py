"""Every registered environment, with its default and a range of other scenarios."""

import gymnasium
import numpy as np
import pytest

import ems_gym
from ems_gym.scenario.loading import describe_shipped
from tests.helpers.cities import RULE_COMBINATIONS, rules_id, tiny_city

ENV_IDS = sorted(
    id_ for id_, spec in gymnasium.registry.items() if "ems_gym" in str(spec.entry_point)
)


def _cases():
    for env_id in ENV_IDS:
        yield pytest.param(env_id, {}, id=f"{env_id}-default")
        for name, entry in describe_shipped().items():
            if entry["kind"] in env_id.lower() and not name.startswith("synthetic"):
                yield pytest.param(env_id, {"scenario": name}, id=name)
    for seed, rules in enumerate(RULE_COMBINATIONS):
        extras = {"hospitals": seed % 2, "hourly": seed % 5 == 0, "horizon_hours": 8}
        scenario = tiny_city(seed, time_step_minutes=1 if seed % 3 else None, **extras, **rules)
        yield pytest.param("EMSRedeploy-v0", {"scenario": scenario}, id=rules_id(rules))
    quiet = ems_gym.load_scenario("toy", {"calls_per_hour": 0.05})
    yield pytest.param("EMSRedeploy-v0", {"scenario": quiet}, id="often-no-decision")
    yield pytest.param("EMSRedeploy-v0", {"reward": "coverage"}, id="coverage-reward")


CASES = list(_cases())


def legal_actions(masks, rng):
    return (masks * rng.random(masks.shape)).argmax(axis=-1)


def rollout(env, steps, seed=0):
    """What a random legal agent meets from now on, across resets."""
    rng, history = np.random.default_rng(seed), []
    for _ in range(steps):
        observation, reward, ended, cut, info = env.step(legal_actions(env.action_masks(), rng))
        history.append((observation.tolist(), reward, ended, cut, info["action_mask"].tolist()))
        if ended:
            history.append(env.reset()[0].tolist())
    return history

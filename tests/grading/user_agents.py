"""Agents as users write them."""

import random

import numpy as np
from gymnasium.wrappers import TransformAction

import ems_gym

LAYOUT = ems_gym.RedeployLayout("toy")
not_an_agent = 3


def function(observation, info):
    return observation[LAYOUT.travel].argmin()


def observation_only(observation, temperature=1.0):
    return np.array([observation[LAYOUT.travel].argmin() * int(temperature)])


class TakesScenario:
    def __init__(self, scenario):
        self.layout = ems_gym.RedeployLayout(scenario)

    def act(self, observation, info):
        return int(observation[self.layout.travel].argmin())


class Predicts:
    def predict(self, observation, deterministic=False, action_masks=None):
        assert deterministic
        assert action_masks.all()
        return function(observation, None), None


instance = Predicts()


class KeepsState:
    def __init__(self):
        self.generator = np.random.default_rng(1)

    def __call__(self, observation, info):
        return self.generator.integers(2)


class Seeded(KeepsState):
    def reset(self, seed):
        self.generator = np.random.default_rng(seed)


def uses_global_generators(observation, info):
    return (random.randrange(2) + np.random.randint(2)) % 2  # noqa: NPY002


def other_base(env):
    return TransformAction(env, lambda base: 1 - base, None)


def prints(observation, info):
    print("thinking")
    return 0


def raises(observation, info):
    return 1 // 0


def exits(observation, info):
    raise SystemExit


def returns_nothing(observation, info):
    pass


def returns_nan(observation, info):
    return np.float32("nan")


def returns_too_much(observation, info):
    return 2


def wants_too_much(observation, info, future):
    return 0


class FailsToStart:
    def __init__(self):
        raise OSError("no weights")

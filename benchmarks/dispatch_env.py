"""Steps a second of `EMSDispatch-v0` over those of CartPole-v1, single and vector."""

import sys
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from benchmarks.timing import best_seconds, report

DISPATCH = "ems_gym:EMSDispatch-v0"
SCENARIOS = ("congested", "example-2-5-5", "toronto", "toronto-queue")
SINGLE_STEPS = 20_000
VECTOR_STEPS = 1_000
WORLDS = 1_024


def single(name: str, **arguments: Any) -> Callable[[], None]:
    env = gym.make(name, **arguments)
    actions = np.random.default_rng(0).integers(2, size=SINGLE_STEPS).tolist()

    def run() -> None:
        env.reset(seed=0)
        for action in actions:
            _, _, ended, cut, _ = env.step(action)
            if ended or cut:
                env.reset()

    return run


def vector(name: str, **arguments: Any) -> Callable[[], None]:
    envs = gym.make_vec(name, WORLDS, vectorization_mode="vector_entry_point", **arguments)
    envs.reset(seed=0)
    batches = np.random.default_rng(0).integers(2, size=(VECTOR_STEPS, WORLDS))

    def run() -> None:
        for actions in batches:
            envs.step(actions)

    return run


def main() -> bool:
    met = True
    for form, steps in ((single, SINGLE_STEPS), (vector, VECTOR_STEPS * WORLDS)):
        jobs = [form(DISPATCH, scenario=scenario) for scenario in SCENARIOS]
        cartpole, *ours = best_seconds(form("CartPole-v1"), *jobs)
        for scenario, seconds in zip(SCENARIOS, ours, strict=True):
            label = f"{form.__name__} {scenario} ({steps / seconds:,.0f} a second)"
            met &= report(label, cartpole / seconds, 1.0 if scenario == "congested" else None)
    return met


if __name__ == "__main__":
    sys.exit(not main())

"""Steps a second of both environments over those of CartPole-v1, and memory over a long run.

Actions are random and legal, and resets are included.
"""

import resource
import sys
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

import ems_gym
from benchmarks.timing import best_seconds, report

NUM_ENVS = 1_024
SINGLE_STEPS = 5_000
VECTOR_STEPS = 200
LONG_RUN_STEPS = 10_000_000
# The least ratio to CartPole-v1, single and vector. All actions are legal in these scenarios.
TARGETS = {
    "congested": (1.0, 1.0),
    "toronto": (None, None),
    "toronto-queue": (None, None),
    "small-city": (1.0, 0.4),
    "two-centres": (None, None),
}
WITH_FEATURES = {
    "features of small-city": "small-city",
    "features of three cities": ["small-city", "islands", "two-centres"],
}


def _arguments(name: str) -> dict[str, Any]:
    if name in WITH_FEATURES:
        return {"id": "EMSRedeploy-v0", "scenario": WITH_FEATURES[name], "observation": "features"}
    if name not in TARGETS:
        return {"id": name}
    return {"id": f"EMS{ems_gym.load_scenario(name).kind.title()}-v0", "scenario": name}


def single(name: str) -> Callable[[], None]:
    env: Any = gym.make(**_arguments(name))
    env.reset(seed=0)
    actions = np.random.default_rng(0).integers(env.action_space.n, size=SINGLE_STEPS).tolist()

    def run() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return run


def vector(name: str) -> Callable[[], None]:
    envs: Any = gym.make_vec(num_envs=NUM_ENVS, **_arguments(name))
    envs.reset(seed=0)
    batches = np.random.default_rng(0).integers(
        envs.single_action_space.n, size=(VECTOR_STEPS, NUM_ENVS)
    )

    def run() -> None:
        for actions in batches:
            envs.step(actions)

    return run


def memory_is_flat(name: str) -> bool:
    """Whether the peak stays within 1% over a long run."""
    run = vector(name)
    run()
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    for _ in range(LONG_RUN_STEPS // (VECTOR_STEPS * NUM_ENVS) + 1):
        run()
    after = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return report(f"{name}: peak memory before ten million steps over after", before / after, 0.99)


def main() -> bool:
    # First, while nothing else has raised the peak.
    met = [memory_is_flat(name) for name in ("congested", "small-city")]
    for index, (form, steps) in enumerate(
        [(single, SINGLE_STEPS), (vector, VECTOR_STEPS * NUM_ENVS)]
    ):
        cartpole, *ours = best_seconds(*map(form, ["CartPole-v1", *TARGETS]), repeats=15)
        for (name, targets), seconds in zip(TARGETS.items(), ours, strict=True):
            label = f"{form.__name__} {name} ({steps / seconds:,.0f} a second)"
            met.append(report(label, cartpole / seconds, targets[index]))
        for name in WITH_FEATURES:
            (seconds,) = best_seconds(form(name), repeats=2)
            label = f"{form.__name__} {name} ({steps / seconds:,.0f} a second)"
            report(label, cartpole / seconds, None)
    return all(met)


if __name__ == "__main__":
    sys.exit(not main())

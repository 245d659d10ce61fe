"""Where the time of training goes, with the default settings on one thread.

python -m benchmarks.training_time
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partialmethod
from typing import Any
from unittest.mock import patch

import torch
from stable_baselines3.common.logger import Logger

from benchmarks.timing import report
from ems_gym import load_scenario
from ems_gym.envs.vector import NativeVectorEnv
from ems_gym.training.learner import PpoLearner
from ems_gym.training.settings import changed_settings, default_settings

SCENARIOS = ("congested", "small-city", "islands")


@contextmanager
def clocked(owner: Any, *methods: str) -> Iterator[list[float]]:
    """The processor seconds of each call of some methods of a class, within the block."""
    seconds: list[float] = []

    def timed(instance: Any, method: Any, *arguments: Any, **keywords: Any) -> Any:
        started = time.process_time()
        result = method(instance, *arguments, **keywords)
        seconds.append(time.process_time() - started)
        return result

    timers: Any = {name: partialmethod(timed, getattr(owner, name)) for name in methods}
    with patch.multiple(owner, **timers):
        yield seconds


def measure(name: str) -> None:
    scenario = load_scenario(name)
    settings = changed_settings(default_settings(scenario.kind), None, None)
    learner = PpoLearner([scenario], settings, seed=0)
    learner.set_logger(Logger(None, []))
    learner.learn(settings.rollout_size)  # the first update loads code
    with (
        clocked(PpoLearner, "learn_to_checkpoint") as whole,
        clocked(type(learner.env), "step", "reset", "env_method") as adapted,
        clocked(NativeVectorEnv, "step", "reset") as native,
    ):
        learner.learn_to_checkpoint([])
    steps = learner.num_timesteps - settings.rollout_size
    report(f"{name}: thousands of steps a second", steps / sum(whole) / 1000)
    report(f"{name}: % of the time in the VecEnv", 100 * sum(adapted) / sum(whole))
    report(f"{name}: % in the native vector env inside it", 100 * sum(native) / sum(whole))


if __name__ == "__main__":
    torch.set_num_threads(1)
    for name in SCENARIOS:
        measure(name)

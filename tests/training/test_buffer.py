import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

pytest.importorskip("sb3_contrib")

import torch
from gymnasium.spaces import Box, Discrete

from ems_gym.training.buffer import SemiMarkovBuffer

STEPS, DISCOUNT_TIME = 12, 0.4


def advantages(elapsed, rewards, values, ended, trace_time):
    """Of one env. An episode that ends takes what is left of it."""
    time_left = [1.0]
    for took, done in zip(elapsed, ended, strict=True):
        time_left.append(0.97 if done else time_left[-1] - took)
    buffer = SemiMarkovBuffer(
        STEPS,
        Box(0, 1, (1,)),
        Discrete(2),
        discount_time=DISCOUNT_TIME,
        trace_time=trace_time,
        latest_observations=lambda: np.array([time_left[-1:]]),
    )
    buffer.observations[:, 0, 0], buffer.episode_starts[1:, 0] = time_left[:-1], ended[:-1]
    buffer.rewards[:, 0], buffer.values[:, 0] = rewards, values[:-1]
    buffer.compute_returns_and_advantage(torch.tensor(values[-1:]), ended[-1:])
    return buffer.advantages[:, 0], np.where(ended, time_left[:-1], elapsed)


@given(st.integers(0, 10**6), st.sampled_from([0.02, 0.3, 1e9]))
def test_an_advantage_is_a_mixture_of_discounted_returns(seed, trace_time):
    generator = np.random.default_rng(seed)
    elapsed = generator.random(STEPS) * 0.08 * (generator.random(STEPS) < 0.8)
    rewards, values = generator.random(STEPS), generator.normal(size=STEPS + 1)
    ended = generator.random(STEPS) < 0.15
    found, elapsed = advantages(elapsed, rewards, values, ended, trace_time)
    spans = DISCOUNT_TIME * (1 - np.exp(-elapsed / DISCOUNT_TIME))
    centred = rewards - rewards.sum() / spans.sum() * spans
    for start in range(STEPS):
        mixture, earned, clock = 0.0, 0.0, 0.0
        for step in range(start, STEPS):
            earned += np.exp(-clock / DISCOUNT_TIME) * centred[step]
            before, clock = clock, clock + elapsed[step]
            last = ended[step] or step == STEPS - 1
            stops_here = np.exp(-before / trace_time) - np.exp(-clock / trace_time) * (not last)
            rest = np.exp(-clock / DISCOUNT_TIME) * values[step + 1] * (not ended[step])
            mixture += stops_here * (earned + rest)
            if last:
                break
        assert found[start] == pytest.approx(mixture - values[start], abs=1e-4)

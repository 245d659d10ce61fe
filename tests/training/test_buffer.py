import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

pytest.importorskip("sb3_contrib")

import torch
from gymnasium.spaces import Box, Discrete

from ems_gym.training.buffer import SemiMarkovBuffer

STEPS, DISCOUNT_TIME = 12, 0.4


def filled_buffer(lengths, rewards, values, ended, trace_time):
    """Arrays are by step and env. Each env plays a scenario of its own."""
    envs = rewards.shape[1]
    buffer = SemiMarkovBuffer(
        STEPS,
        Box(0, 1, (1,)),
        Discrete(2),
        n_envs=envs,
        discount_time=DISCOUNT_TIME,
        trace_time=trace_time,
        step_lengths=lambda: (lengths, np.arange(envs + 1)),
    )
    buffer.episode_starts[1:], buffer.rewards[:], buffer.values[:] = (
        ended[:-1],
        rewards,
        values[:-1],
    )
    buffer.compute_returns_and_advantage(torch.tensor(values[-1]), ended[-1])
    return buffer


@given(st.integers(0, 10**6), st.sampled_from([0.02, 0.3, 1e9]))
def test_an_advantage_is_a_mixture_of_discounted_returns(seed, trace_time):
    generator, shape = np.random.default_rng(seed), (STEPS, 2)
    elapsed = generator.random(shape) * 0.08 * (generator.random(shape) < 0.8)
    expected, calls = generator.random(shape), generator.poisson(1, shape)
    rewards, values = generator.random(shape), generator.normal(size=(STEPS + 1, 2))
    ended = generator.random(shape) < 0.15
    buffer = filled_buffer((elapsed, expected, calls), rewards, values, ended, trace_time)
    elapsed, expected, calls, rewards, values, ended = (
        each[:, 1] for each in (elapsed, expected, calls, rewards, values, ended)
    )
    found, scaled = (buffer.returns - buffer.values)[:, 1], buffer.advantages[:, 1]
    np.testing.assert_allclose(scaled, found / found.std(), atol=1e-4)
    # The rate and the slope make the errors add up to zero, and be orthogonal to the excess calls.
    errors = rewards + np.exp(-elapsed / DISCOUNT_TIME) * values[1:] * ~ended - values[:-1]
    terms = np.column_stack([expected, calls - expected])
    conditions = np.array([np.ones(STEPS), calls - expected * calls.sum() / expected.sum()])
    centred = rewards - terms @ np.linalg.solve(conditions @ terms, conditions @ errors)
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

"""Generalized advantage estimation for steps of unequal length (a semi-Markov decision process).

A discount for each step would reward an agent for packing its rewards into few decisions, so the
discount follows the clock. Step k takes the time t_k, in which m_k calls are expected and n_k
arrive. It earns r_k, and starts in a state that the critic values at V_k::

    discount_k  = exp(-t_k / discount_time)
    td_error_k  = r_k - rate m_k - slope (n_k - m_k) + discount_k V_{k+1} - V_k
    advantage_k = td_error_k + discount_k exp(-t_k / trace_time) advantage_{k+1}

Terms in k + 1 are dropped where an episode ends. No action changes the calls, so subtracting the
terms in m_k and n_k changes every policy's return alike. `rate` makes the errors of a rollout add
up to zero, which leaves the critic only differences to learn. `slope` is fitted by least squares,
and removes the noise of the number of calls.

Each scenario has its own `rate` and `slope`. Its advantages are divided by their standard
deviation, so that the noise of a large city does not drown a small one.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from sb3_contrib.common.maskable.buffers import MaskableRolloutBuffer

from ems_gym.training.worlds import StepLengths

_TINY = 1e-8


class SemiMarkovBuffer(MaskableRolloutBuffer):
    """Times are in busy times. `step_lengths` is `ShortlistVecEnv.take_step_lengths`."""

    def __init__(
        self,
        *arguments: Any,
        discount_time: float,
        trace_time: float,
        step_lengths: Callable[[], tuple[StepLengths, np.ndarray]],
        **keywords: Any,
    ) -> None:
        super().__init__(*arguments, **keywords)
        self.discount_time, self.trace_time = discount_time, trace_time
        self._step_lengths = step_lengths

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: np.ndarray) -> None:
        (elapsed, expected, calls), bounds = self._step_lengths()
        scenarios = [np.s_[:, first:last] for first, last in pairwise(bounds)]
        continues = 1 - np.vstack([self.episode_starts[1:], dones])
        discount = np.exp(-elapsed / self.discount_time) * continues
        next_values = np.vstack([self.values[1:], last_values.cpu().numpy().ravel()])
        td_error = self.rewards + discount * next_values - self.values
        for own in scenarios:
            td_error[own] = _centred(td_error[own], expected[own], calls[own] - expected[own])
        trace_decay = discount * np.exp(-elapsed / self.trace_time)
        advantage = np.zeros(self.n_envs)
        for step in reversed(range(self.buffer_size)):
            self.advantages[step] = advantage = td_error[step] + trace_decay[step] * advantage
        self.returns = self.advantages + self.values
        for own in scenarios:
            self.advantages[own] /= self.advantages[own].std() + _TINY


def _centred(errors: np.ndarray, expected: np.ndarray, excess: np.ndarray) -> np.ndarray:
    """`errors`, less `rate` times the `expected` calls and `slope` times the `excess` calls."""
    share = expected / (expected.sum() + _TINY)
    errors, excess = errors - errors.sum() * share, excess - excess.sum() * share
    return errors - excess * (errors * excess).sum() / ((excess * excess).sum() + _TINY)

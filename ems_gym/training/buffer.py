"""Generalized advantage estimation for steps of unequal length (a semi-Markov decision process).

A discount for each step would reward an agent for packing its rewards into few decisions, so the
discount follows the clock. For step k, which takes the time t_k, earns r_k and starts in a state
that the critic values at V_k::

    discount_k        = exp(-t_k / discount_time)
    discounted_time_k = discount_time (1 - discount_k)
    td_error_k        = (r_k - rate discounted_time_k) / reward_unit + discount_k V_{k+1} - V_k
    advantage_k       = td_error_k + discount_k exp(-t_k / trace_time) advantage_{k+1}

Terms in k + 1 are dropped where an episode ends. `rate` is the rollout's mean reward per unit of
discounted time. Subtracting it changes every policy's return alike, and leaves the critic only the
differences to learn.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from sb3_contrib.common.maskable.buffers import MaskableRolloutBuffer


class SemiMarkovBuffer(MaskableRolloutBuffer):
    """Times are fractions of an episode. Column 0 of every observation is the time left."""

    def __init__(
        self,
        *arguments: Any,
        discount_time: float,
        trace_time: float,
        reward_unit: float = 1.0,
        latest_observations: Callable[[], np.ndarray],
        **keywords: Any,
    ) -> None:
        super().__init__(*arguments, **keywords)
        self.discount_time, self.trace_time = discount_time, trace_time
        self.reward_unit = reward_unit
        self._latest_observations = latest_observations

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: np.ndarray) -> None:
        continues = 1 - np.vstack([self.episode_starts[1:], dones])
        time_left = np.vstack([self.observations[:, :, 0], self._latest_observations()[:, 0]])
        elapsed = time_left[:-1] - time_left[1:] * continues
        discount = np.exp(-elapsed / self.discount_time)
        discounted_time = -np.expm1(-elapsed / self.discount_time) * self.discount_time
        rate = self.rewards.sum(dtype=float) / max(discounted_time.sum(), 1e-12)
        next_values = np.vstack([self.values[1:], last_values.cpu().numpy().ravel()])
        td_error = (self.rewards - rate * discounted_time) / self.reward_unit - self.values
        td_error += discount * continues * next_values
        trace_decay = discount * continues * np.exp(-elapsed / self.trace_time)
        advantage = np.zeros(self.n_envs)
        for step in reversed(range(self.buffer_size)):
            self.advantages[step] = advantage = td_error[step] + trace_decay[step] * advantage
        self.returns = self.advantages + self.values

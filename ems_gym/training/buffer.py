"""Advantages for steps of unequal length.

A discount for each step would reward an agent for packing its pay into few decisions. Here a step
that takes the time t is discounted by exp(-t / discount_time), and the weight of later steps in
its advantage fades by exp(-t / trace_time) besides. The mean reward rate is taken off the rewards:
that changes every policy's return alike, and leaves the critic only the differences to learn.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from sb3_contrib.common.maskable.buffers import MaskableRolloutBuffer


class TimedBuffer(MaskableRolloutBuffer):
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
        goes_on = 1 - np.vstack([self.episode_starts[1:], dones])
        time_left = np.vstack([self.observations[:, :, 0], self._latest_observations()[:, 0]])
        elapsed = time_left[:-1] - time_left[1:] * goes_on
        discount = np.exp(-elapsed / self.discount_time)
        discounted_time = -np.expm1(-elapsed / self.discount_time) * self.discount_time
        rate = self.rewards.sum(dtype=float) / max(discounted_time.sum(), 1e-12)
        next_values = np.vstack([self.values[1:], last_values.cpu().numpy().ravel()])
        surprise = (self.rewards - rate * discounted_time) / self.reward_unit - self.values
        surprise += discount * goes_on * next_values
        carried = discount * goes_on * np.exp(-elapsed / self.trace_time)
        advantage = np.zeros(self.n_envs)
        for step in reversed(range(self.buffer_size)):
            self.advantages[step] = advantage = surprise[step] + carried[step] * advantage
        self.returns = self.advantages + self.values

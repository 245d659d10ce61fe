"""The random agent, which is the same for every kind of scenario."""

from typing import Any

import numpy as np

from ems_gym.agents.base import Agent


class UniformAgent(Agent):
    """Takes each legal action with the same probability."""

    def __init__(self, scenario: Any) -> None:
        self._generator = np.random.default_rng(0)

    def reset(self, seed: int) -> None:
        self._generator = np.random.default_rng(seed)

    def __call__(self, observation: np.ndarray, info: dict[str, Any]) -> int:
        legal = info["action_mask"].nonzero()[0]
        return int(legal[int(self._generator.random() * len(legal))])

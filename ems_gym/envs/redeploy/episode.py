"""A redeployment episode: when and where its calls arrive, and how long each takes."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ems_gym.envs.task import Episode

LOST = np.inf

# One call, as kernels hold it. `response` is written during play: NaN until the call is settled.
CALL = np.dtype(
    [
        ("time", "f8"),
        ("scene", "f8"),
        ("transport", "f8"),
        ("handover", "f8"),
        ("response", "f8"),
        ("node", "i4"),
        ("end_node", "i4"),
    ],
    align=True,
)
FIELDS = ("time", "node", "scene", "transport", "handover", "end_node")


@dataclass(frozen=True, eq=False)
class RedeployEpisode(Episode):
    """The calls of one episode, in order of time.

    Each array has shape (calls,). Times are in ticks: minutes, or steps where time is discrete.

    Attributes:
        key: The key that the episode was sampled from.
        time: When each call arrives.
        node: Where it is.
        scene: The time on scene.
        transport: The drive to hospital, or 0.
        handover: The time at hospital, or 0.
        end_node: Where the ambulance becomes free: the hospital's node, or `node`.

    Example:
        >>> import gymnasium as gym
        >>> episode = gym.make("ems_gym:EMSRedeploy-v0", scenario="toy").task.episode(0)
        >>> len(episode), episode.time[:3].tolist()
        (35, [4.0, 74.0, 100.0])
    """

    time: np.ndarray
    node: np.ndarray
    scene: np.ndarray
    transport: np.ndarray
    handover: np.ndarray
    end_node: np.ndarray

    @classmethod
    def from_calls(cls, key: int, calls: np.ndarray) -> Self:
        return cls(key, **{name: calls[name].copy() for name in FIELDS})

    @property
    def work(self) -> np.ndarray:
        """The time from reaching each call to being free again."""
        return self.scene + self.transport + self.handover

    def __len__(self) -> int:
        return len(self.time)

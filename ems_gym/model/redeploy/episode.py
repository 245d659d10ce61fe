"""A redeployment episode: when and where its calls arrive, and how long each takes."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ems_gym.model.task import Episode

LOST = np.inf

# One call, as kernels hold it. `response` is written during play: NaN until the call is settled.
CALL = np.dtype(
    [
        ("time", "f8"),
        ("scene", "f8"),
        ("transport", "f8"),
        ("handover", "f8"),
        ("response", "f8"),
        ("delay", "f8"),
        ("node", "i4"),
        ("end_node", "i4"),
        ("heap_entry", "i4"),  # belongs to the queue, not to this call
        ("ambulance", "i2"),  # written during play, like `response`
        ("priority", "i1"),
        ("has_queued", "?"),
    ],
    align=True,
)
FIELDS = ("time", "node", "scene", "transport", "handover", "end_node", "priority", "delay")


@dataclass(frozen=True, eq=False)
class RedeployEpisode(Episode):
    """The calls of one episode, in order of time.

    Each array has shape (calls,). Times are in ticks: minutes, or steps where time is discrete.

    Attributes:
        key: The key that the episode was sampled from.
        time: When each call arrives, which with a dispatch delay is when that ends.
        node: Where it is.
        scene: The time on scene.
        transport: The drive to hospital, or 0.
        handover: The time at hospital, or 0.
        end_node: Where the ambulance becomes free: the hospital's node, or `node`.
        priority: Its index in the scenario's `priorities`. It is 0 if left out.
        delay: Its dispatch delay, so that it was received at `time - delay`. It is 0 if left out.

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
    priority: np.ndarray = field(default_factory=lambda: np.empty(0, np.int8))
    delay: np.ndarray = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        # Also resizes them in an episode that was cut short by `dataclasses.replace`.
        for name, kind in (("priority", np.int8), ("delay", float)):
            if not np.count_nonzero(getattr(self, name)):
                object.__setattr__(self, name, np.zeros(np.size(self.time), kind))

    @classmethod
    def from_calls(cls, key: int, calls: np.ndarray) -> Self:
        return cls(key, **{name: calls[name].copy() for name in FIELDS})

    @property
    def work(self) -> np.ndarray:
        """The time from reaching each call to being free again."""
        return self.scene + self.transport + self.handover

    def __len__(self) -> int:
        return len(self.time)

"""A redeployment episode: its calls, and what each will take."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ems_gym.envs.task import Episode

LOST = np.inf

# One call on a kernel's tape. `response` is written during play: NaN until the call is settled.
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
    """Each array has one entry a call, in order of time. Times are in ticks."""

    time: np.ndarray
    node: np.ndarray
    scene: np.ndarray
    transport: np.ndarray  # the drive to hospital, or 0
    handover: np.ndarray  # the time at hospital, or 0
    end_node: np.ndarray  # where the ambulance becomes free: the hospital, or `node`

    @classmethod
    def from_tape(cls, key: int, calls: np.ndarray) -> Self:
        return cls(key, **{name: calls[name].copy() for name in FIELDS})

    @property
    def work(self) -> np.ndarray:
        """The time from reaching each call to being free again."""
        return self.scene + self.transport + self.handover

    def __len__(self) -> int:
        return len(self.time)

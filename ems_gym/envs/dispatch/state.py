"""The mutable state of dispatch episodes."""

from typing import NamedTuple

import numpy as np

WORLD = np.dtype(
    [
        ("key", "i8"),  # events are drawn from it as they come, unless it is LOADED_EPISODE
        ("step_reward", "f8"),  # reward earned since the last step
        ("position", "i4"),  # how many events have happened
        ("i", "i4"),
        ("j", "i4"),
        ("decision", "i4"),
    ],
    align=True,
)


class State(NamedTuple):
    worlds: np.ndarray  # (W,) WORLD
    # The next two serve a single environment, and are empty in a batch of several.
    events: np.ndarray  # (events,) int32: an episode that was loaded
    sent: np.ndarray  # (events,) bool: whether the question that an event raised was answered yes

"""The mutable state of dispatch episodes."""

from typing import NamedTuple

import numpy as np

ON_TAPE = -1

WORLD = np.dtype(
    [
        ("key", "i8"),  # events are drawn from it as they come, unless it is ON_TAPE
        ("unpaid", "f8"),  # reward earned since the last step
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
    tape: np.ndarray  # (events,) int32: an episode that was loaded
    answers: np.ndarray  # (events,) bool: the answer to the question that each event raised


def new_state(worlds: int, events: int) -> State:
    length = events if worlds == 1 else 0
    return State(np.zeros(worlds, WORLD), np.zeros(length, np.int32), np.zeros(length, bool))

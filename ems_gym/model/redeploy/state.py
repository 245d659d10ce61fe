"""The mutable state of redeployment episodes."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np


class Decision(IntEnum):
    """What the agent is being asked."""

    REDEPLOY = 0  # which base a freed ambulance goes to
    DISPATCH = 1  # which ambulance answers a call, if any
    MOVE_WHO = 2  # which idle ambulance changes base, if any
    MOVE_WHERE = 3  # which base that one goes to
    NONE = 4  # the episode is over


REDEPLOY, DISPATCH, MOVE_WHO, MOVE_WHERE, NONE = map(int, Decision)

# An ambulance that is not on a call is bound for `base`, and idle there once `until` has come.
AMBULANCE = np.dtype(
    [
        ("since", "f8"),  # when its call or its trip began
        ("until", "f8"),  # when that ends; for a call this is the future, and never shown
        ("response", "f8"),  # on a call: chute and travel to the scene
        ("departure", "f8"),  # on a call: when its chute time ends
        ("base", "i4"),
        ("node", "i4"),  # where its call is, or where its trip began
        ("call", "i4"),
        ("origin", "u2"),  # on a call: where it set out from
        ("priority", "i1"),  # that of its call
        ("on_call", "?"),
    ],
    align=True,
)

WORLD = np.dtype(
    [
        ("now", "f8"),
        ("step_reward", "f8"),  # reward earned since the last step
        ("driving", "f8"),  # ticks, over the whole fleet
        ("time_on_calls", "f8"),  # within the horizon
        ("received", "f8"),  # when the call in question was received, before its delay
        ("next_call", "i4"),
        ("waiting", "i4"),  # how many calls wait
        ("call", "i4"),  # the call in question: the latest for which an ambulance was sought
        ("priority", "i4"),  # its priority
        ("decision", "i4"),
        ("subject", "i4"),  # the ambulance in question, or -1
        ("node", "i4"),  # where that ambulance is, or else the call in question
        ("actions_taken", "i4"),  # counted in a single environment only
        ("moves", "i4"),
        ("queued", "i4"),
        ("declined", "i4"),
        ("diversions", "i4"),
        ("displaced", "i4"),  # a call that has just lost its ambulance to a diversion, or -1
    ],
    align=True,
)


class State(NamedTuple):
    worlds: np.ndarray  # (W,) WORLD
    ambulances: np.ndarray  # (W, A) AMBULANCE
    calls: np.ndarray  # (W, max calls) CALL, ending in a sentinel at time infinity
    actions: np.ndarray  # int16: those of a single environment so far, with masked ones replaced

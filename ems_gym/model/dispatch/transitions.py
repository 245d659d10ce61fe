"""Transitions written out in full: those of an episode, or all that a system allows.

A transition is one event from one state, with its forced effect, the question that it raises, and
the effect of a yes. The solver builds its matrices from these, so it shares the env's dynamics.
"""

from typing import Any

import numpy as np

from ems_gym.model.dispatch.dynamics import apply_event, effects_of, kind_of, send
from ems_gym.model.dispatch.rules import KINDS, Rules
from ems_gym.support.compiled import inlined, kernel

TRANSITION = np.dtype(
    [
        ("reward", "f8"),  # of the forced effect
        ("sent_reward", "f8"),  # of a yes
        ("i", "i4"),  # before the event
        ("j", "i4"),
        ("asked_i", "i4"),  # after its forced effect, where the question is put
        ("asked_j", "i4"),
        ("sent_i", "i4"),  # after a yes; the same as the last two if nothing is asked
        ("sent_j", "i4"),
        ("kind", "i1"),
        ("outcome", "i1"),
        ("question", "i1"),
        ("sent_outcome", "i1"),
    ],
    align=True,
)


def transitions_played(rules: Rules, events: np.ndarray, sent: np.ndarray) -> np.ndarray:
    """The transition of each event of an episode. `sent` marks the questions answered yes."""
    transitions = np.empty(len(events), TRANSITION)
    _write_played(rules, effects_of(rules), events, sent, transitions)
    return transitions


def transitions_from(rules: Rules, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    """The transition of each kind of event from each state, of shape (kinds, states).

    A completion cannot happen where no unit of its tier is at work, so that entry means nothing.
    """
    transitions = np.empty((KINDS, len(i)), TRANSITION)
    _write_possible(rules, effects_of(rules), i, j, transitions)
    return transitions


@inlined
def _write(rules: Rules, effects: np.ndarray, i: int, j: int, kind: int, out: Any) -> None:
    out.i, out.j, out.kind = i, j, kind
    i, j, out.reward, out.outcome, out.question = apply_event(rules, effects, i, j, kind)
    out.asked_i, out.asked_j = i, j
    i, j, out.sent_reward, out.sent_outcome = send(rules, effects, i, j, out.question)
    out.sent_i, out.sent_j = i, j


@kernel
def _write_played(
    rules: Rules, effects: np.ndarray, events: np.ndarray, sent: np.ndarray, out: np.ndarray
) -> None:
    i = j = 0
    for position in range(len(events)):
        transition = out[position]
        _write(rules, effects, i, j, kind_of(rules, i, j, events[position]), transition)
        i = transition.sent_i if sent[position] else transition.asked_i
        j = transition.sent_j if sent[position] else transition.asked_j


@kernel
def _write_possible(
    rules: Rules, effects: np.ndarray, i: np.ndarray, j: np.ndarray, transitions: np.ndarray
) -> None:
    for kind in range(KINDS):
        for state in range(len(i)):
            _write(rules, effects, i[state], j[state], kind, transitions[kind, state])

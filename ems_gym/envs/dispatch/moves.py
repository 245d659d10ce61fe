"""Events written out with their effects: those of an episode, or all that a system allows."""

from typing import Any

import numpy as np

from ems_gym.envs.dispatch.dynamics import effects_of, happen, kind_of, send
from ems_gym.envs.dispatch.rules import KINDS, Rules
from ems_gym.support.compiled import inlined, kernel

MOVE = np.dtype(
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


def moves_played(rules: Rules, events: np.ndarray, answers: np.ndarray) -> np.ndarray:
    """The move of each event of a tape, given the answer to each question."""
    moves = np.empty(len(events), MOVE)
    _write_played(rules, effects_of(rules), events, answers, moves)
    return moves


def moves_from(rules: Rules, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    """The move of each kind of event from each state, of shape (kinds, states).

    A completion where no unit of its tier is at work cannot happen; its move means nothing.
    """
    moves = np.empty((KINDS, len(i)), MOVE)
    _write_possible(rules, effects_of(rules), i, j, moves)
    return moves


@inlined
def _write(rules: Rules, effects: np.ndarray, i: int, j: int, kind: int, move: Any) -> None:
    move.i, move.j, move.kind = i, j, kind
    i, j, move.reward, move.outcome, move.question = happen(rules, effects, i, j, kind)
    move.asked_i, move.asked_j = i, j
    i, j, move.sent_reward, move.sent_outcome = send(rules, effects, i, j, move.question)
    move.sent_i, move.sent_j = i, j


@kernel
def _write_played(
    rules: Rules, effects: np.ndarray, events: np.ndarray, answers: np.ndarray, moves: np.ndarray
) -> None:
    i = j = 0
    for position in range(len(events)):
        move = moves[position]
        _write(rules, effects, i, j, kind_of(rules, i, j, events[position]), move)
        i, j = (move.sent_i, move.sent_j) if answers[position] else (move.asked_i, move.asked_j)


@kernel
def _write_possible(
    rules: Rules, effects: np.ndarray, i: np.ndarray, j: np.ndarray, moves: np.ndarray
) -> None:
    for kind in range(KINDS):
        for state in range(len(i)):
            _write(rules, effects, i[state], j[state], kind, moves[kind, state])

"""`perfect-information`: the most that an episode yields to a dispatcher who knows all of it.

The inner problem is to choose the best actions for a known sequence of events. Let s = (i, j) be
the state, e an event with n events to follow, and r and s' the reward and next state of action a.
A backward pass solves it exactly, from U_0 = 0::

    U_(n+1)(s) = max over a of [ r(s, e, a) + U_n(s'(s, e, a)) ] - z_n(s, e)

The result is U_N at the empty state, for an episode of N events. For this bound the penalty z is 0.
`value_penalty` builds one from value functions V_n, as in (5.38) of Chong (2016)::

    W_n(s, e) = max over a of [ r(s, e, a) + V_n(s'(s, e, a)) ]
    z_n(s, e) = W_n(s, e) - the mean of W_n(s, .) over events

The proofs are in `docs/bounds/dispatch.md`.
"""

from typing import NamedTuple

import numpy as np

from ems_gym.bounds.base import Bound, Budget, Evaluator
from ems_gym.model.dispatch.dynamics import kind_among
from ems_gym.model.dispatch.episode import DispatchEpisode
from ems_gym.model.dispatch.task import DispatchTask
from ems_gym.solvers.dispatch.horizon import MAX_WORK
from ems_gym.solvers.dispatch.mdp import Mdp, size_refusal, state_count
from ems_gym.support.compiled import inlined, kernel

# The reward and the next state of each action, after one kind of event in one state.
_ACTIONS = np.dtype(
    [("hold_reward", "f8"), ("send_reward", "f8"), ("hold", "u4"), ("send", "u4")], align=True
)


class PerfectInformation(Bound):
    """The best total reward of each episode, for a dispatcher who knows all of its events.

    Args:
        scenario: A dispatch scenario.

    Example:
        >>> import ems_gym
        >>> bounds = ["exact", "perfect-information"]
        >>> grade = ems_gym.grade("congested", agents=["myopic"], bounds=bounds, episodes=10)
        >>> [round(grade.bounds[name].mean, 1) for name in bounds]
        [13.4, 14.0]
    """

    name = "perfect-information"
    holds_per_episode = True
    budget = Budget(min_episodes=30)

    def own_refusal(self) -> str | None:
        if (reason := size_refusal(self.scenario)) or self._work <= MAX_WORK:
            return reason
        return (
            f"an episode's events times states come to {self._work:,}, and the limit is "
            f"{MAX_WORK:,}; use a shorter horizon or a smaller fleet"
        )

    def episode_seconds(self) -> float:
        return 8e-9 * self._work

    def prepare(self) -> Evaluator:
        return DispatchInnerProblem(Mdp(self.scenario))

    @property
    def _work(self) -> int:
        return int(self.scenario.events * state_count(self.scenario))


class _Recursion(NamedTuple):
    als: int
    als_serving: np.ndarray  # (states,)
    bls_serving: np.ndarray  # (states,)
    actions: np.ndarray  # (kinds, states) _ACTIONS
    values: np.ndarray  # (rows, states): V_n; the last row stands for every larger n
    expected: np.ndarray  # (rows, states): the mean of W_n, which is T V_n


class DispatchInnerProblem:
    """The function from an episode to its best total reward less penalties.

    `values` holds V_n, with a row for each n and a column for each state. Without it, z is 0.
    """

    def __init__(self, mdp: Mdp, values: np.ndarray | None = None) -> None:
        values = np.empty((0, mdp.size)) if values is None else values - values[:, :1]
        expected = np.empty_like(values)
        for row, value in zip(expected, values, strict=True):
            row[:] = mdp.backup(value, np.maximum(mdp.advantage(value), 0))
        actions = _action_table(mdp)
        self._task = DispatchTask(mdp.scenario)
        self._tables = _Recursion(
            mdp.rules.als, mdp.als_serving, mdp.bls_serving, actions, values, expected
        )
        # Each event's sums round once at the size of the total, and a few times at a value's.
        largest_reward = max(np.abs(actions[key]).max() for key in ("hold_reward", "send_reward"))
        size = (mdp.rules.events + 64) * largest_reward + 64 * np.abs(values).max(initial=0)
        self._rounding = float(np.finfo(float).eps * mdp.rules.events * size)

    def __call__(self, episode: DispatchEpisode) -> float:
        self._task.check_episode(episode)
        after, before = np.zeros((2, len(self._tables.als_serving)))
        events = np.ascontiguousarray(episode.events, np.int32)
        return _backward_pass(self._tables, events, after, before) + self._rounding


def _action_table(mdp: Mdp) -> np.ndarray:
    moves = mdp.all_moves
    actions = np.empty(moves.shape, _ACTIONS)
    actions["hold_reward"] = moves["reward"]
    actions["send_reward"] = moves["reward"] + moves["sent_reward"]
    for action, stage in (("hold", "asked"), ("send", "sent")):
        # Only a move that cannot happen leaves the grid.
        cell = np.ravel_multi_index((moves[f"{stage}_i"], moves[f"{stage}_j"]), mdp.shape, "clip")
        actions[action] = mdp.number.flat[cell]
    return actions


@inlined
def _best(pair: np.void, values: np.ndarray) -> float:
    """The better action's reward plus the value of its next state."""
    hold = pair["hold_reward"] + values[pair["hold"]]
    return float(max(hold, pair["send_reward"] + values[pair["send"]]))


@kernel
def _backward_pass(
    tables: _Recursion, events: np.ndarray, after: np.ndarray, before: np.ndarray
) -> float:
    """U_N at the empty state. `after` and `before` are zeroed space for U_n and U_(n+1)."""
    for n in range(len(events)):
        event, row = events[len(events) - 1 - n], min(n, len(tables.values) - 1)
        for state in range(len(after)):
            als_serving, bls_serving = tables.als_serving[state], tables.bls_serving[state]
            kind = kind_among(tables.als, als_serving, bls_serving, event)
            pair = tables.actions[kind, state]
            before[state] = _best(pair, after)
            if row >= 0:  # take off z_n
                before[state] -= _best(pair, tables.values[row]) - tables.expected[row, state]
        after, before = before, after
    return float(after[0])

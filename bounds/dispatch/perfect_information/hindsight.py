"""The best answers for an episode that is known in advance, by dynamic programming over (i, j).

With value functions V_n, an event e that meets state s with n events to follow is charged

    W_n(s, e) - E[W_n(s, .)],  where  W_n(s, e) = the most, over answers, of reward + V_n(next).

The mean of W_n is T V_n, and the charge has mean zero under any policy that cannot see ahead.
"""

from typing import NamedTuple

import numpy as np

from ems_gym.envs.dispatch.dynamics import kind_among
from ems_gym.envs.dispatch.episode import DispatchEpisode
from ems_gym.envs.dispatch.task import DispatchTask
from ems_gym.scenario.dispatch import DispatchScenario
from ems_gym.solvers.dispatch.horizon import MAX_WORK
from ems_gym.solvers.dispatch.mdp import Mdp, size_refusal, state_count
from ems_gym.support.compiled import inlined, kernel

_QUICK_WORK = 1_000_000_000
_FEWEST_USEFUL_EPISODES = 30
_CHOICE = np.dtype([("no_pay", "f8"), ("yes_pay", "f8"), ("no", "u4"), ("yes", "u4")], align=True)


class _Tables(NamedTuple):
    als: int
    als_serving: np.ndarray  # (states,)
    bls_serving: np.ndarray  # (states,)
    choices: np.ndarray  # (kinds, states) _CHOICE
    values: np.ndarray  # (rows, states): V_n; the last row stands for every larger n
    expected: np.ndarray  # (rows, states): T V_n


def hindsight_refusal(scenario: DispatchScenario) -> str | None:
    """Why an episode is out of reach, or None."""
    if size_refusal(scenario) or _work(scenario) <= MAX_WORK:
        return size_refusal(scenario)
    return (
        f"an episode's events times states come to {_work(scenario):,}, and the limit is "
        f"{MAX_WORK:,}; use a shorter horizon or a smaller fleet"
    )


def quick_hindsight_episodes(scenario: DispatchScenario) -> int:
    """How many episodes take a few seconds, or 0 if those are too few for an interval."""
    episodes = _QUICK_WORK // _work(scenario)
    return episodes if episodes >= _FEWEST_USEFUL_EPISODES else 0


def _work(scenario: DispatchScenario) -> int:
    return scenario.events * state_count(scenario)


class Hindsight:
    """An episode's best total, less the charges that `values` set: a row of states for each n."""

    def __init__(self, mdp: Mdp, values: np.ndarray | None = None) -> None:
        values = np.empty((0, mdp.size)) if values is None else values - values[:, :1]
        expected = np.empty_like(values)
        for row, value in zip(expected, values, strict=True):
            row[:] = mdp.backup(value, np.maximum(mdp.advantage(value), 0))
        choices = _choices(mdp)
        self._task = DispatchTask(mdp.scenario)
        self._tables = _Tables(
            mdp.rules.als, mdp.als_serving, mdp.bls_serving, choices, values, expected
        )
        # Each event's sums round once at the size of the total, and a few times at a value's.
        largest_pay = max(np.abs(choices[pay]).max() for pay in ("no_pay", "yes_pay"))
        size = (mdp.rules.events + 64) * largest_pay + 64 * np.abs(values).max(initial=0)
        self._rounding = float(np.finfo(float).eps * mdp.rules.events * size)

    def __call__(self, episode: DispatchEpisode) -> float:
        self._task.check_episode(episode)
        after, before = np.zeros((2, len(self._tables.als_serving)))
        events = np.ascontiguousarray(episode.events, np.int32)
        return _best_total(self._tables, events, after, before) + self._rounding


def _choices(mdp: Mdp) -> np.ndarray:
    moves = mdp.all_moves
    choices = np.empty(moves.shape, _CHOICE)
    choices["no_pay"], choices["yes_pay"] = moves["reward"], moves["reward"] + moves["sent_reward"]
    for answer, stage in (("no", "asked"), ("yes", "sent")):
        # Only a move that cannot happen leaves the grid.
        cell = np.ravel_multi_index((moves[f"{stage}_i"], moves[f"{stage}_j"]), mdp.shape, "clip")
        choices[answer] = mdp.number.flat[cell]
    return choices


@inlined
def _better(choice: np.void, values: np.ndarray) -> float:
    no, yes = choice["no_pay"] + values[choice["no"]], choice["yes_pay"] + values[choice["yes"]]
    return float(max(no, yes))


@kernel
def _best_total(
    tables: _Tables, events: np.ndarray, after: np.ndarray, before: np.ndarray
) -> float:
    for left in range(len(events)):
        event, row = events[len(events) - 1 - left], min(left, len(tables.values) - 1)
        for state in range(len(after)):
            als_serving, bls_serving = tables.als_serving[state], tables.bls_serving[state]
            choice = tables.choices[kind_among(tables.als, als_serving, bls_serving, event), state]
            before[state] = _better(choice, after)
            if row >= 0:
                before[state] -= _better(choice, tables.values[row]) - tables.expected[row, state]
        after, before = before, after
    return float(after[0])

"""The best penalised reward of an episode whose future is known.

All plays go forward together in the environment's kernel, and branch at each decision. Just before
each call, those that are in the same state are merged, and the one that has earned most stays.

An exact search drops nothing else, so its result is the maximum over all plays. Any other search
keeps only so many states: those with the best penalised reward so far, plus h, less the average
reward of the calls so far.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ems_gym.model.randomness import random_bits
from ems_gym.model.redeploy.branching import (
    WORDS,
    exchangeable_runs,
    forget_past,
    resume,
    sort_exchangeable,
    take_queue,
    tied_candidates,
)
from ems_gym.model.redeploy.city import City
from ems_gym.model.redeploy.dynamics import decide, start
from ems_gym.model.redeploy.episode import RedeployEpisode
from ems_gym.model.redeploy.simulator import Model, RedeploySimulator
from ems_gym.model.redeploy.state import DISPATCH, NONE, WORLD, State
from ems_gym.model.redeploy.view import look, write_mask
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.solvers.adp.fitting import Fit, fit_of
from ems_gym.solvers.adp.jumps import Penalty, Workspace, new_workspace, outlook_of
from ems_gym.solvers.adp.penalty import charged_ahead, play_on
from ems_gym.solvers.adp.probes import Probes, Sampling, probes_of, sampling_of
from ems_gym.solvers.adp.value import action_values
from ems_gym.solvers.adp.work import work_law
from ems_gym.support.compiled import inlined, kernel, specialised
from ems_gym.support.errors import NotApplicable

# A row holds a state's figures, its world, its ambulances and its queue. Equal states have equal
# numbers from `_KEY` on.
_EARNED, _PROBED, _SCORE, _IS_DECIDING, _WORLD = range(5)
_KEY = _WORLD + WORLD.itemsize // 8
_BEGIN, _GO_ON = -2, -1  # in place of an action
# A search exploits the noise of sampled refunds, so it has more probes than a fit.
_PROBES_IN_A_BUSY_TIME, _RELEASE_SPACING = 16, 0.1
_BATCH = 2**15
_WORDS_IN_A_STATE = 128  # one with a longer queue or fleet counts as more than one
# Between calls, an exact search stops to merge too, unless it has few states.
_MERGES_IN_A_BUSY_TIME, _FEW_STATES = 8, 16


class _Table(NamedTuple):
    """The world that is being played, and what its play needs."""

    state: State
    world_words: np.ndarray
    ambulance_words: np.ndarray
    runs: np.ndarray
    work: Workspace


@dataclass(frozen=True)
class Search:
    """From an episode to its best penalised reward.

    Attributes:
        states: The most that the search may hold.
        is_exact: Whether it raises `NotApplicable` past that, or else drops the worst.
    """

    scenario: RedeployScenario
    fit: Fit
    sampling: Sampling
    states: int
    is_exact: bool

    def __call__(self, episode: RedeployEpisode) -> float:
        return _EpisodeSearch(self, episode).best()


def search_of(scenario: RedeployScenario, states: int, is_exact: bool, effort: float) -> Search:
    """The search with the h of a fit of that effort."""
    sampling = sampling_of(scenario, work_law(scenario), _PROBES_IN_A_BUSY_TIME, _RELEASE_SPACING)
    return Search(scenario, fit_of(scenario, effort), sampling, states, is_exact)


class _EpisodeSearch:
    def __init__(self, search: Search, episode: RedeployEpisode) -> None:
        simulator, fit = RedeploySimulator(search.scenario, 1), search.fit
        simulator.load(episode)
        state, (city, rewards, encoding) = simulator.state, simulator.model
        self._search, self._city, self._calls = search, city, state.calls[0, : len(episode) + 1]
        probes = probes_of(search.sampling, episode.key, self._calls)
        self._probe_times = probes.arrivals["time"][:-1]
        self._average = fit.score * np.append(0, probes.arrivals["weight"].cumsum())
        # The kernel stops at each dispatch, so that ties can be tried too.
        model = Model(city._replace(agent_dispatch=True), rewards, encoding)
        self._actions = city.bases + city.ambulances + 1
        table = _Table(
            state,
            state.worlds.view(np.int64),
            state.ambulances[0].view(np.int64),
            exchangeable_runs(search.scenario),
            new_workspace(model, fit.penalty),
        )
        self._fixed = model, fit.penalty, probes, table, not search.is_exact
        self._play_each: Any = None

    def best(self) -> float:
        times, queue_at = self._calls["time"].copy(), _KEY + self._city.ambulances * WORDS
        interval = self._search.fit.penalty.h.basis.time_scale / _MERGES_IN_A_BUSY_TIME
        self._calls["time"] = np.inf
        rows = self._until(times[0], np.zeros((1, queue_at), np.int64), _BEGIN)
        for call, stop in enumerate(times[1:]):
            now = self._calls["time"][call] = times[call]
            if self._city.queue:  # it grows by one call at most
                longest = (rows[:, queue_at:] >= 0).sum(axis=1).max()
                rows = np.pad(rows[:, : queue_at + longest], [(0, 0), (0, 1)], constant_values=-1)
            while (
                self._search.is_exact
                and len(rows) > _FEW_STATES
                and now + 1.5 * interval < min(stop, self._city.horizon)
            ):
                rows = self._until(now := now + interval, rows, _GO_ON)
            rows = self._until(stop, rows, _GO_ON)
        return float(rows.view(float)[:, _EARNED].max())

    def _until(self, stop: float, rows: np.ndarray, first: int) -> np.ndarray:
        """The states that `rows` can reach by the time `stop`."""
        limit, is_exact = self._search.states, self._search.is_exact
        arrived, unmerged = [rows[:0]], 0
        # Each entry has some states, which of them to play on from, and with which action.
        stack = [(rows, np.arange(len(rows)), np.full(len(rows), first))]
        while stack:
            rows, parents, actions = stack.pop()
            if len(parents) > _BATCH:
                stack.append((rows, parents[_BATCH:], actions[_BATCH:]))
            rows, scores = self._played(stop, rows[parents[:_BATCH]], actions[:_BATCH].copy())
            is_deciding = rows[:, _IS_DECIDING] > 0
            arrived.append(rows[~is_deciding])
            unmerged += len(arrived[-1])
            rows, scores = rows[is_deciding], scores[is_deciding]
            if not is_exact or unmerged > limit / 2 or not (stack or len(rows)):
                arrived, unmerged = [_merged(np.concatenate(arrived))], 0
            if not is_exact:
                held = self._lead(arrived[0]) + arrived[0].view(float)[:, _SCORE]
                scores += self._lead(rows)[:, None]
                best = _best(np.concatenate([held, scores.ravel()]), limit)
                scores.ravel()[~best[len(held) :]] = -np.inf
                arrived = [arrived[0][_best(held, limit)]]
            if is_exact and len(arrived[0]) * max(rows.shape[1] / _WORDS_IN_A_STATE, 1) > limit:
                raise NotApplicable(
                    f"an episode needs more than {limit:,} states, and none may be left out; "
                    "raise its option `states`, or use --estimate for a likely range"
                )
            if (tried := scores > -np.inf).any():
                parents, actions = np.nonzero(tried)
                stack.append((rows, parents, actions))
        return arrived[0]

    def _played(
        self, stop: float, rows: np.ndarray, actions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        scores = np.empty((len(rows), self._actions))
        arguments = *self._fixed, stop, rows, rows.view(float), actions, scores
        self._play_each = self._play_each or specialised(_play_each, *arguments)
        self._play_each(*arguments)
        return rows, scores

    def _lead(self, rows: np.ndarray) -> np.ndarray:
        """What each state has earned, less the average of the calls that its refunds stand for."""
        probes = np.searchsorted(self._probe_times, rows.view(float)[:, _PROBED], "right")
        return rows.view(float)[:, _EARNED] - self._average[probes]


def _best(scores: np.ndarray, count: int) -> np.ndarray:
    """Which are the `count` highest."""
    chosen = np.full(len(scores), len(scores) <= count)
    chosen[np.argsort(-scores, kind="stable")[:count]] = True
    return chosen


def _merged(rows: np.ndarray) -> np.ndarray:
    """Of each set of equal states, the one that has earned most."""
    hashes = np.empty(len(rows), np.int64)
    _hash_keys(rows, hashes)
    rows = rows[np.lexsort((-rows.view(float)[:, _EARNED], hashes))]
    differs = np.ones(len(rows), bool)
    differs[1:] = (rows[1:, _KEY:] != rows[:-1, _KEY:]).any(axis=1)
    return rows[differs]


@kernel
def _hash_keys(rows: np.ndarray, hashes: np.ndarray) -> None:
    for row in range(len(rows)):
        hashes[row] = 0
        for word in range(_KEY, rows.shape[1]):
            hashes[row] = random_bits(hashes[row], rows[row, word])


@inlined
def _load(table: _Table, row: np.ndarray) -> None:
    state, queue_at = table.state, _KEY + len(table.ambulance_words)
    for word in range(len(table.world_words)):
        table.world_words[word] = row[_WORLD + word]
    for word in range(len(table.ambulance_words)):
        table.ambulance_words[word] = row[_KEY + word]
    resume(state.worlds[0], state.ambulances[0], state.calls[0], row[queue_at:])


@inlined
def _store(table: _Table, row: np.ndarray) -> None:
    take_queue(
        table.state.worlds[0], table.state.calls[0], row[_KEY + len(table.ambulance_words) :]
    )
    for word in range(len(table.world_words)):
        row[_WORLD + word] = table.world_words[word]
    for word in range(len(table.ambulance_words)):
        row[_KEY + word] = table.ambulance_words[word]


@inlined
def _only_option(
    city: City,
    agent_dispatch: bool,
    runs: np.ndarray,
    world: Any,
    ambulances: np.ndarray,
    mask: np.ndarray,
) -> int:
    """Write the mask of the actions to try. Returns the only one, or -1 if there are several."""
    write_mask(city, world, ambulances, mask)
    if world.decision == DISPATCH and not agent_dispatch:
        tied_candidates(city, runs, world, ambulances, mask[-1 - len(ambulances) :])
        mask[-1] = 0
    count, last = 0, -1
    for action in range(len(mask)):
        if mask[action]:
            count, last = count + 1, action
    return last if count == 1 else -1


@kernel
def _play_each(
    model: Model,
    penalty: Penalty,
    probes: Probes,
    table: _Table,
    is_scored: bool,
    stop: float,
    rows: np.ndarray,
    figures: np.ndarray,
    actions: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Take an action in each state, and play on to a choice or to the time `stop`.

    `figures` is `rows`, read as floats. At a choice, `scores` gets minus infinity for the actions
    that are not to be tried, and for the others 0, or their value if `is_scored`.
    """
    (city, rewards, encoding), state, work, mask = model, table.state, table.work, table.work.mask
    world, ambulances, calls = state.worlds[0], state.ambulances[0], state.calls[0]
    for row in range(len(rows)):
        action, earned, probed = actions[row], figures[row, _EARNED], figures[row, _PROBED]
        _load(table, rows[row])
        if action == _BEGIN:
            start(city.travel, city.fleet.home, world, ambulances)
            probed = -1.0
        while True:
            if action >= 0:
                decide(city, rewards, world, ambulances, calls, action)
            more, probed = play_on(
                model, penalty, probes, world, ambulances, calls, work, probed, stop
            )
            earned += more
            if world.decision == NONE:
                break
            action = _only_option(
                city, penalty.h.agent_dispatch, table.runs, world, ambulances, mask
            )
            if action < 0:
                break
        values, fade, ahead = scores[row], 1.0, 0.0
        if is_scored:
            if world.decision == NONE:
                outlook = outlook_of(city, encoding, penalty.h, world, ambulances, calls, work)
            else:
                look(city, encoding, world, ambulances, work.seen)
                outlook = action_values(
                    city, penalty.h, work.seen, mask, work.summary, work.by_base, values
                )
            fade = 1.0 if world.decision == DISPATCH else outlook.fade
            ahead = charged_ahead(
                city, penalty, probes, world, ambulances, calls, work, outlook, probed
            )
            figures[row, _SCORE] = fade * outlook.value + ahead
        if world.decision == NONE:
            forget_past(city, world, ambulances)
            sort_exchangeable(table.runs, table.ambulance_words)
        for each in range(len(values) if world.decision != NONE else 0):
            value = fade * values[each] + ahead if is_scored else 0.0
            values[each] = value if mask[each] else -np.inf
        figures[row, _EARNED], figures[row, _PROBED] = earned, probed
        rows[row, _IS_DECIDING] = world.decision != NONE
        _store(table, rows[row])

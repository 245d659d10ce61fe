"""Playouts: an action is played forward in the environment's kernel, and scored.

An action's effect fades once its ambulance has answered another call and is free again. So the
window of a playout is the mean time between two calls of one ambulance, plus one busy time.

After the first action the base agent takes every decision. Let lambda(t) be the call rate, r_k the
reward of call k, covered_k its covered reward when it arrives (see `coverage.py`), and c(t) the
mean covered reward of a call at time t. A playout scores::

    sum over calls k of w(t_k) (r_k - covered_k)  +  integral of w(t) lambda(t) c(t) dt

The covered_k and the integral have the same mean, since a call's time, node and priority do not
depend on the fleet. So under every rule the mean score is that of the weighted reward. Where the
closest ambulance goes, all are alike and no call waits, r_k = covered_k and most noise is gone.

The integral is sampled at evenly spaced probes with a random phase. The weight w(t) is 1, and then
falls to 0 at the end of the window, where an action has left little trace but noise.
"""

from typing import NamedTuple

import numpy as np

from ems_gym.agents.redeploy.adp import Adp
from ems_gym.agents.redeploy.mexclp import Mexclp
from ems_gym.agents.redeploy.mexclp.policy import (
    CoverageMap,
    Parameters,
    choose_action,
    coverage_map,
)
from ems_gym.agents.redeploy.rollout.coverage import (
    CoverGroups,
    cover_groups_of,
    covered_reward,
    mean_covered_reward,
)
from ems_gym.agents.redeploy.value_greedy import LookaheadModel, ValueGreedy, best_action
from ems_gym.model.randomness import random_bits, uniform
from ems_gym.model.redeploy.city import city_of, offered_load
from ems_gym.model.redeploy.dynamics import advance, decide
from ems_gym.model.redeploy.episode import CALL
from ems_gym.model.redeploy.futures import Present, draw_future, opening, present_of, rewind
from ems_gym.model.redeploy.rewards import PLAIN_REWARDS
from ems_gym.model.redeploy.sampler import call_process_of
from ems_gym.model.redeploy.simulator import Model
from ems_gym.model.redeploy.state import NONE
from ems_gym.model.redeploy.view import Decoder, View, action_count, look, new_view, write_mask
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.solvers.adp.basis import Summary, new_summary
from ems_gym.solvers.adp.limits import decision_seconds
from ems_gym.solvers.adp.value import ValueFunction, action_values, first_best
from ems_gym.support.compiled import inlined, kernel

_PROBES_PER_WINDOW = 16
_TAPERED_SHARE = 2 / 3
# These only rank the actions that are worth trying beside those of `value-greedy`.
_UNTUNED = Parameters(rho=0.3, alpha=0.3, move_cost=np.inf)
_MOMENT = 1e-6  # ticks


class Scoring(NamedTuple):
    table: CoverGroups
    longest_threshold: float  # no call earns anything later than this after it arrives
    spacing: float  # ticks between probes
    taper: float  # ticks over which w(t) falls from 1 to 0


class BasePolicy(NamedTuple):
    """The MEXCLP rule, which is played unless a value function is given beside it."""

    cover: CoverageMap
    parameters: Parameters


class AdpPolicy(NamedTuple):
    """The h of `adp`, and the arrays that it writes to."""

    h: ValueFunction
    summary: Summary
    by_base: np.ndarray
    by_action: np.ndarray


BaseAgent = Mexclp | ValueGreedy | Adp


class Workspace(NamedTuple):
    """The arrays that playouts write to, since a kernel may not create any."""

    worlds: np.ndarray
    drawn: np.ndarray  # the ambulances as a future starts
    ambulances: np.ndarray
    calls: np.ndarray
    seen: View  # numba takes an attribute called `view` for the method of arrays
    mask: np.ndarray
    reached: np.ndarray
    marginal: np.ndarray


def window_ticks(scenario: RedeployScenario) -> float:
    city = city_of(scenario)
    calls_per_tick = float(np.mean(scenario.hourly_rates)) * city.tick_minutes / 60
    load = offered_load(scenario, city)
    return float(np.ceil((max(scenario.ambulances, load) + load) / calls_per_tick))


def operations_per_call(scenario: RedeployScenario, base: BaseAgent | None = None) -> float:
    """Roughly the nanoseconds that one simulated call takes. Every effort is set from this."""
    decisions = 1 + (scenario.dispatch == "agent") + scenario.move_up
    passes = 3 + scenario.move_up * scenario.ambulances / 2
    scans = decisions + scenario.en_route_dispatch + bool(scenario.diversion)
    usual = 300 + 25 * scenario.ambulances * scans + passes * len(coverage_map(scenario).groups)
    return usual + (1e9 * decision_seconds(scenario) if isinstance(base, Adp) else 0)


def operations_per_playout(scenario: RedeployScenario, base: BaseAgent | None = None) -> float:
    share = min(window_ticks(scenario) / city_of(scenario).horizon, 1)
    calls = share * call_process_of(scenario).expected_calls + 1
    return operations_per_call(scenario, base) * calls


class Playouts:
    """Scores futures that `base` plays. A future is named by its key, a random 63-bit integer."""

    def __init__(self, scenario: RedeployScenario, base: BaseAgent) -> None:
        city = city_of(scenario)
        self.view_of, self._process = Decoder(scenario), call_process_of(scenario)
        self._model = Model(city, PLAIN_REWARDS, self.view_of.encoding)
        self._window = window_ticks(scenario)
        parameters = base.parameters if isinstance(base, Mexclp) else _UNTUNED
        self.policy = BasePolicy(coverage_map(scenario), parameters)
        self._values = base.model if isinstance(base, ValueGreedy) else None
        self._h = base.h if isinstance(base, Adp) else None
        self._table = cover_groups_of(city)
        self._longest_threshold = float(city.objective.threshold.max())

    def present(self, view: View, windows: float = 1.0) -> Present:
        """The world that a view shows, with calls to come for so many windows."""
        ticks = np.ceil(windows * self._window)
        return present_of(self._model.city, self._process, self._model.encoding, view, ticks)

    def of_actions(self, present: Present, actions: np.ndarray, keys: np.ndarray) -> np.ndarray:
        """(actions, keys): the weighted reward that follows each action on each future."""
        spacing = max(present.process.period_end[-1], 1.0) / _PROBES_PER_WINDOW
        return self._score(present, actions, keys, spacing)

    def of_episodes(self, keys: np.ndarray) -> np.ndarray:
        """(keys,): scores of whole episodes, whose mean is the base agent's in a grade."""
        city, calls = self._model.city, self._process.expected_calls
        spacing = city.horizon / max(2 * calls, _PROBES_PER_WINDOW)
        present, no_action = opening(city, self._process), np.zeros(1, np.int64)
        return self._score(present, no_action, keys, spacing)[0] / calls

    def _score(
        self, present: Present, actions: np.ndarray, keys: np.ndarray, spacing: float
    ) -> np.ndarray:
        taper = _TAPERED_SHARE * self._window
        scoring = Scoring(self._table, self._longest_threshold, float(spacing), taper)
        work = Workspace(
            present.worlds.copy(),
            present.ambulances.copy(),
            present.ambulances.copy(),
            np.zeros(len(present.ambulances) + 1 + present.process.max_calls, CALL),
            new_view(self._model.encoding.formats),
            np.empty(action_count(self._model.city), np.int8),
            np.empty(len(self._table.demand), np.uint8),
            np.empty(len(self.policy.cover.demand)),
        )
        scores = np.empty((len(actions), len(keys)))
        adp, bases = None, self._model.city.bases
        if (h := self._h) is not None:
            adp = AdpPolicy(
                h, new_summary(h.basis, bases), np.empty(bases), np.empty(len(work.mask))
            )
        policies = self.policy, self._values, adp
        _score_actions(self._model, scoring, *policies, present, work, actions, keys, scores)
        return scores


@kernel
def _score_actions(
    model: Model,
    scoring: Scoring,
    policy: BasePolicy,
    values: LookaheadModel | None,
    adp: AdpPolicy | None,
    present: Present,
    work: Workspace,
    actions: np.ndarray,
    keys: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Fill `scores[a, f]` with the score of `actions[a]` on the future of `keys[f]`."""
    for future, key in enumerate(keys):
        draw_future(present, key, work.drawn, work.calls)
        # Where calls differ, this stream's positions from 0 up hold their priorities and delays.
        phase = uniform(random_bits(key, -1), -1 if present.process.calls_differ else 0)
        for row, action in enumerate(actions):
            rewind(present, work.drawn, work.worlds, work.ambulances, work.calls)
            scores[row, future] = _play(
                model, scoring, policy, values, adp, present, work, action, phase
            )


@inlined
def _play(
    model: Model,
    scoring: Scoring,
    policy: BasePolicy,
    values: LookaheadModel | None,
    adp: AdpPolicy | None,
    present: Present,
    work: Workspace,
    action: int,
    phase: float,
) -> float:
    city, process = model.city, present.process
    world, ambulances, calls = work.worlds[0], work.ambulances, work.calls
    probe, period, call = phase * scoring.spacing, 0, world.next_call
    total, call_weight = 0.0, 1.0
    end = present.start + process.period_end[-1] + scoring.longest_threshold
    while True:
        while period < len(process.rate) and probe >= process.period_end[period]:
            period += 1
        probe_time = present.start + (np.floor(probe) if city.discrete else probe)
        probe_time = probe_time if period < len(process.rate) else np.inf
        pause = min(probe_time, calls[call].time)
        # Stopping short of a call shows it the fleet that a probe at the same time would see.
        stop = min(pause - _MOMENT, end)
        while True:
            if world.decision != NONE:
                decide(city, model.rewards, world, ambulances, calls, action)
            advance(city, model.rewards, world, ambulances, calls, stop)
            if world.decision == NONE:
                break
            action = _base_action(model, policy, values, adp, work)
        total += call_weight * world.step_reward
        if pause == np.inf:
            return total
        world.now, world.step_reward = pause, 0.0
        weight = min((present.start + present.window - pause) / scoring.taper, 1.0)
        if pause == probe_time:
            expected_calls = process.rate[period] * scoring.spacing
            covered = mean_covered_reward(city, scoring.table, world, ambulances, work.reached)
            total += weight * expected_calls * covered
            probe += scoring.spacing
        else:
            total -= weight * covered_reward(city, scoring.table, world, ambulances, calls[call])
            call, call_weight = call + 1, weight


@inlined
def _base_action(
    model: Model,
    policy: BasePolicy,
    values: LookaheadModel | None,
    adp: AdpPolicy | None,
    work: Workspace,
) -> int:
    look(model.city, model.encoding, work.worlds[0], work.ambulances, work.seen)
    write_mask(model.city, work.worlds[0], work.ambulances, work.mask)
    if values is not None:
        return best_action(values, work.seen, work.mask, None)
    if adp is not None:
        action_values(
            model.city, adp.h, work.seen, work.mask, adp.summary, adp.by_base, adp.by_action
        )
        return first_best(adp.by_action)
    return choose_action(policy.cover, policy.parameters, work.seen, work.mask, work.marginal)

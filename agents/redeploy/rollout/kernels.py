"""The compiled playout: an action is played forward in the environment's kernel, and scored.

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

from ems_gym.agents.redeploy.mexclp.policy import CoverageMap, Parameters, choose_action
from ems_gym.agents.redeploy.rollout.coverage import CoverTable, covered_reward, mean_covered_reward
from ems_gym.agents.redeploy.value_greedy import lookahead
from ems_gym.envs.randomness import random_bits, uniform
from ems_gym.envs.redeploy.dynamics import advance, decide
from ems_gym.envs.redeploy.futures import draw_future, rewind
from ems_gym.envs.redeploy.kernels import Model
from ems_gym.envs.redeploy.observation import write_mask, write_observation
from ems_gym.envs.redeploy.present import Present
from ems_gym.envs.redeploy.response_plan import ResponsePlan
from ems_gym.envs.redeploy.state import NONE
from ems_gym.support.compiled import inlined, kernel

_MOMENT = 1e-6  # ticks


class Scoring(NamedTuple):
    table: CoverTable
    longest_threshold: float  # no call earns anything later than this after it arrives
    spacing: float  # ticks between probes
    taper: float  # ticks over which w(t) falls from 1 to 0


class BasePolicy(NamedTuple):
    """The MEXCLP rule, which is played unless `value-greedy`'s model is given beside it."""

    city: CoverageMap
    parameters: Parameters


class Workspace(NamedTuple):
    """The arrays that playouts write to, since a kernel may not create any."""

    worlds: np.ndarray
    drawn_fleet: np.ndarray
    fleet: np.ndarray
    calls: np.ndarray
    observation: np.ndarray
    mask: np.ndarray
    reached: np.ndarray
    marginal: np.ndarray
    lookahead_fleet: np.ndarray


@kernel
def score_actions(
    model: Model,
    scoring: Scoring,
    policy: BasePolicy,
    values: lookahead.LookaheadModel | None,
    present: Present,
    work: Workspace,
    actions: np.ndarray,
    keys: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Fill `scores[a, f]` with the score of `actions[a]` on the future of `keys[f]`."""
    for future, key in enumerate(keys):
        draw_future(present, key, work.drawn_fleet, work.calls)
        phase = _phase(model.city.plan, key)
        for row, action in enumerate(actions):
            rewind(present, work.drawn_fleet, work.worlds, work.fleet, work.calls)
            scores[row, future] = _play(
                model, scoring, policy, values, present, work, action, phase
            )


@inlined
def _phase(plan: ResponsePlan | None, key: int) -> float:
    # With a plan, this stream's positions from 0 up hold the priorities and delays of calls.
    return uniform(random_bits(key, -1), 0 if plan is None else -1)


@inlined
def _play(
    model: Model,
    scoring: Scoring,
    policy: BasePolicy,
    values: lookahead.LookaheadModel | None,
    present: Present,
    work: Workspace,
    action: int,
    phase: float,
) -> float:
    city, process = model.city, present.process
    world, fleet, calls = work.worlds[0], work.fleet, work.calls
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
                decide(city, model.rewards, world, fleet, calls, action)
            advance(city, model.rewards, world, fleet, calls, stop)
            if world.decision == NONE:
                break
            action = _base_action(model, policy, values, work)
        total += call_weight * world.step_reward
        if pause == np.inf:
            return total
        world.now, world.step_reward = pause, 0.0
        weight = min((present.start + present.window - pause) / scoring.taper, 1.0)
        if pause == probe_time:
            expected_calls = process.rate[period] * scoring.spacing
            covered = mean_covered_reward(city, scoring.table, world, fleet, work.reached)
            total += weight * expected_calls * covered
            probe += scoring.spacing
        else:
            total -= weight * covered_reward(city, scoring.table, world, fleet, calls[call])
            call, call_weight = call + 1, weight


@inlined
def _base_action(
    model: Model, policy: BasePolicy, values: lookahead.LookaheadModel | None, work: Workspace
) -> int:
    write_observation(model.city, model.scales, work.worlds[0], work.fleet, work.observation)
    write_mask(model.city, work.worlds[0], work.fleet, work.mask)
    if values is not None:
        return lookahead.best_action(
            values, work.observation, work.mask, work.lookahead_fleet, None
        )
    return choose_action(policy.city, policy.parameters, work.observation, work.mask, work.marginal)

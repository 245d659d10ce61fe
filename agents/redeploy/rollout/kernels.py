"""The compiled playout: an action is played forward in the environment's kernel, and scored.

After the first action the base agent takes every decision. Let c(t) be the share of demand that
the available ambulances reach in time, lambda(t) the call rate, and covered_k whether they reach
call k's node when it arrives. A playout scores::

    sum over calls k of w(t_k) (timely_k - covered_k)  +  integral of w(t) lambda(t) c(t) dt

The covered_k and the integral have the same mean, since a call's time and node do not depend on
the fleet. So under every rule the mean score is that of the weighted timely calls. Where the
closest ambulance goes and no call waits, timely_k = covered_k and most of the noise is gone.

The integral is sampled at evenly spaced probes with a random phase. The weight w(t) is 1, and then
falls to 0 at the end of the window, where an action has left little trace but noise.
"""

from typing import Any, NamedTuple

import numpy as np

from ems_gym.agents.redeploy.mexclp.policy import CoverageMap, Parameters, choose_action
from ems_gym.agents.redeploy.value_greedy import lookahead
from ems_gym.envs.randomness import random_bits, uniform
from ems_gym.envs.redeploy.city import City
from ems_gym.envs.redeploy.dynamics import advance, decide
from ems_gym.envs.redeploy.fleet import (
    is_available,
    is_idle,
    last_node_passed,
    travel_to_call,
)
from ems_gym.envs.redeploy.futures import Present, draw_future
from ems_gym.envs.redeploy.kernels import Model
from ems_gym.envs.redeploy.observation import write_mask, write_observation
from ems_gym.envs.redeploy.state import NONE
from ems_gym.envs.redeploy.ticks import INSTANT
from ems_gym.support.compiled import inlined, kernel

_MOMENT = 1e-6  # ticks
DEMAND_UNITS = 2**30  # sums of whole numbers are vectorised, and those of floats are not


class Scoring(NamedTuple):
    """Sites are the B bases and then, with dispatch en route, the nodes. G groups of nodes."""

    reaches: np.ndarray  # (sites, G) 1 if an ambulance at the site reaches the group in time
    demand: np.ndarray  # (G,) in `DEMAND_UNITS`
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
        phase = uniform(random_bits(key, -1), 0)
        for row, action in enumerate(actions):
            work.worlds[0] = present.worlds[0]
            for index in range(len(work.fleet)):
                work.fleet[index] = work.drawn_fleet[index]
            scores[row, future] = _play(
                model, scoring, policy, values, present, work, action, phase
            )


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
    while True:
        while period < len(process.rate) and probe >= process.period_end[period]:
            period += 1
        probe_time = present.start + (np.floor(probe) if city.discrete else probe)
        probe_time = probe_time if period < len(process.rate) else np.inf
        pause = min(probe_time, calls[call].time)
        # Stopping short of a call shows it the fleet that a probe at the same time would see.
        stop = min(pause - _MOMENT, present.start + process.period_end[-1] + city.threshold)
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
            total += weight * expected_calls * _coverage(city, scoring, world, fleet, work.reached)
            probe += scoring.spacing
        else:
            total -= weight * _is_covered(city, world, fleet, calls[call].node)
            call, call_weight = call + 1, weight


@inlined
def _base_action(
    model: Model, policy: BasePolicy, values: lookahead.LookaheadModel | None, work: Workspace
) -> int:
    write_observation(model.city, model.scales, work.worlds[0], work.fleet, work.observation)
    write_mask(model.city, work.worlds[0], work.fleet, work.mask)
    if values is not None:
        return lookahead.best_action(values, work.observation, work.mask, work.lookahead_fleet)
    return choose_action(policy.city, policy.parameters, work.observation, work.mask, work.marginal)


@inlined
def _is_covered(city: City, world: Any, fleet: np.ndarray, node: int) -> bool:
    for ambulance in fleet:
        if is_available(city, world, ambulance):
            travel = travel_to_call(city, world, ambulance, node)
            if city.chute + travel <= city.threshold + INSTANT:
                return True
    return False


@inlined
def _coverage(
    city: City, scoring: Scoring, world: Any, fleet: np.ndarray, reached: np.ndarray
) -> float:
    """c(t), the mean of `_is_covered` over the nodes. `reached` is scratch."""
    for group in range(len(reached)):
        reached[group] = 0
    for ambulance in fleet:
        if is_available(city, world, ambulance):
            site = ambulance.base
            if not is_idle(world, ambulance):
                site = len(city.base_node) + last_node_passed(city, world, ambulance)
            row = scoring.reaches[site]
            for group in range(len(reached)):
                reached[group] |= row[group]
    units = 0
    for group in range(len(reached)):
        units += scoring.demand[group] * reached[group]
    return units / DEMAND_UNITS

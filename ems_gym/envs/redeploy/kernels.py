"""The compiled entry points of redeployment, for one world and for many."""

from typing import NamedTuple

import numpy as np

from ems_gym.envs.batch import BatchOutputs, step_worlds
from ems_gym.envs.redeploy.city import City
from ems_gym.envs.redeploy.dynamics import advance, decide, fallback, is_legal, start
from ems_gym.envs.redeploy.observation import Scales, write_mask, write_observation
from ems_gym.envs.redeploy.rewards import RewardSpec
from ems_gym.envs.redeploy.sampler import CallProcess, sample_calls
from ems_gym.envs.redeploy.state import NONE, State
from ems_gym.envs.simulator import LOADED_EPISODE, START
from ems_gym.support.compiled import inlined, kernel


class Model(NamedTuple):
    city: City
    rewards: RewardSpec
    scales: Scales


@inlined
def begin(model: Model, process: CallProcess, state: State, index: int, key: int) -> None:
    """Start a world on the episode of `key`."""
    world, fleet, calls = state.worlds[index], state.fleets[index], state.calls[index]
    sample_calls(process, key, calls)
    start(model.city, world, fleet)
    advance(model.city, model.rewards, world, fleet, calls, np.inf)


@inlined
def act(model: Model, state: State, index: int, action: int) -> tuple[float, bool, bool]:
    """Take an action. Returns the reward, whether the episode ended, and whether it was masked."""
    world, illegal = state.worlds[index], _carry_out(model, state, index, action)
    advance(model.city, model.rewards, world, state.fleets[index], state.calls[index], np.inf)
    reward, world.step_reward = world.step_reward, 0.0
    return reward, world.decision == NONE, illegal


@inlined
def _carry_out(model: Model, state: State, index: int, action: int) -> bool:
    """Carry out an action, or its fallback. Returns whether it was masked."""
    world, fleet, calls = state.worlds[index], state.fleets[index], state.calls[index]
    illegal = not is_legal(model.city, world, fleet, action)
    if illegal:
        action = fallback(model.city, world, fleet)
    if world.actions_taken < len(state.actions) and world.decision != NONE:
        state.actions[world.actions_taken] = action
        world.actions_taken += 1
    decide(model.city, model.rewards, world, fleet, calls, action)
    return illegal


@inlined
def observe(model: Model, state: State, index: int, out: np.ndarray, mask: np.ndarray) -> None:
    world, fleet = state.worlds[index], state.fleets[index]
    write_observation(model.city, model.scales, world, fleet, out)
    write_mask(model.city, world, fleet, mask)


def set_episode(process: CallProcess, state: State, key: int) -> None:
    if key != LOADED_EPISODE:
        sample_calls(process, key, state.calls[0])


@kernel
def step_one(
    model: Model, state: State, action: int, out: np.ndarray, mask: np.ndarray
) -> tuple[float, bool, bool]:
    """`act`, or `START`. One kernel serves both, so that `advance` is compiled once."""
    world, illegal = state.worlds[0], False
    if action == START:
        start(model.city, world, state.fleets[0])
    else:
        illegal = _carry_out(model, state, 0, action)
    advance(model.city, model.rewards, world, state.fleets[0], state.calls[0], np.inf)
    observe(model, state, 0, out, mask)
    if action == START:  # the first step pays what has been earned so far
        return 0.0, False, False
    reward, world.step_reward = world.step_reward, 0.0
    return reward, world.decision == NONE, illegal


@kernel
def step_many(
    model: Model,
    process: CallProcess,
    state: State,
    cursors: np.ndarray,
    mode: int,
    actions: np.ndarray,
    out: BatchOutputs,
) -> int:
    return step_worlds(begin, act, observe, model, process, state, cursors, mode, actions, out)

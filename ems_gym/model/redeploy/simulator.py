"""The compiled entry points of redeployment, for one world and for many, and their arrays."""

from typing import Any, NamedTuple

import numpy as np

from ems_gym.model.redeploy.city import City, city_of
from ems_gym.model.redeploy.dynamics import advance, decide, fallback, is_legal, start
from ems_gym.model.redeploy.episode import CALL, FIELDS, RedeployEpisode
from ems_gym.model.redeploy.layout import RedeployLayout
from ems_gym.model.redeploy.rewards import RewardSpec, reward_spec
from ems_gym.model.redeploy.sampler import CallProcess, call_process_of, sample_calls
from ems_gym.model.redeploy.state import AMBULANCE, NONE, WORLD, State
from ems_gym.model.redeploy.view import Encoding, encoding_of, write_mask, write_observation
from ems_gym.model.simulator import (
    LOADED_EPISODE,
    START,
    BatchOutputs,
    Kernels,
    Simulator,
    check_state_size,
    step_worlds,
)
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.compiled import inlined, kernel


class Model(NamedTuple):
    city: City
    rewards: RewardSpec
    encoding: Encoding


@inlined
def begin(model: Model, process: CallProcess, state: State, index: int, key: int) -> None:
    """Start a world on the episode of `key`."""
    world, ambulances, calls = state.worlds[index], state.ambulances[index], state.calls[index]
    sample_calls(process, key, calls)
    start(model.city.travel, model.city.fleet.home, world, ambulances)
    advance(model.city, model.rewards, world, ambulances, calls, np.inf)


@inlined
def act(model: Model, state: State, index: int, action: int) -> tuple[float, bool, bool]:
    """Take an action. Returns the reward, whether the episode ended, and whether it was masked."""
    world, illegal = state.worlds[index], _carry_out(model, state, index, action)
    advance(model.city, model.rewards, world, state.ambulances[index], state.calls[index], np.inf)
    reward, world.step_reward = world.step_reward, 0.0
    return reward, world.decision == NONE, illegal


@inlined
def _carry_out(model: Model, state: State, index: int, action: int) -> bool:
    """Carry out an action, or its fallback. Returns whether it was masked."""
    world, ambulances, calls = state.worlds[index], state.ambulances[index], state.calls[index]
    illegal = not is_legal(model.city, world, ambulances, action)
    if illegal:
        action = fallback(model.city, world, ambulances)
    if world.actions_taken < len(state.actions) and world.decision != NONE:
        state.actions[world.actions_taken] = action
        world.actions_taken += 1
    decide(model.city, model.rewards, world, ambulances, calls, action)
    return illegal


@inlined
def observe(model: Model, state: State, index: int, out: np.ndarray, mask: np.ndarray) -> None:
    world, ambulances = state.worlds[index], state.ambulances[index]
    write_observation(model.city, model.encoding, world, ambulances, out)
    write_mask(model.city, world, ambulances, mask)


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
        start(model.city.travel, model.city.fleet.home, world, state.ambulances[0])
    else:
        illegal = _carry_out(model, state, 0, action)
    advance(model.city, model.rewards, world, state.ambulances[0], state.calls[0], np.inf)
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


class RedeploySimulator(Simulator):
    kernels = Kernels(set_episode, step_one, step_many)

    def __init__(self, scenario: RedeployScenario, worlds: int, **reward_options: Any) -> None:
        city = city_of(scenario)
        self.scenario = scenario
        self.layout = RedeployLayout(scenario)
        self.model = Model(city, reward_spec(scenario, **reward_options), encoding_of(scenario))
        self.source = call_process_of(scenario)
        self.observation_size = self.layout.size
        self.action_count = self.layout.action_count
        size, max_calls = scenario.ambulances, self.source.max_calls
        check_state_size(worlds, max_calls * CALL.itemsize + size * AMBULANCE.itemsize)
        self.state = State(
            np.zeros(worlds, WORLD),
            np.zeros((worlds, size), AMBULANCE),
            np.zeros((worlds, max_calls), CALL),
            self._room_for_actions(max_calls if worlds == 1 else 0),
        )

    def _room_for_actions(self, calls: int) -> np.ndarray:
        # A call brings a dispatch for each priority that it displaces in turn, two move-ups of two
        # decisions each, and a redeployment.
        return np.zeros(calls * (len(self.scenario.call_priorities) + 5), np.int16)

    def load(self, episode: RedeployEpisode) -> None:
        count = len(episode)
        if count >= self.state.calls.shape[1]:
            room = np.zeros((1, count + 1), CALL), self._room_for_actions(count + 1)
            self.state = State(self.state.worlds, self.state.ambulances, *room)
        calls = self.state.calls[0]
        for name in FIELDS:
            calls[name][:count] = getattr(episode, name)
        calls["response"][:count], calls["has_queued"][:count] = np.nan, False
        calls["time"][count] = np.inf

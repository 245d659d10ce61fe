"""The compiled entry points of dispatch, for one world and for many."""

from typing import Any, NamedTuple

import numpy as np

from ems_gym.envs.batch import BatchOutputs, step_worlds
from ems_gym.envs.dispatch.dynamics import apply_event, kind_of, send
from ems_gym.envs.dispatch.episode import EventProbabilities, event_at
from ems_gym.envs.dispatch.rules import ASK_HIGH, ASK_LOW, NONE, Rules
from ems_gym.envs.dispatch.state import State
from ems_gym.envs.simulator import LOADED_EPISODE, START
from ems_gym.support.compiled import inlined, kernel


class Model(NamedTuple):
    rules: Rules
    effects: np.ndarray
    probabilities: EventProbabilities  # events are drawn during play, so `source` is None


@inlined
def advance(model: Model, world: Any, events: np.ndarray) -> None:
    """Play events until one raises a question, or none is left."""
    rules, key, position = model.rules, world.key, int(world.position)
    i, j, earned, question = world.i, world.j, 0.0, NONE
    is_loaded = key == LOADED_EPISODE
    while question == NONE and position < rules.events:
        event = events[position] if is_loaded else event_at(model.probabilities, key, position)
        kind = kind_of(rules, i, j, event)
        i, j, reward, _, question = apply_event(rules, model.effects, i, j, kind)
        earned += reward
        position += 1
    world.position, world.i, world.j, world.decision = position, i, j, question
    world.step_reward += earned


@inlined
def begin(model: Model, source: None, state: State, index: int, key: int) -> None:
    """Start a world on the episode of `key`, or on the events that were loaded."""
    world = state.worlds[index]
    world.key, world.step_reward, world.position, world.i, world.j = key, 0.0, 0, 0, 0
    advance(model, world, state.events)


@inlined
def act(model: Model, state: State, index: int, action: int) -> tuple[float, bool, bool]:
    """Take an action. Returns the reward, whether the episode ended, and False: none is masked."""
    world = state.worlds[index]
    agreed = NONE + action * (world.decision - NONE)  # a no is like a yes to no question
    world.i, world.j, reward, _ = send(model.rules, model.effects, world.i, world.j, agreed)
    world.step_reward += reward
    advance(model, world, state.events)
    reward, world.step_reward = world.step_reward, 0.0
    return reward, world.decision == NONE, False


@inlined
def observe(model: Model, state: State, index: int, out: np.ndarray, mask: np.ndarray) -> None:
    """Write the parts that `layout.py` names."""
    rules, world = model.rules, state.worlds[index]
    out[0] = (rules.events - world.position) * (1 / rules.events)
    out[1] = min(world.i, rules.als) * (1 / max(rules.als, 1))
    out[2] = min(world.j, rules.bls) * (1 / max(rules.bls, 1))
    out[3] = max(world.i - rules.als, 0) * (1 / max(rules.bls, 1))
    out[4] = max(world.j - rules.bls, 0) * (1 / max(rules.capacity, 1))
    out[5] = world.decision == ASK_LOW
    out[6] = world.decision == ASK_HIGH
    mask[0] = mask[1] = 1


def set_episode(source: None, state: State, key: int) -> None:
    state.worlds["key"][0] = key
    state.sent[:] = False


@kernel
def step_one(
    model: Model, state: State, action: int, out: np.ndarray, mask: np.ndarray
) -> tuple[float, bool, bool]:
    world, outcome = state.worlds[0], (0.0, False, False)
    if action == START:
        begin(model, None, state, 0, world.key)
    else:
        state.sent[world.position - 1] = action == 1
        outcome = act(model, state, 0, action)
    observe(model, state, 0, out, mask)
    return outcome


@kernel
def step_many(
    model: Model,
    source: None,
    state: State,
    cursors: np.ndarray,
    mode: int,
    actions: np.ndarray,
    out: BatchOutputs,
) -> int:
    return step_worlds(begin, act, observe, model, source, state, cursors, mode, actions, out)

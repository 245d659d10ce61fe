"""The state of dispatch episodes, and the compiled entry points that step one world or many."""

from typing import Any, NamedTuple

import numpy as np

from ems_gym.model.dispatch.dynamics import apply_event, effects_of, kind_of, send
from ems_gym.model.dispatch.episode import (
    DispatchEpisode,
    EventProbabilities,
    event_at,
    event_probabilities_of,
    write_events,
)
from ems_gym.model.dispatch.rules import NONE, Rules, rules_of
from ems_gym.model.dispatch.transitions import transitions_played
from ems_gym.model.dispatch.view import DispatchLayout, write_observation
from ems_gym.model.simulator import (
    LOADED_EPISODE,
    START,
    BatchOutputs,
    Kernels,
    Simulator,
    check_state_size,
    step_worlds,
)
from ems_gym.scenario.dispatch import DispatchScenario
from ems_gym.support.compiled import inlined, kernel

WORLD = np.dtype(
    [
        ("key", "i8"),  # events are drawn from it as they come, unless it is LOADED_EPISODE
        ("step_reward", "f8"),  # reward earned since the last step
        ("position", "i4"),  # how many events have happened
        ("i", "i4"),
        ("j", "i4"),
        ("decision", "i4"),
    ],
    align=True,
)


class State(NamedTuple):
    worlds: np.ndarray  # (W,) WORLD
    # The next two serve a single environment, and are empty in a batch of several.
    events: np.ndarray  # (events,) int32: an episode that was loaded
    sent: np.ndarray  # (events,) bool: whether the question that an event raised was answered yes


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
    write_observation(model.rules, state.worlds[index], out)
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


class DispatchSimulator(Simulator):
    kernels = Kernels(set_episode, step_one, step_many)

    def __init__(self, scenario: DispatchScenario, worlds: int) -> None:
        self.scenario = scenario
        self.layout = DispatchLayout(scenario)
        rules = rules_of(scenario)
        self.model = Model(rules, effects_of(rules).copy(), event_probabilities_of(scenario))
        self.source = None
        self.observation_size = self.layout.size
        self.action_count = self.layout.action_count
        # Observations, which the spaces of a batch copy too, take more memory than the state.
        observations = 8 * self.observation_size * np.dtype(np.float32).itemsize
        check_state_size(worlds, WORLD.itemsize + observations)
        size = scenario.events if worlds == 1 else 0
        self.state = State(np.zeros(worlds, WORLD), np.zeros(size, np.int32), np.zeros(size, bool))

    def load(self, episode: DispatchEpisode) -> None:
        self.state.events[:] = episode.events

    def transitions(self) -> np.ndarray:
        """A `TRANSITION` for each event of world 0. Questions not yet answered count as a no."""
        events, key = self.state.events.copy(), int(self.state.worlds["key"][0])
        if key != LOADED_EPISODE:
            write_events(self.model.probabilities, key, events)
        return transitions_played(self.model.rules, events, self.state.sent)

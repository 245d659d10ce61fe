"""Play a finished episode again from its actions, and note the fleet around each call."""

from typing import Any, NamedTuple

import numpy as np

from ems_gym.envs.redeploy.dynamics import advance, decide, start
from ems_gym.envs.redeploy.episode import RedeployEpisode
from ems_gym.envs.redeploy.fleet import is_available, is_idle, last_node_passed
from ems_gym.envs.redeploy.kernels import Model
from ems_gym.envs.redeploy.sampler import call_process_of
from ems_gym.envs.redeploy.simulator import RedeploySimulator
from ems_gym.envs.redeploy.state import AMBULANCE, NONE, State
from ems_gym.support.compiled import inlined, kernel

_MAX_CALLS_TIMES_AMBULANCES = 2_000_000
UNAVAILABLE = -1


class FleetHistory(NamedTuple):
    """K calls, A ambulances and B bases. Row K is the end of the episode."""

    before: np.ndarray  # (K + 1, A) AMBULANCE, as each call finds them
    after: np.ndarray  # (K, A) AMBULANCE, once all is settled at that instant
    # (K + 1, A) where each stands in `before`: its base, B + the last node passed, or UNAVAILABLE
    position: np.ndarray


def history_fits(scenario: Any) -> bool:
    """Whether the history of a usual episode is small enough to hold."""
    calls = call_process_of(scenario).expected_calls
    return calls * scenario.ambulances <= _MAX_CALLS_TIMES_AMBULANCES


def fleet_history(
    simulator: RedeploySimulator, episode: RedeployEpisode, actions: np.ndarray
) -> FleetHistory:
    """Replay an episode with the legal `actions` that were taken. `simulator` ends as it did."""
    shape = len(episode) + 1, simulator.scenario.ambulances
    fleets = np.empty((2, *shape), AMBULANCE)
    history = FleetHistory(fleets[0], fleets[1, :-1], np.empty(shape, np.int32))
    simulator.load(episode)
    _replay(simulator.model, simulator.state, actions, history)
    return history


@inlined
def play_until(model: Model, state: State, actions: np.ndarray, pause: float) -> None:
    """Play world 0 up to a time, taking the `actions` that it has not yet taken."""
    world, fleet, calls = state.worlds[0], state.fleets[0], state.calls[0]
    while True:
        advance(model.city, model.rewards, world, fleet, calls, pause)
        if world.decision == NONE or world.actions_taken == len(actions):
            return
        decide(model.city, model.rewards, world, fleet, calls, actions[world.actions_taken])
        world.actions_taken += 1


@kernel
def _replay(model: Model, state: State, actions: np.ndarray, history: FleetHistory) -> None:
    world, fleet, calls = state.worlds[0], state.fleets[0], state.calls[0]
    start(model.city, world, fleet)
    previous = 0.0
    for call in range(len(history.before)):
        # The call is hidden meanwhile, so that play stops just short of it.
        time, calls[call].time = calls[call].time, np.inf
        for is_before in range(call == 0, 2):
            play_until(model, state, actions, time if is_before else previous)
            for index in range(len(fleet)):
                if is_before:
                    history.before[call, index] = fleet[index]
                    history.position[call, index] = _position(model, world, fleet[index])
                else:
                    history.after[call - 1, index] = fleet[index]
        calls[call].time = previous = time


@inlined
def _position(model: Model, world: Any, ambulance: Any) -> int:
    if is_idle(world, ambulance):
        return ambulance.base
    if is_available(model.city, world, ambulance):
        return len(model.city.base_node) + last_node_passed(model.city, world, ambulance)
    return UNAVAILABLE

"""Play a finished episode again from its actions, and note the fleet around each call."""

from typing import Any, NamedTuple

import numpy as np

from ems_gym.model.redeploy.dynamics import advance, decide, start
from ems_gym.model.redeploy.episode import RedeployEpisode
from ems_gym.model.redeploy.fleet import available_position
from ems_gym.model.redeploy.sampler import call_process_of
from ems_gym.model.redeploy.simulator import Model, RedeploySimulator
from ems_gym.model.redeploy.state import AMBULANCE, NONE, State
from ems_gym.support.compiled import inlined, kernel

_MAX_CALLS_TIMES_AMBULANCES = 2_000_000


class FleetHistory(NamedTuple):
    """K calls, A ambulances and B bases. Row K is the end of the episode."""

    before: np.ndarray  # (K + 1, A) AMBULANCE, as each call finds them
    after: np.ndarray  # (K, A) AMBULANCE, once all is settled at that instant
    position: np.ndarray  # (K + 1, A) the `available_position` of each in `before`


def history_fits(scenario: Any) -> bool:
    """Whether the history of a usual episode is small enough to hold."""
    calls = call_process_of(scenario).expected_calls
    return calls * scenario.ambulances <= _MAX_CALLS_TIMES_AMBULANCES


def fleet_history(
    simulator: RedeploySimulator, episode: RedeployEpisode, actions: np.ndarray
) -> FleetHistory:
    """Replay an episode with the legal `actions` that were taken. `simulator` ends as it did."""
    shape = len(episode) + 1, simulator.scenario.ambulances
    records = np.empty((2, *shape), AMBULANCE)
    history = FleetHistory(records[0], records[1, :-1], np.empty(shape, np.int32))
    simulator.load(episode)
    _replay(simulator.model, simulator.state, actions, history)
    return history


@inlined
def play_until(model: Model, state: State, actions: np.ndarray, pause: float) -> None:
    """Play world 0 up to a time, taking the `actions` that it has not yet taken."""
    world, ambulances, calls = state.worlds[0], state.ambulances[0], state.calls[0]
    while True:
        advance(model.city, model.rewards, world, ambulances, calls, pause)
        if world.decision == NONE or world.actions_taken == len(actions):
            return
        decide(model.city, model.rewards, world, ambulances, calls, actions[world.actions_taken])
        world.actions_taken += 1


@kernel
def _replay(model: Model, state: State, actions: np.ndarray, history: FleetHistory) -> None:
    world, ambulances, calls = state.worlds[0], state.ambulances[0], state.calls[0]
    city = model.city
    start(city.travel, city.fleet.home, world, ambulances)
    previous = 0.0
    for call in range(len(history.before)):
        # The call is hidden meanwhile, so that play stops just short of it.
        time, calls[call].time = calls[call].time, np.inf
        for is_before in range(call == 0, 2):
            play_until(model, state, actions, time if is_before else previous)
            for index in range(len(ambulances)):
                if is_before:
                    history.before[call, index] = ambulances[index]
                    history.position[call, index] = available_position(
                        city.fleet, city.travel, world, ambulances[index]
                    )
                else:
                    history.after[call - 1, index] = ambulances[index]
        calls[call].time = previous = time

"""How much reward is lost in one burst, while calls find every ambulance busy.

A sample can miss bursts only if they are rare, and how rare they are depends on the agent or the
bound. So their size is measured at a load that makes them so. A plain policy, `home` in a city and
`myopic` in dispatch, plays fresh episodes with the call rate scaled until three in ten hold one.
In a city with a queue it is five in ten, since there a burst grows steeply with the load.

The rate is raised by a tenth at most, since a large fleet that is far from full would otherwise be
charged for a collapse that it never nears. An agent that was *swamped*, in that some call of its
sample did find no ambulance, may waste its fleet. For it the rate is raised by up to a half.
"""

from functools import lru_cache, partial
from typing import Any

import numpy as np

from ems_gym.model.dispatch.episode import DispatchEpisode, write_events
from ems_gym.model.dispatch.rules import NO_CALL, NONE
from ems_gym.model.dispatch.transitions import transitions_played
from ems_gym.model.randomness import Purpose, episode_keys
from ems_gym.model.redeploy.episode import CALL, LOST
from ems_gym.model.redeploy.objective import reward_of
from ems_gym.model.redeploy.sampler import sample_calls
from ems_gym.model.redeploy.simulator import Model, step_one
from ems_gym.model.redeploy.state import State
from ems_gym.model.redeploy.task import RedeployStatistics
from ems_gym.model.simulator import START
from ems_gym.model.task import task_for
from ems_gym.scenario.table import Scenario
from ems_gym.support.cache import Arrays, cached_arrays
from ems_gym.support.compiled import kernel
from ems_gym.support.frozen import frozen

# Multiples of the scenario's call rate.
_MIN_LOAD, _MAX_LOAD, _MAX_LOAD_IF_SWAMPED = 1 / 32, 1.1, 1.5
_SHARE_WITH_A_BURST, _SHARE_IN_A_QUEUE = 0.3, 0.5
_BISECTIONS = 7
_MIN_EPISODES, _MAX_EPISODES, _MAX_CALLS = 30, 1000, 1_000_000


def is_swamped(record: Any) -> bool:
    """Whether a call of a played episode found no ambulance. Dispatch has no drives to waste."""
    if not isinstance(record, RedeployStatistics):
        return False
    world = record.world[0]
    return bool(world["queued"] or np.count_nonzero(record.responses == LOST) > world["declined"])


def burst_losses(scenario: Scenario, was_swamped: bool) -> np.ndarray:
    """The reward that each of some episodes loses in bursts. Most lose none."""
    sample = _cached_sample(scenario, _MAX_LOAD)
    if was_swamped and sample["load"] == _MAX_LOAD:
        sample = _cached_sample(scenario, _MAX_LOAD_IF_SWAMPED)
    return sample["losses"]


@lru_cache(maxsize=16)
def _cached_sample(scenario: Scenario, max_load: float) -> Arrays:
    inputs = scenario.fingerprint, max_load
    return cached_arrays("bursts", inputs, partial(_sample, scenario, max_load))


def _sample(scenario: Scenario, max_load: float) -> Arrays:
    task = task_for(scenario)
    count = int(np.clip(_MAX_CALLS / task.expected_calls, _MIN_EPISODES, _MAX_EPISODES))
    keys = episode_keys(Purpose.TUNE, 0, count)
    losses_at = partial(_in_dispatch if scenario.kind == "dispatch" else _in_city, task)
    is_queue = getattr(scenario, "when_all_busy", None) == "queue"
    share = _SHARE_IN_A_QUEUE if is_queue else _SHARE_WITH_A_BURST
    low, high, load = _MIN_LOAD, max_load, max_load
    for _ in range(1 + _BISECTIONS):
        are_rare = np.mean(np.array(losses_at(load, keys[::10])) > 0) < share
        low, high = (load, high) if are_rare else (low, load)
        if low == high:
            break
        load = (low * high) ** 0.5
    return {"load": np.array(load), "losses": np.array(losses_at(load, keys))}


def _in_dispatch(task: Any, load: float, keys: list[int]) -> list[float]:
    """The rewards of the calls that are turned away, and the cost of holding the queue."""
    rules, usual, losses = task.rules, task.probabilities, []
    total = 1 + (load - 1) * usual.arrivals_end
    arrivals = (end * load / total for end in usual[:3])
    probabilities = usual._make([*arrivals, usual.unit_probability / total, usual.last_code])
    events, sent = np.empty(rules.events, np.int32), np.ones(rules.events, bool)
    for key in keys:
        write_events(probabilities, key, events)
        moves = transitions_played(rules, events, sent)
        ignored = events[(moves["outcome"] == NO_CALL) & (moves["question"] == NONE)]
        holding = np.maximum(moves["j"] - rules.bls, 0).sum() * rules.holding_cost / total
        losses.append(task.max_reward(DispatchEpisode(key, ignored)) + holding)
    return losses


def _in_city(task: Any, load: float, keys: list[int]) -> list[float]:
    """What the calls that are lost or queued fall short of their best rewards."""
    simulator, objective, losses = task.simulator(1), task.city.objective, []
    process = frozen(task.process._replace(hazard=load * task.process.hazard))
    room = process._replace(rate=load * process.rate).max_calls
    state = simulator.state._replace(calls=np.zeros((1, room), CALL))
    observation = np.empty(simulator.observation_size, np.float32)
    mask, best_reward = np.empty(simulator.action_count, np.int8), objective.best_reward
    for key in keys:
        calls = state.calls[0, : sample_calls(process, key, state.calls[0])]
        _play_home(simulator.model, state, observation, mask)
        calls = calls[calls["has_queued"] | (calls["response"] == LOST)]
        earned = reward_of(objective, calls["priority"], calls["ambulance"], calls["response"])
        losses.append(np.sum(best_reward[calls["priority"]] - earned))
    return losses


@kernel
def _play_home(model: Model, state: State, observation: np.ndarray, mask: np.ndarray) -> None:
    """At any other decision a base is masked, and becomes the closest ambulance or no move."""
    action: Any = np.int64(START)  # for a constant, `step_one` would be compiled again
    while not step_one(model, state, action, observation, mask)[1]:
        action = model.city.fleet.home[state.worlds[0].subject]

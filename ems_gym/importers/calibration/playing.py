"""Play calls under the agent `home`, in the environment's own kernel, and time their stages."""

from typing import NamedTuple

import numpy as np

from ems_gym.model.randomness import Purpose, episode_keys
from ems_gym.model.redeploy.city import City, city_of
from ems_gym.model.redeploy.dynamics import advance, decide, start
from ems_gym.model.redeploy.episode import CALL
from ems_gym.model.redeploy.fleet import is_free
from ems_gym.model.redeploy.rewards import PLAIN_REWARDS, RewardSpec
from ems_gym.model.redeploy.sampler import call_process_of, sample_calls
from ems_gym.model.redeploy.state import AMBULANCE, NONE, WORLD
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.compiled import kernel
from ems_gym.support.frozen import frozen

_MAX_DAYS = 5000
# Sampled days are played one after another, so far apart that each starts with the fleet at home.
_MINUTES_APART = 1e6


class Played(NamedTuple):
    """Minutes for each call. Those of a lost call are infinite."""

    calls: np.ndarray  # CALL records, whose `response` is set
    wait: np.ndarray  # for a free ambulance, after the dispatch delay
    drive: np.ndarray


def play(city: City, homes: np.ndarray, calls: np.ndarray) -> Played:
    """Play `calls`, which end in a sentinel at time infinity, with ambulances at `homes`."""
    city = city._replace(
        fleet=city.fleet._replace(home=homes.copy()),
        objective=city.objective._replace(reward=np.ones((len(city.objective.share), len(homes)))),
        horizon=float(calls["time"][-2]) + 1,
    )
    wait, ambulances = np.zeros(len(calls)), np.zeros(len(homes), AMBULANCE)
    _play(frozen(city), PLAIN_REWARDS, np.zeros(1, WORLD), ambulances, calls, wait)
    calls, wait = calls[:-1], wait[:-1]
    return Played(calls, wait, calls["response"] - calls["delay"] - wait - city.fleet.chute)


@kernel
def _play(
    city: City,
    rewards: RewardSpec,
    worlds: np.ndarray,
    ambulances: np.ndarray,
    calls: np.ndarray,
    wait: np.ndarray,
) -> None:
    world = worlds[0]
    start(city.travel, city.fleet.home, world, ambulances)
    while calls[world.next_call].time < np.inf or world.waiting:
        # While calls wait, each ambulance that takes one is seen before it can take the next.
        pause, calls_wait = calls[world.next_call].time, world.waiting > 0
        for index in range(len(ambulances) if calls_wait else 0):
            pause = min(pause, ambulances[index].until)
        advance(city, rewards, world, ambulances, calls, max(pause, world.now))
        if world.decision != NONE:
            decide(city, rewards, world, ambulances, calls, city.fleet.home[world.subject])
        for index in range(len(ambulances) if calls_wait else 0):
            ambulance = ambulances[index]
            if not is_free(ambulance):
                wait[ambulance.call] = ambulance.since - calls[ambulance.call].time


def play_sampled(scenario: RedeployScenario, purpose: Purpose, calls: int) -> tuple[Played, int]:
    """Play as many of the scenario's own episodes as hold about `calls`. Also gives that count."""
    process = call_process_of(scenario)
    days = int(min(np.ceil(calls / process.expected_calls), _MAX_DAYS))
    records, filled = np.zeros(days * process.max_calls, CALL), 0
    for day, key in enumerate(episode_keys(purpose, 0, days)):
        count = sample_calls(process, key, records[filled : filled + process.max_calls])
        records["time"][filled : filled + count] += day * _MINUTES_APART
        filled += count
    city = city_of(scenario)
    return play(city, city.fleet.home, records[: filled + 1]), days

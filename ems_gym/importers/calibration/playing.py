"""Play calls under the agent `home`, in the environment's own kernel, and time their stages."""

from typing import NamedTuple

import numpy as np

from ems_gym.envs.randomness import Purpose, episode_keys
from ems_gym.envs.redeploy.city import City, city_of
from ems_gym.envs.redeploy.dynamics import advance, decide, start
from ems_gym.envs.redeploy.episode import CALL
from ems_gym.envs.redeploy.response_plan import response_plan_of
from ems_gym.envs.redeploy.rewards import RewardSpec, reward_spec
from ems_gym.envs.redeploy.sampler import call_process_of, sample_calls
from ems_gym.envs.redeploy.state import AMBULANCE, NONE, WORLD
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.compiled import kernel

_MAX_DAYS = 5000
# Sampled days are played one after another, so far apart that each starts with the fleet at home.
_MINUTES_APART = 1e6


class Played(NamedTuple):
    """Minutes for each call. Those of a lost call are infinite."""

    calls: np.ndarray  # CALL records, whose `response` is set
    wait: np.ndarray  # for a free ambulance, after the dispatch delay
    drive: np.ndarray


def city_with_plan(scenario: RedeployScenario) -> City:
    """The city with a response plan even if it needs none, so that one kernel serves all."""
    return city_of(scenario)._replace(plan=response_plan_of(scenario))


def play(city: City, homes: np.ndarray, calls: np.ndarray) -> Played:
    """Play `calls`, which end in a sentinel at time infinity, with ambulances at `homes`."""
    assert city.plan is not None
    plan = city.plan._replace(reward=np.ones((len(city.plan.share), len(homes))))
    city = city._replace(home=homes, plan=plan, horizon=float(calls["time"][-2]) + 1)
    wait, worlds, fleet = np.zeros(len(calls)), np.zeros(1, WORLD), np.zeros(len(homes), AMBULANCE)
    _play(city, reward_spec(city), worlds, fleet, calls, wait)
    calls, wait = calls[:-1], wait[:-1]
    return Played(calls, wait, calls["response"] - calls["delay"] - wait - city.chute)


@kernel
def _play(
    city: City,
    rewards: RewardSpec,
    worlds: np.ndarray,
    fleet: np.ndarray,
    calls: np.ndarray,
    wait: np.ndarray,
) -> None:
    world = worlds[0]
    start(city, world, fleet)
    while calls[world.next_call].time < np.inf or world.waiting:
        # While calls wait, each ambulance that takes one is seen before it can take the next.
        pause, calls_wait = calls[world.next_call].time, world.waiting > 0
        for index in range(len(fleet) if calls_wait else 0):
            pause = min(pause, fleet[index].until)
        advance(city, rewards, world, fleet, calls, max(pause, world.now))
        if world.decision != NONE:
            decide(city, rewards, world, fleet, calls, city.home[world.subject])
        for index in range(len(fleet) if calls_wait else 0):
            ambulance = fleet[index]
            if ambulance.on_call:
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
    city = city_with_plan(scenario)
    return play(city, city.home, records[: filled + 1]), days

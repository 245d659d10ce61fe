"""Hand-made cities, and a way to compare a policy with a bound on them."""

import math

import numpy as np

from ems_gym import RedeployScenario, grade, make_bound
from ems_gym.envs.registry import env_for
from ems_gym.model.randomness import Purpose
from ems_gym.model.task import task_for
from tests.helpers.play import play

EXPONENTIAL = {"distribution": "exponential", "mean": 30}


def constant(minutes):
    return {"distribution": "constant", "value": minutes}


def town(travel, demand, bases, **keys):
    """One ambulance, no chute, a threshold of 1 and ten minutes on scene, unless `keys` differ."""
    described = {
        "ambulances": 1,
        "calls_per_hour": 3,
        "horizon_hours": 100,
        "threshold_minutes": 1,
        "chute_minutes": 0,
        "scene_minutes": constant(10),
        "matrix": {"travel_minutes": travel, "demand": demand, "bases": bases},
    }
    return RedeployScenario(**{**described, **keys})


def episodes_of(scenario, count):
    return task_for(scenario).episodes(Purpose.GRADE, count)


def bound_totals(name, scenario, episodes, **options):
    return np.array(list(map(make_bound(name, scenario, **options).evaluator(), episodes)))


def policy_totals(policy, scenario, episodes):
    env = env_for(scenario)
    return np.array([play(env, policy, episode) for episode in episodes])


def lead_in_errors(first, second):
    """How many standard errors the mean of `first` is above that of `second`, paired."""
    lead = np.asarray(first) - second
    return lead.mean() / max(lead.std(ddof=1) / np.sqrt(len(lead)), 1e-6)


def erlang_b(servers, load):
    terms = [load**busy / math.factorial(busy) for busy in range(servers + 1)]
    return terms[-1] / sum(terms)


def one_place(servers, **keys):
    """No travel, and a load of two thirds a server."""
    rate = 2 * servers * 2 / 3
    return town([[0]], [1], [0], ambulances=servers, calls_per_hour=rate, **keys)


def mean_of(name, scenario, episodes):
    return grade(scenario, [], [name], episodes=episodes).bounds[name]


def first_base(observation, info):
    return 0

"""Tiny cities with a fixed timing, and prices for them."""

from itertools import islice

import numpy as np

from ems_gym.bounds.redeploy.lagrangian import prices
from ems_gym.bounds.redeploy.lagrangian.limits import valid_resolution
from ems_gym.bounds.redeploy.lagrangian.model import Resolution, ambulance_model
from ems_gym.bounds.redeploy.lagrangian.timing import Timing
from ems_gym.model.redeploy.city import city_of
from ems_gym.scenario.redeploy import RedeployScenario


def matrix_city(minutes, demand, bases, homes, **keys):
    described = {
        "ambulances": len(homes),
        "home_bases": homes,
        "calls_per_hour": 6,
        "horizon_hours": 1,
        "threshold_minutes": 1,
        "chute_minutes": 0,
        "scene_minutes": {"distribution": "exponential", "mean": 8},
        "matrix": {"travel_minutes": minutes, "demand": demand, "bases": bases},
    }
    return RedeployScenario(**{**described, **keys})


def timing_on_scene(scenario, arrival, scene, priority=0, delay=0.0):
    """Calls that end where they are."""
    city = city_of(scenario)
    nodes = np.flatnonzero(city.demand)
    work = np.repeat(np.array(scene, float)[:, None], len(nodes), axis=1)
    return Timing(
        np.array(arrival, float),
        city.fleet.rolling_chute + work,
        np.tile(nodes, (len(scene), 1)),
        np.full(len(scene), priority, np.int8),
        np.full(len(scene), delay, float),
    )


def random_case(seed, discrete, ambulances, calls, **rules):
    """Six places in a plane, with times so perturbed that they are no metric. Two have demand."""
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, 7, (6, 2))
    minutes = np.abs(places[:, None] - places).sum(axis=2) * rng.uniform(0.7, 1.3, (6, 6))
    demand = rng.permutation([rng.uniform(1, 3), 1, 0, 0, 0, 0])
    scenario = matrix_city(
        minutes,
        demand,
        bases=rng.choice(6, 4 - ambulances, replace=False).tolist(),
        homes=rng.integers(2, size=ambulances).tolist(),
        threshold_minutes=int(rng.integers(2, 7)),
        chute_minutes=int(rng.integers(2)),
        time_step_minutes=1 if discrete else None,
        **rules,
    ).replace({"matrix.detour_minutes": 3})
    rounded = np.ceil if discrete else np.array
    arrival = np.cumsum(rounded(rng.uniform(0, 12 / ambulances, calls)))
    timing = timing_on_scene(scenario, arrival, rounded(rng.exponential(2, calls)) - discrete)
    taken = rng.random(calls) < 0.3
    timing.work[taken] += rounded(rng.uniform(0, 3, (taken.sum(), 2)))
    timing.end_node[taken] = rng.choice(np.flatnonzero(demand), (taken.sum(), 2))
    return scenario, timing


def valid_model(scenario, **changes):
    return ambulance_model(scenario, valid_resolution(scenario)._replace(**changes))


def searched(scenario, timing, steps=120, start=0.0):
    gross = np.full(timing.work.shape, start)
    found = next(islice(prices._search(scenario, timing, gross), steps, None))
    return found.answer, found.move, found.credit


def free(timing):
    calls = len(timing.arrival)
    return np.zeros(timing.work.shape), np.zeros(calls), np.zeros((calls, 2))


def least_dual_value(scenario, timing, seed, steps=120):
    """Over low prices, some near them and none at all, on the usual model and on a crude one."""
    rng, low = np.random.default_rng(seed), searched(scenario, timing, steps)
    nearby = [tuple(rng.normal(each, 0.1) for each in low) for _ in range(5)]
    crude = Resolution(float(rng.integers(2, 5)), 1, road_positions=2, knots=2)
    return min(
        prices.dual_value(model, timing, *each)
        for model in (valid_model(scenario), ambulance_model(scenario, crude))
        for each in (low, free(timing), *nearby)
    )

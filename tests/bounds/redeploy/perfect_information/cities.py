"""Maps on which episodes can be worked out by hand."""

import numpy as np

from ems_gym.bounds.base import make_bound
from ems_gym.scenario.redeploy import RedeployScenario


def bound_of(scenario, **options):
    return make_bound("perfect-information", scenario, **options).evaluator()


def matrix_city(minutes, bases, home_bases, **keys):
    described = {
        "ambulances": len(home_bases),
        "home_bases": home_bases,
        "calls_per_hour": 4,
        "horizon_hours": 2,
        "threshold_minutes": 5,
        "chute_minutes": 1,
        "dispatch": "agent",
        "scene_minutes": {"distribution": "constant", "value": 1},
        "matrix": {"travel_minutes": minutes, "demand": [1] * len(minutes), "bases": bases},
    }
    return RedeployScenario(**{**described, **keys})


def line(bases, home_bases, **keys):
    return matrix_city(abs(np.arange(13) - np.arange(13)[:, None]), bases, home_bases, **keys)

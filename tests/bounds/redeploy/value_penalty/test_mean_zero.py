"""The penalty costs nothing, on average, to a policy that does not see the future."""

import itertools
import math

import numpy as np
import pytest

from ems_gym.model.randomness import Purpose
from ems_gym.model.redeploy.episode import RedeployEpisode
from ems_gym.model.task import task_for
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.solvers.fleet_value.fitting import fit_value
from tests.bounds.redeploy.value_penalty.plain import (
    PlainPenalty,
    erratic_policy,
    penalized,
    random_h,
    simulate,
)
from tests.helpers.cities import tiny_city

POLICIES = [lambda options, past: options[0], erratic_policy(1), erratic_policy(2)]
LAWS = [
    {"distribution": "weibull", "scale": 8, "shape": 0.7},
    {"distribution": "exponential", "mean": 6},
    {"distribution": "lognormal", "mean": 7, "sd": 9},
    {"distribution": "gamma", "scale": 2, "shape": 3},
    {"distribution": "constant", "value": 4},
    {"distribution": "empirical", "values": [0, 2, 2, 3.5, 6, 90]},
]


def penalties(optimum, episode):
    penalty = PlainPenalty(optimum, episode)
    return [penalty(simulate(penalty.city, episode, policy)[1]) for policy in POLICIES]


def few_steps(demand, rates, **keys):
    """Two bases a step apart. A step is half an hour."""
    return RedeployScenario(
        **{
            "ambulances": 2,
            "home_bases": [0, 1],
            "calls_per_hour": rates,
            "horizon_hours": 2,
            "time_step_minutes": 30,
            "threshold_minutes": 10,
            "chute_minutes": 0,
            "scene_minutes": {"distribution": "empirical", "values": [30, 30, 30, 60]},
            "grid": {
                "cell_miles": 1,
                "speed_mph": 2,
                "bases": [[0, 0], [0, 1]],
                "demand": [demand],
            },
            **keys,
        }
    )


def every_episode(chances, calls):
    """`calls` has (probability, node, scene, transport, handover, end node) for each kind."""
    for picks in itertools.product([None, *calls], repeat=len(chances)):
        probability = math.prod(
            1 - chance if pick is None else chance * pick[0]
            for chance, pick in zip(chances, picks, strict=True)
        )
        rows = [(step, *pick[1:]) for step, pick in enumerate(picks) if pick is not None]
        time, node, *work, end = np.array(rows, dtype=float).reshape(-1, 6).T
        if probability > 0:
            yield probability, RedeployEpisode(0, time, node.astype(int), *work, end.astype(int))


def assert_mean_is_zero(optimum, episodes):
    chances, charged = zip(*((p, penalties(optimum, each)) for p, each in episodes), strict=True)
    assert sum(chances) == pytest.approx(1)
    assert np.std(charged, axis=0).min() > 0.1
    assert np.array(chances) @ np.array(charged) == pytest.approx(0, abs=1e-10)


@pytest.mark.parametrize(
    ("rules", "states", "period"),
    [({}, 1000, 2), ({"dispatch": "agent", "move_up": True}, 1000, 1), ({"move_up": True}, 12, 1)],
)
def test_exactly_over_all_episodes(rules, states, period, monkeypatch):
    if period > 1:
        monkeypatch.setattr("ems_gym.solvers.fleet_value.fitting._PERIODS_IN_BUSY_TIME", 0.9)
    scenario = few_steps([1, 3], [2, 1.2], **rules)
    scenes = [(0.75, 1), (0.25, 2)]
    calls = [(p * q, node, s, 0, 0, node) for node, p in enumerate([0.25, 0.75]) for q, s in scenes]
    optimum = penalized(scenario, random_h(0), states)
    assert optimum.penalty.busy.period_ticks == period
    assert_mean_is_zero(optimum, every_episode([1, 1, 0.6, 0.6], calls))


def test_exactly_with_hospitals_that_cannot_be_told_from_staying():
    scene = {"distribution": "empirical", "values": [0, 30]}
    handovers = [scene, {"distribution": "constant", "value": 0}]
    hospitals = {"sites": [[0, 0], [0, 1]], "transport_probability": 0.8, "shares": [3, 1]}
    hospitals["handover_minutes"] = handovers
    scenario = few_steps([1, 0], 2, scene_minutes=scene, hospitals=hospitals)
    # Staying, or a handover of no length where the call is, look the same in an episode.
    endings = [(0.2 + 0.3, 0, 0, 0), (0.3, 0, 1, 0), (0.2, 1, 0, 1)]
    calls = [(p / 2, 0, steps, *ending) for p, *ending in endings for steps in (0, 1)]
    assert_mean_is_zero(penalized(scenario, random_h(1)), every_episode([1] * 4, calls))


@pytest.mark.parametrize(
    ("seed", "h", "keys"),
    [
        (0, None, {}),
        (1, random_h(1), {"hospitals": True, "dispatch": "agent"}),
        (2, random_h(2), {"move_up": True, "calls_per_hour": [9, 2]}),
    ],
)
def test_in_continuous_time(seed, h, keys, monkeypatch):
    # Long periods are quicker, and would magnify any error at their edges.
    monkeypatch.setattr("ems_gym.solvers.fleet_value.fitting._PERIODS_IN_BUSY_TIME", 4)
    scenario = tiny_city(seed, ambulances=2, horizon_hours=1.5, scene_minutes=LAWS[seed], **keys)
    optimum = penalized(scenario, h, states=200)
    episodes = task_for(scenario).episodes(Purpose.TUNE, 300)
    charged = np.array([penalties(optimum, episode) for episode in episodes])
    assert (abs(charged.mean(axis=0)) < 3.5 * charged.std(axis=0) / len(charged) ** 0.5).all()


@pytest.mark.parametrize("step", [None, 0.1, 2])
@pytest.mark.parametrize("law", range(len(LAWS)))
def test_the_hazard_of_service_is_that_of_the_sampler(law, step, monkeypatch):
    monkeypatch.setattr("ems_gym.solvers.fleet_value.fitting._MAX_CENTRES", 1 + law)
    hospitals = {"sites": [0, 1], "transport_probability": 0.7, "shares": [1, 2]}
    hospitals["handover_minutes"] = [LAWS[law - 1], LAWS[law - 2]]
    scenario = tiny_city(2, scene_minutes=LAWS[law], time_step_minutes=step).replace(
        hospitals=hospitals, calls_per_hour=25, horizon_hours=800
    )
    value, episode = fit_value(scenario.replace(horizon_hours=1)), task_for(scenario).episode(law)
    service, types = value.service.of_calls(episode), value.types.of_calls(episode)
    assert (service * value.busy.period_ticks <= episode.scene + episode.handover).all()
    assert (value.types.transport[types] <= episode.transport).all()
    frequencies = np.bincount(types, minlength=len(value.types.point)) / len(types)
    assert frequencies == pytest.approx(value.types.probability, abs=2 / len(types) ** 0.5)
    for count in range(service.max() + 1):
        hazard = value.busy.hazard[value.service_row[types[service >= count]] + count]
        innovation = (service == count).sum() - hazard.sum()
        assert abs(innovation) <= 4.5 * np.sqrt(hazard @ (1 - hazard)) + 2

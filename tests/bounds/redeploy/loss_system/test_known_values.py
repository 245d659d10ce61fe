"""Closed forms, exact optima, and the figures of an independent implementation."""

import math

import numpy as np
import pytest

from ems_gym import grade, load_scenario, make_bound
from tests.bounds.redeploy.loss_system.towns import (
    bound_totals,
    constant,
    episodes_of,
    lead_in_errors,
    policy_totals,
    town,
)
from tests.helpers.cities import tiny_city

pytestmark = pytest.mark.solver

EXPONENTIAL = {"distribution": "exponential", "mean": 30}


def erlang_b(servers, load):
    terms = [load**busy / math.factorial(busy) for busy in range(servers + 1)]
    return terms[-1] / sum(terms)


def one_place(servers, **keys):
    """No travel, and a load of two thirds a server."""
    rate = 2 * servers * 2 / 3
    return town([[0]], [1], [0], ambulances=servers, calls_per_hour=rate, **keys)


def mean_of(name, scenario, episodes):
    return grade(scenario, [], [name], episodes=episodes).bounds[name]


@pytest.mark.parametrize("servers", [1, 3, 20])
def test_loss_system_is_erlang_b_when_no_call_is_worth_rejecting(servers):
    scenario = one_place(servers, scene_minutes=constant(30), horizon_hours=1500 / servers)
    episodes = episodes_of(scenario, 12)
    totals = bound_totals("loss-system", scenario, episodes)
    played = policy_totals(lambda observation, info: 0, scenario, episodes)
    assert totals == pytest.approx(played, abs=1e-3)
    served = 1 - erlang_b(servers, servers * 2 / 3)
    assert abs(lead_in_errors(totals, [served * len(each) for each in episodes])) < 4


def test_loss_system_is_above_erlang_b_when_long_calls_can_be_rejected():
    found = mean_of("loss-system", one_place(3, scene_minutes=EXPONENTIAL), 50)
    assert found.mean - found.half_width > 1 - erlang_b(3, 2)


@pytest.mark.parametrize(("servers", "threshold"), [(1, 0), (3, 0), (3, 10), (10, 4)])
def test_queueing_is_erlang_c(servers, threshold):
    scenario = one_place(
        servers,
        scene_minutes=EXPONENTIAL,
        when_all_busy="queue",
        threshold_minutes=threshold,
        horizon_hours=10_000 / servers,
    )
    load = servers * 2 / 3
    blocked = erlang_b(servers, load)
    waits = blocked / (1 - load / servers * (1 - blocked))
    timely = 1 - waits * math.exp(-(servers - load) * threshold / 30)
    found = mean_of("queueing", scenario, 40)
    # Rounding service times down to the grid adds up to half a point.
    assert -2 * found.half_width <= found.mean - timely <= 2 * found.half_width + 0.005
    assert found.half_width < 0.006


def test_published_queueing_rewards_a_waiting_call_as_if_one_ambulance_were_free():
    scenario = town(
        [[0, 1], [1, 0]], [3, 1], [1], when_all_busy="queue", threshold_minutes=0, calls_per_hour=9
    )
    episodes = episodes_of(scenario, 3)
    totals = bound_totals("queueing", scenario, episodes, published=True)
    assert totals == pytest.approx([0.75 * len(episode) for episode in episodes])


def test_v_on_small_city():
    coverage = make_bound("loss-system", "small-city").evaluator().system.coverage
    assert coverage == pytest.approx([0.518335, 0.806341, 0.933346, 1], abs=1e-6)


@pytest.mark.parametrize(
    ("name", "keys", "bound", "reference"),
    [
        ("small-city", {}, "loss-system", 0.772),
        ("small-city", {}, "loss-system:published", 0.803),
        ("small-city", {"calls_per_hour": 2}, "loss-system", 0.863),
        ("small-city", {"calls_per_hour": 2}, "loss-system:published", 0.884),
        ("islands", {}, "loss-system", 0.529),
        ("islands", {}, "loss-system:published", 0.544),
        ("two-centres", {}, "loss-system:published", 0.932),
    ],
)
def test_reference_figures(name, keys, bound, reference):
    found = mean_of(bound, load_scenario(name).replace(keys), 500)
    assert abs(found.mean - reference) <= np.hypot(found.half_width, 0.003)


def toy(ambulances, calls_per_hour):
    return load_scenario("toy").replace(
        ambulances=ambulances, home_bases=list(range(ambulances)), calls_per_hour=calls_per_hour
    )


@pytest.mark.parametrize(
    ("ambulances", "rate", "optimum"),
    [(1, 0.2, 0.6459), (1, 0.3, 0.6219), (2, 0.75, 0.9036), (2, 1.5, 0.8008)],
)
def test_loss_system_is_just_above_the_optimum_of_toy(ambulances, rate, optimum):
    found = mean_of("loss-system", toy(ambulances, rate), 1000)
    assert optimum - 2 * found.half_width <= found.mean <= optimum + 0.015


def test_the_published_form_is_below_the_optimum_of_toy_with_declining():
    found = mean_of("loss-system:published", toy(1, 0.3), 1000)
    assert found.mean == pytest.approx(0.628, abs=0.003 + found.half_width)
    assert found.mean + 2 * found.half_width < 0.6461


@pytest.mark.parametrize("seed", range(6))
def test_loss_system_is_above_the_optimum_of_random_cities(seed):
    scenario = tiny_city(
        seed,
        hospitals=seed % 2,
        hourly=seed > 3,
        ambulances=1 + seed % 3 % 2,
        move_up=seed > 1,
        time_step_minutes=3,
        horizon_hours=8,
    )
    episodes = episodes_of(scenario, 400)
    optimum = make_bound("exact", scenario).evaluator()(episodes[0])
    assert lead_in_errors(bound_totals("loss-system", scenario, episodes), optimum) > -4

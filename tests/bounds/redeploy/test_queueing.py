"""`queueing` against closed forms, and policies that are built to beat it."""

import math

import numpy as np
import pytest

from ems_gym import make_agent
from ems_gym.bounds.redeploy._bounding_system import bounding_system
from ems_gym.bounds.redeploy.queueing import QueueingEvaluator
from tests.bounds.redeploy.towns import (
    EXPONENTIAL,
    bound_totals,
    constant,
    episodes_of,
    erlang_b,
    first_base,
    lead_in_errors,
    mean_of,
    one_place,
    policy_totals,
    town,
)

pytestmark = pytest.mark.solver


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


def test_waiting_calls_are_timely_where_no_base_reaches():
    scenario = town(
        [[0, 7], [7, 0]],
        [0, 1],
        [0],
        when_all_busy="queue",
        threshold_minutes=6,
        scene_minutes=constant(1),
        calls_per_hour=40,
        horizon_hours=5,
    )
    episodes = episodes_of(scenario, 30)
    played = policy_totals(first_base, scenario, episodes)
    assert not bounding_system(scenario, 1, anywhere=False).coverage.any()
    assert played.min() > 0
    assert (played <= bound_totals("queueing", scenario, episodes) + 1e-6).all()


def test_the_queueing_bound_would_be_beaten_in_a_loss_system():
    # Each ambulance covers a tenth of the demand. The queue never drains, and so earns v(1).
    apart = 2 * (1 - np.eye(10))
    scenario = town(apart, [1] * 10, list(range(10)), ambulances=10, calls_per_hour=62)
    scenario = scenario.replace(horizon_hours=30, home_bases=list(range(10)))
    system, episodes = bounding_system(scenario, 10, anywhere=False), episodes_of(scenario, 10)
    queued = QueueingEvaluator(system, np.zeros(1), system.coverage[:1])
    played = policy_totals(make_agent("home", scenario), scenario, episodes)
    assert lead_in_errors(played, list(map(queued, episodes))) > 4
    assert lead_in_errors(played, bound_totals("loss-system", scenario, episodes)) < -4

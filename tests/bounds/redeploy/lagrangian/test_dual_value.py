"""For a fixed timing, the dual value against the true optimum, which is found in the real env."""

import numpy as np
import pytest

from ems_gym.bounds.redeploy.lagrangian.prices import dual_value
from ems_gym.model.redeploy.city import city_of
from tests.bounds.redeploy.lagrangian.cases import (
    free,
    least_dual_value,
    matrix_city,
    random_case,
    searched,
    timing_on_scene,
    valid_model,
)
from tests.bounds.redeploy.lagrangian.optimum import optimum
from tests.helpers.cities import RULE_COMBINATIONS, rules_id


@pytest.mark.parametrize("rules", RULE_COMBINATIONS, ids=rules_id)
@pytest.mark.parametrize("discrete", [False, True], ids=["continuous", "discrete"])
def test_no_prices_and_no_resolution_go_below_the_optimum(rules, discrete):
    slack = []
    for case, (ambulances, calls) in enumerate([(1, 4), (1, 4), (1, 3), (2, 3), (2, 3)]):
        seed = 100 * RULE_COMBINATIONS.index(rules) + 10 * discrete + case
        scenario, timing = random_case(seed, discrete, ambulances, calls, **rules)
        slack.append(least_dual_value(scenario, timing, seed) - optimum(scenario, timing))
    assert min(slack) >= -1e-9
    # A loose bound would pass whatever was wrong with it. With a queue it is loose on cities this
    # small, so there the traps below do more.
    assert min(slack) < 0.25 or rules["when_all_busy"] == "queue"


@pytest.mark.parametrize("en_route", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_one_ambulance_that_may_decline_is_valued_exactly(seed, en_route):
    scenario, timing = random_case(seed, True, 1, 4, dispatch="agent", en_route_dispatch=en_route)
    value = dual_value(valid_model(scenario, knots=20_000), timing, *free(timing))
    assert value == pytest.approx(optimum(scenario, timing), abs=1e-3)


def test_the_search_closes_the_duality_gap_of_two_ambulances_for_one_call():
    scenario = matrix_city([[0, 9], [9, 0]], [3, 1], bases=[0], homes=[0, 0])
    timing = timing_on_scene(scenario, [0], [5])
    model = valid_model(scenario)
    assert dual_value(model, timing, *free(timing)) == pytest.approx(1.5)
    assert dual_value(model, timing, *searched(scenario, timing)) == pytest.approx(0.75, abs=0.01)


# Each trap is a city where a policy beats the program that lacks one of its provisions.


def test_trap_negative_prices_where_the_agent_may_decline():
    forced = matrix_city([[0, 9], [9, 0]], [1, 1], bases=[0], homes=[0])
    scenario, timing = forced.replace(dispatch="agent"), timing_on_scene(forced, [0, 1], [30, 30])
    model, negative = valid_model(scenario), (np.array([[0.5, -0.5], [0, 0]]), *free(timing)[1:])
    assert optimum(scenario, timing) == 0.75
    assert dual_value(model._replace(may_decline=False), timing, *negative) == pytest.approx(0.5)
    assert dual_value(model, timing, *negative) >= 0.75


def test_trap_a_call_that_waits_can_still_be_timely():
    scenario = matrix_city([[0]], [1], [0], [0], threshold_minutes=5, when_all_busy="queue")
    model, timing = valid_model(scenario), timing_on_scene(scenario, [0, 1, 2], [3, 3, 3])
    assert optimum(scenario, timing) == 3
    assert dual_value(model._replace(queue=False), timing, *free(timing)) == pytest.approx(1)
    assert dual_value(model, timing, *free(timing)) >= 3


def test_trap_waiting_calls_that_take_no_time():
    scenario = matrix_city([[0]], [1], [0], [0], threshold_minutes=5, when_all_busy="queue")
    timing = timing_on_scene(scenario, [0, 1, 2, 3], [4, 0, 0, 0])
    assert optimum(scenario, timing) == 4
    assert dual_value(valid_model(scenario), timing, *free(timing)) >= 4


def test_trap_a_late_waiting_call_moves_the_ambulance():
    """From the hospital the base is far, but a waiting call brings the ambulance back."""
    handover = {"distribution": "exponential", "mean": 5}
    scenario = matrix_city(
        [[0, 5, 1], [5, 0, 50], [1, 9, 0]],
        [1, 0, 0],
        bases=[2],
        homes=[0],
        when_all_busy="queue",
        hospitals={"sites": [1], "transport_probability": 0.5, "handover_minutes": handover},
    )
    model, timing = valid_model(scenario), timing_on_scene(scenario, [0, 10, 11, 40], [1, 8, 2, 2])
    timing.end_node[1] = 1
    # With these prices it answers the second call, and gets no reward for taking the third.
    prices = np.array([[0.0], [-1], [0], [0]]), *free(timing)[1:]
    assert optimum(scenario, timing) == 3
    with_queue = dual_value(model, timing, *prices)
    assert with_queue == pytest.approx(4)
    assert dual_value(model._replace(queue=False), timing, *prices) == pytest.approx(3)


def test_trap_being_further_along_is_not_better():
    """It leaves the scene at 10.9, and at 12 has not yet passed the node 1.5 minutes on."""
    minutes = [[0, 1.5, 9], [1.5, 0, 7.5], [9, 7.5, 0]]
    scenario = matrix_city(minutes, [1, 0, 0], bases=[2], homes=[0], en_route_dispatch=True)
    model, timing = valid_model(scenario, period=1.0), timing_on_scene(scenario, [0, 12], [1.9, 1])
    assert optimum(scenario, timing) == 1
    rounded_down = model._replace(earliest=0.0, latest=0.0)
    assert dual_value(rounded_down, timing, *free(timing)) < 0.01
    assert dual_value(model, timing, *free(timing)) >= 1


def test_trap_a_merged_position_has_only_a_least_drive():
    """The second call is answered from 4 minutes away, so the third finds it on the road."""
    minutes = [[0, 4, 9], [4, 0, 5], [9, 5, 0]]
    rules = {"en_route_dispatch": True, "threshold_minutes": 4}
    scenario = matrix_city(minutes, [1, 0, 0], bases=[2], homes=[0], **rules)
    timing = timing_on_scene(scenario, [0, 15, 27], [1, 1, 1])
    model = valid_model(scenario, road_positions=1, knots=1000)
    assert optimum(scenario, timing) == 2
    assert dual_value(model._replace(merged_roads=False), timing, *free(timing)) < 1.1
    assert dual_value(model, timing, *free(timing)) >= 2


def test_trap_an_idle_ambulance_moves_after_another_is_dispatched():
    scenario = matrix_city([[0, 9], [9, 0]], [0, 1], bases=[0, 1], homes=[0, 0], move_up=True)
    model, timing = valid_model(scenario), timing_on_scene(scenario, [0, 20], [60, 1])
    assert optimum(scenario, timing) == 1
    assert dual_value(model._replace(move_up=False), timing, *free(timing)) == 0
    answer, _, credit = free(timing)
    assert dual_value(model, timing, answer, np.array([1.0, 0]), credit) == pytest.approx(1)


def test_trap_a_move_up_on_arrival_is_a_shortcut():
    """Both reach base 1 at 9, while a call waits. One takes it, and the other moves to base 2."""
    minutes = [[0, 99, 2, 50], [5, 0, 99, 99], [5, 99, 0, 2], [1, 99, 99, 0]]
    rules = {"when_all_busy": "queue", "move_up": True, "time_step_minutes": 1}
    scenario = matrix_city(minutes, [1, 0, 0, 0], bases=[1, 2, 3], homes=[0, 0], **rules)
    timing = timing_on_scene(scenario, [0, 1, 8, 15], [2, 1, 30, 1])
    model = valid_model(scenario)
    assert optimum(scenario.replace(move_up=False), timing) == 0
    assert optimum(scenario, timing) == 1
    assert city_of(scenario).travel.inbound[0, 2] == 50
    assert model.routes.length[model.routes.of_origin[2, model.origin_of[0]]] == 4


def test_a_call_that_waits_for_an_instant_at_the_end_of_a_period():
    """On this map a trip leaves its origin at once, so only the wait gives a timely response."""
    handover = {"distribution": "exponential", "mean": 5}
    scenario = matrix_city(
        [[0, 0, 9, 1], [9, 0, 8, 9], [9, 9, 0, 9], [9, 9, 9, 0]],
        [0, 0, 0, 1],
        bases=[2],
        homes=[0],
        threshold_minutes=2,
        when_all_busy="queue",
        en_route_dispatch=True,
        hospitals={"sites": [0], "transport_probability": 1, "handover_minutes": handover},
    )
    model = valid_model(scenario)
    end = 100 * model.period
    timing = timing_on_scene(scenario, [0, end - 2.5e-6], [end - 1.5e-6 - 9, 1])
    timing.end_node[:] = 0
    assert optimum(scenario, timing) == 1
    assert dual_value(model, timing, *free(timing)) >= 1


def test_islands_that_are_very_far_apart_cost_little_and_stay_valid():
    scenario = matrix_city([[0, 1e6], [1e6, 0]], [1, 1], bases=[0, 1], homes=[0, 1])
    model, timing = valid_model(scenario), timing_on_scene(scenario, [0, 1, 20], [5, 5, 5])
    assert model.responses.first_slot.max() < 100
    assert dual_value(model, timing, *searched(scenario, timing)) >= optimum(scenario, timing)

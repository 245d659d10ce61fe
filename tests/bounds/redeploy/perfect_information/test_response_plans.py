"""`perfect-information` and `coverage` with priorities, delay, diversion and classes."""

import pickle

import numpy as np
import pytest

import ems_gym
from ems_gym.agents.base import make_agent
from ems_gym.bounds.redeploy.perfect_information import timely_calls
from ems_gym.envs.registry import env_for
from ems_gym.model.randomness import Purpose
from ems_gym.model.task import task_for
from tests.bounds.redeploy.perfect_information.cities import bound_of, line, matrix_city
from tests.bounds.redeploy.perfect_information.reference_programs import ip2_by_ambulance
from tests.helpers.cities import tiny_city, with_response_plan
from tests.helpers.play import best_play, first_calls, play, ranked_calls

pytestmark = pytest.mark.solver

HIGH, LOW = range(2)
DIVERSION = {"low": ["high"]}
ALL_BUT_DIVERSION = ["dispatch_delay_minutes", "chute_from_base_only", "class_rewards"]
TIERS = {
    "ambulance_classes": ["ALS", "BLS"],
    "class_rewards": {"ALS": {"high": 1, "low": 0.3}, "BLS": {"high": 0.5, "low": 0.3}},
}


def two_priorities(high=None, low=None):
    """`high` and `low` are keys of each."""
    return [
        {"name": "high", "share": 0.5, **(high or {})},
        {"name": "low", "share": 0.5, **(low or {})},
    ]


def coverage_of(scenario):
    return ems_gym.make_bound("coverage", scenario).evaluator()


def assert_exact(scenario, calls, reward):
    episode = ranked_calls(calls)
    assert best_play(env_for(scenario), episode) == pytest.approx(reward)
    assert bound_of(scenario)(episode) == pytest.approx(reward)
    assert coverage_of(scenario)(episode) >= reward - 1e-9


def test_a_high_priority_call_overtakes_one_that_waits():
    priorities = two_priorities(low={"threshold_minutes": 20})
    scenario = line([0], [0], when_all_busy="queue", priorities=priorities)
    assert_exact(scenario, [(0, 0, 4, LOW, 0), (1, 0, 9, LOW, 0), (2, 0, 9, HIGH, 0)], 3)


def test_a_call_with_a_long_delay_overtakes_one_of_its_own_priority():
    scenario = line([0], [0], when_all_busy="queue", dispatch_delay_minutes=1, threshold_minutes=12)
    assert_exact(scenario, [(10, 0, 3, 0, 0), (11, 0, 20, 0, 0), (12, 0, 3, 0, 8)], 3)


def test_an_overtaken_call_is_answered_from_where_a_later_one_ended():
    priorities = two_priorities({"threshold_minutes": 20, "travel_factor": 0.25})
    scenario = line([0], [0], when_all_busy="queue", priorities=priorities, threshold_minutes=7)
    assert_exact(scenario, [(0, 0, 1, HIGH, 0), (1, 12, 1, LOW, 0), (1, 12, 1, HIGH, 0)], 3)


def test_a_diverted_ambulance_starts_from_a_node_on_its_route():
    scenario = line([0], [0], priorities=two_priorities(), diversion=DIVERSION, threshold_minutes=1)
    assert_exact(scenario, [(0, 12, 1, LOW, 0), (8, 7, 1, HIGH, 0)], 1)


def test_a_priority_that_can_divert_no_ambulance_is_answered_from_bases():
    scenario = line([0], [0], priorities=two_priorities(), diversion=DIVERSION, threshold_minutes=1)
    episode = ranked_calls([(0, 12, 1, LOW, 0), (8, 7, 1, LOW, 0)])
    assert coverage_of(scenario)(episode) == bound_of(scenario)(episode) == 0


@pytest.mark.parametrize("step", [None, 0.5])
@pytest.mark.parametrize("shape", ["matrix", "grid"])
def test_an_ambulance_drives_fast_toward_a_call_that_it_never_serves(shape, step):
    priorities = two_priorities(low={"travel_factor": 0.5})
    keys = {"diversion": DIVERSION, "threshold_minutes": 1, "time_step_minutes": step}
    scenario = line([0], [0], priorities=priorities, chute_from_base_only=True, **keys)
    if shape == "grid":
        grid = {"cell_miles": 0.5, "speed_mph": 30, "demand": [[1] * 13], "bases": [[0, 0]]}
        scenario = scenario.replace(matrix=None, grid=grid)
    assert_exact(scenario, [(0, 12, 60, LOW, 0), (6 / (step or 1), 11, 1, HIGH, 0)], 1)


def test_a_chain_of_trips_mixes_travel_modes_that_are_not_ordered():
    usual, sirens = (np.full((4, 4), 50) * (1 - np.eye(4)) for _ in range(2))
    sirens[0, 1], usual[1, 2], sirens[2, 3] = 6, 2, 1
    priorities = two_priorities({"travel_mode": "sirens"})
    scenario = matrix_city(usual, [0, 2], [0], en_route_dispatch=True)
    scenario = scenario.replace({"matrix.travel_modes": {"sirens": sirens}}, priorities=priorities)
    assert_exact(scenario, [(0, 1, 1, HIGH, 0), (10, 3, 1, HIGH, 0)], 1)


def test_a_displaced_call_gets_an_ambulance_that_was_busy_when_it_arrived():
    """Calls are lost here. Only the ambulance at 0 is in time for either high-priority call."""
    priorities = two_priorities(low={"threshold_minutes": 9, "weight": 2})
    scenario = line(
        [0, 12], [0, 1], priorities=priorities, diversion=DIVERSION, threshold_minutes=1
    )
    calls = [(0, 12, 2, HIGH, 0), (1, 8, 30, LOW, 0), (4, 2, 30, HIGH, 0)]
    assert_exact(scenario, calls, 4)


@pytest.mark.parametrize(("from_base_only", "reward"), [(False, 0), (True, 2)])
def test_only_an_ambulance_off_base_is_spared_the_chute(from_base_only, reward):
    keys = {"chute_minutes": 6, "chute_from_base_only": from_base_only}
    scenario = line([0], [0], when_all_busy="queue", **keys)
    assert_exact(scenario, [(0, 6, 1, 0, 0), (9, 7, 1, 0, 0), (11, 8, 1, 0, 0)], reward)


@pytest.mark.parametrize("rules", [{}, {"en_route_dispatch": True}])
@pytest.mark.parametrize(("delay", "reward"), [(1, 2), (1.001, 1)])
def test_a_delay_counts_toward_the_threshold_and_holds_no_ambulance(rules, delay, reward):
    scenario = line([0], [0], dispatch_delay_minutes=1, **rules)
    assert_exact(scenario, [(1, 0, 1, 0, 1), (3, 3, 1, 0, delay)], reward)


@pytest.mark.parametrize("rules", [{}, {"when_all_busy": "queue"}])
def test_one_als_ambulance_cannot_earn_its_reward_twice_at_once(rules):
    scenario = line([0], [0, 0], priorities=two_priorities(), **TIERS, **rules)
    assert_exact(scenario, [(0, 0, 30, LOW, 0), (1, 0, 30, HIGH, 0), (2, 0, 30, HIGH, 0)], 1.5)


@pytest.mark.parametrize("move_up", [False, True])
@pytest.mark.parametrize("step", [None, 2])
def test_the_integer_optimum_is_the_best_play_from_bases(move_up, step):
    for seed in range(9):
        keys = {"dispatch": "agent", "move_up": move_up, "time_step_minutes": step}
        plain = tiny_city(seed, hospitals=seed % 2, ambulances=2, calls_per_hour=12, **keys)
        scenario = with_response_plan(plain, seed, ALL_BUT_DIVERSION)
        episode = first_calls(task_for(scenario).episode(seed), 5 - move_up)
        best, integer = (
            best_play(env_for(scenario), episode),
            bound_of(scenario, integer=True)(episode),
        )
        assert best - 1e-9 <= integer <= best + 1e-3
        assert integer <= bound_of(scenario)(episode) <= coverage_of(scenario)(episode) + 1e-9


@pytest.mark.parametrize("seed", range(6))
def test_it_equals_a_program_with_a_flow_for_each_ambulance(seed, monkeypatch):
    plain = tiny_city(seed, hospitals=seed % 2, ambulances=3, calls_per_hour=10)
    scenario = with_response_plan(plain, seed, ALL_BUT_DIVERSION)
    episode = task_for(scenario).episode(seed)
    linear, integer = (ip2_by_ambulance(scenario, episode, whole) for whole in (False, True))
    for arcs_loaded_at_once in (0, 10**6):
        monkeypatch.setattr(timely_calls, "MAX_INITIAL_ARCS", arcs_loaded_at_once)
        assert bound_of(scenario)(episode) == pytest.approx(linear)
        assert integer - 1e-6 <= bound_of(scenario, integer=True)(episode) <= integer + 1e-3


@pytest.mark.parametrize("weight", [1e-9, 0.4, 1e6])
@pytest.mark.parametrize(("integer", "calls"), [(False, 3.5), (True, 3)])
def test_the_unit_of_the_weights_does_not_matter(weight, integer, calls):
    scenario = line([4, 8], [0, 1], priorities=[{"name": "all", "share": 1, "weight": weight}])
    episode = ranked_calls([(5, 0, 4, 0, 0), (6, 5, 5, 0, 0), (14, 6, 1, 0, 0), (19, 3, 8, 0, 0)])
    assert bound_of(scenario, integer=integer)(episode) / weight == pytest.approx(calls)


def test_an_integer_optimum_that_is_not_a_whole_number_is_not_rounded():
    scenario = line([4, 8], [0, 1], priorities=two_priorities(low={"weight": 0.9}))
    episode = ranked_calls([(5, 0, 4, 1, 0), (6, 5, 5, 1, 0), (14, 6, 1, 1, 0), (19, 3, 8, 0, 0)])
    best = best_play(env_for(scenario), episode)
    assert (
        best
        <= bound_of(scenario, integer=True)(episode)
        <= best + 1e-3
        < bound_of(scenario)(episode)
    )


@pytest.mark.parametrize("rules", [{}, {"when_all_busy": "queue"}, {"diversion": DIVERSION}])
def test_a_whole_day_of_tiered_city_and_one_with_no_calls(rules):
    scenario = ems_gym.load_scenario("tiered-city").replace(**rules)
    evaluate, agent = (
        pickle.loads(pickle.dumps(bound_of(scenario))),
        make_agent("nearest-base", scenario),
    )
    for episode in task_for(scenario).episodes(Purpose.GRADE, 3):
        assert (
            play(env_for(scenario), agent, episode)
            <= evaluate(episode)
            < coverage_of(scenario)(episode)
        )
    assert evaluate(ranked_calls([])) == 0
    assert ems_gym.make_bound("perfect-information", scenario).quick_episodes() >= 100

"""Intervals must hold where losses come in bursts, and stay sharp where they do not."""

import numpy as np
import pytest

import ems_gym
from ems_gym.grading.bursts import _in_city, burst_losses, is_swamped
from ems_gym.grading.evaluation import Evaluation
from ems_gym.grading.rare_events import event_size, single_event_size
from ems_gym.model.randomness import Purpose, episode_keys
from ems_gym.model.task import task_for

CONSTANT = {"distribution": "constant", "value": 45}


def town(ambulances, rate, hours, threshold, **keys):
    """The base covers every cell, so a call is missed only when the fleet is busy."""
    return ems_gym.RedeployScenario(
        ambulances=ambulances,
        calls_per_hour=rate,
        horizon_hours=hours,
        threshold_minutes=threshold,
        chute_minutes=1,
        grid={"cell_miles": 1, "speed_mph": 30, "bases": [[1, 1]], "demand": [[1] * 3] * 3},
        **{"scene_minutes": {"distribution": "exponential", "mean": 45}, **keys},
    )


def play_home(scenario, keys):
    evaluation = Evaluation(task_for(scenario), keys, 0, False, map)
    return evaluation.play("home", ems_gym.make_agent("home", scenario))


@pytest.mark.parametrize("when_all_busy", ["lose", "queue"])
def test_bursts_are_what_home_loses_in_the_environment(when_all_busy):
    scenario = town(5, 3, 6, 9, when_all_busy=when_all_busy)
    keys = episode_keys(Purpose.TUNE, 0, 40)
    played = play_home(scenario, keys)
    losses = [each.max_reward - each.reward for each in played]
    assert 5 < np.count_nonzero(losses) < 35
    assert _in_city(task_for(scenario), 1.0, keys) == losses
    assert all(is_swamped(each.record) for each, loss in zip(played, losses, strict=True) if loss)
    assert not all(is_swamped(each.record) for each in played)


@pytest.mark.parametrize(
    ("scenario", "share"),
    [("congested", 0.3), ("small-city", 0.3), (town(10, 11, 24, 45, when_all_busy="queue"), 0.5)],
)
def test_the_load_is_scaled_until_bursts_are_rare(scenario, share):
    losses = burst_losses(ems_gym.load_scenario(scenario), False)
    assert np.mean(losses > 0) == pytest.approx(share, abs=0.12)


@pytest.mark.parametrize(
    ("scenario", "episodes", "truth"),
    [
        (town(10, 9, 24, 60, when_all_busy="queue"), 10, 0.990),
        (town(10, 10, 24, 120, when_all_busy="queue"), 30, 0.997),
        (town(10, 11, 24, 45, when_all_busy="queue", scene_minutes=CONSTANT), 10, 0.893),
    ],
)
def test_the_scores_of_a_busy_queue_are_covered(scenario, episodes, truth):
    """Each truth is the score on 4,000 episodes."""
    grades = [ems_gym.grade(scenario, ["home"], [], episodes=episodes, seed=s) for s in range(100)]
    scores = [grade.agents["home"] for grade in grades]
    assert np.mean([abs(score.mean - truth) <= score.half_width for score in scores]) >= 0.9


def test_hypercube_is_not_below_home_where_a_large_fleet_loses_calls_in_bursts():
    """With one base there is nothing to decide, so the optimum is the 0.986 that `home` scores."""
    scenario = town(20, 15, 4, 9, scene_minutes=CONSTANT)
    for seed in range(15):
        grade = ems_gym.grade(scenario, [], ["hypercube"], episodes=10, seed=seed)
        bound = grade.bounds["hypercube"]
        assert abs(bound.mean - 0.986) <= bound.half_width < 0.025


def test_a_control_variate_adds_no_bursts_where_waiting_calls_are_timely():
    scenario = town(40, 36, 2, 60, scene_minutes=CONSTANT, when_all_busy="queue")
    evaluate = ems_gym.make_bound("lagrangian", scenario).evaluator()
    episodes = list(task_for(scenario).episodes(Purpose.GRADE, 30))
    assert np.std([evaluate(each) for each in episodes]) < 0.2


@pytest.mark.parametrize("name", ["toy", "small-city", "tiered-city", "two-centres"])
def test_in_a_small_city_an_event_is_about_one_call(name):
    assert event_size(task_for(ems_gym.load_scenario(name)), 10) == pytest.approx(1, abs=0.2)


def test_a_fleet_that_is_far_from_full_allows_for_bursts_only_once_it_is_swamped():
    task = task_for(town(60, 42, 6, 9, when_all_busy="queue"))
    assert event_size(task, 30) == single_event_size(task, 30)
    assert event_size(task, 30, was_swamped=True) > 5 * event_size(task, 30)

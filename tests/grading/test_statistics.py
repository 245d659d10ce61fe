"""Intervals must cover what they claim to."""

import numpy as np
import pytest
from scipy import stats

import ems_gym
from ems_gym.grading.statistics import controlled_mean, lowest_of, ratio_of_sums

TRIALS = 3000
# 95% of 3,000 trials, give or take four standard deviations.
NOMINAL = pytest.approx(0.95, abs=0.016)


def covers(estimate, truth, **options):
    return abs(estimate.mean - truth) <= estimate.half_width(**options)


@pytest.mark.parametrize("episodes", [5, 30, 200])
def test_mean_ratio_and_partly_paired_difference_are_covered(episodes):
    rng, hits = np.random.default_rng(episodes), []
    for _ in range(TRIALS):
        calls = rng.poisson(72, 3 * episodes)
        reached = rng.binomial(calls, 0.9)
        timely = rng.binomial(reached, 0.7)
        bound = controlled_mean(reached[:episodes] / 72, calls[:episodes] - 72.0)
        gap = bound - controlled_mean(timely / 72, calls - 72.0)
        ratio = ratio_of_sums(timely[:episodes], calls[:episodes])
        hits.append([covers(bound, 0.9), covers(ratio, 0.63), covers(gap, 0.27)])
    assert np.mean(hits, axis=0).tolist() == [NOMINAL] * 3


def test_without_a_control_it_is_students_interval():
    values = np.random.default_rng(0).normal(size=12)
    low, high = stats.ttest_1samp(values, 0).confidence_interval()
    assert controlled_mean(values, np.zeros(12)).half_width() == pytest.approx((high - low) / 2)


def test_lowest_of_equal_bounds_stays_an_upper_bound():
    rng, naive, widened = np.random.default_rng(0), 0, 0
    for _ in range(TRIALS):
        estimates = [controlled_mean(rng.normal(size=40), np.zeros(40)) for _ in range(5)]
        index, contenders = lowest_of(estimates)
        naive += estimates[index].mean + estimates[index].half_width() < 0
        widened += estimates[index].mean + estimates[index].half_width(contenders) < 0
    assert widened / TRIALS < 0.035 < 0.09 < naive / TRIALS


def test_graded_intervals_cover_a_mean_known_in_closed_form():
    """One ambulance, one node, and calls that each block the next step: a two-state chain."""
    scenario = ems_gym.load_scenario(
        "toy",
        {
            "ambulances": 1,
            "home_bases": [0],
            "calls_per_hour": 24,
            "horizon_hours": 1,
            "scene_minutes": {"distribution": "constant", "value": 1},
            "grid.bases": [[0, 0]],
            "grid.demand": [[1]],
        },
    )
    idle = [1.0]
    for _ in range(59):
        idle.append(1 - 0.4 * idle[-1])
    graded = [ems_gym.grade(scenario, ["home"], [], episodes=30, seed=s) for s in range(500)]
    scores = [grade.agents["home"] for grade in graded]
    covered = np.mean([abs(score.mean - np.mean(idle)) <= score.half_width for score in scores])
    assert covered == pytest.approx(0.95, abs=0.03)

"""Intervals must cover what they claim to."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import ems_gym
from ems_gym.grading.statistics import Estimate, controlled_mean, ratio_of_sums, tightest_of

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


def test_tightest_of_equal_bounds_stays_an_upper_bound():
    rng, naive, widened = np.random.default_rng(0), 0, 0
    for _ in range(TRIALS):
        estimates = [controlled_mean(rng.normal(size=40), np.zeros(40)) for _ in range(5)]
        index, contenders = tightest_of(estimates)
        naive += estimates[index].mean + estimates[index].half_width() < 0
        widened += estimates[index].mean + estimates[index].half_width(contenders) < 0
    assert widened / TRIALS < 0.035 < 0.09 < naive / TRIALS


def test_a_low_draw_of_a_noisy_bound_does_not_beat_a_precise_one():
    precise, noisy = (
        Estimate(1.0, np.zeros(10), 9),
        Estimate(0.99, np.resize([0.003, -0.003], 10), 9),
    )
    assert tightest_of([noisy, precise])[0] == 1
    assert tightest_of([replace(noisy, mean=0.97), precise])[0] == 0


def test_skewed_samples_are_covered_and_symmetric_ones_are_not_widened():
    rng = np.random.default_rng(0)
    plain = [controlled_mean(rng.gamma(0.25, 4, 30)) for _ in range(TRIALS)]
    allowing = [replace(each, unseen_variance=1e-12) for each in plain]
    plain_share, share = (np.mean([covers(e, 1) for e in each]) for each in (plain, allowing))
    assert plain_share < 0.9 < share
    symmetric = controlled_mean(np.arange(30.0))
    widened = replace(symmetric, unseen_variance=1e-12)
    assert widened.half_width() == pytest.approx(symmetric.half_width())


@pytest.mark.slow
def test_graded_intervals_cover_a_mean_known_in_closed_form(monkeypatch):
    """One ambulance, one node, and calls that each block the next step: a two-state chain."""
    # No event is rare here, so the allowance for unseen ones would only hide a faulty interval.
    monkeypatch.setattr("ems_gym.grading.statistics.UNSEEN_EVENTS", 0)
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


def test_intervals_hold_where_misses_are_too_rare_to_be_sampled():
    """One node in 200 is out of reach, and the fleet is never short, so the truth is 0.995."""
    scenario = ems_gym.load_scenario(
        "small-city",
        {"calls_per_hour": 0.1, "grid.bases": [[0, 0]], "grid.demand": [[199, *[0] * 8, 1]]}
        | {"home_bases": [0] * 4, "scene_minutes.scale": 1},
    )
    grades = [
        ems_gym.grade(scenario, ["home"], ["coverage"], episodes=10, seed=s) for s in range(40)
    ]
    for results in ([g.agents["home"] for g in grades], [g.bounds["coverage"] for g in grades]):
        assert (
            np.mean([abs(each.mean - 0.995) <= each.half_width + 1e-9 for each in results]) >= 0.9
        )


def test_a_bound_does_not_lie_below_an_agent_where_losses_are_rare():
    """Either base covers every cell, so a call is missed only during a rare, long handover."""
    handovers = [{"distribution": "constant", "value": minutes} for minutes in (10, 150)]
    hospitals = {"sites": [[0, 1], [1, 0]], "shares": [19, 1], "transport_probability": 1}
    scenario = ems_gym.load_scenario(
        "toy",
        {"calls_per_hour": 0.08, "grid.cell_miles": 1, "time_step_minutes": None}
        | {"scene_minutes": {"distribution": "exponential", "mean": 10}}
        | {"hospitals": hospitals | {"handover_minutes": handovers}},
    )
    truth = ems_gym.grade(scenario, ["home"], [], episodes=3000).agents["home"].mean
    for seed in range(10):
        grade = ems_gym.grade(scenario, [], ["hidden-locations"], episodes=30, seed=seed)
        bound = grade.bounds["hidden-locations"]
        assert bound.mean + bound.half_width >= truth


def test_a_users_h_that_is_huge_in_a_rare_state_widens_the_interval():
    """The compensator charges for that state at once, and the rare visit pays it all back."""
    scenario = ems_gym.load_scenario("toy", {"calls_per_hour": 0.05})
    bound = ems_gym.make_bound("value-penalty", scenario, h=lambda idle: -1e4 * (idle.sum() == 0))
    truth = ems_gym.grade(scenario, ["home"], [], episodes=2000).agents["home"].mean
    for seed in range(10):
        result = ems_gym.grade(scenario, [], [bound], episodes=10, seed=seed).bounds[bound.name]
        assert result.mean + result.half_width >= truth

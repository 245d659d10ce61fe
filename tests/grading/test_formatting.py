"""The sentence that opens a grade."""

import pytest

import ems_gym
from ems_gym.grading.formatting import answer
from ems_gym.model.task import task_for


def sentence(scenario="toy", scores=(0.7, 0.6), bound=(0.8, 0.01), **fields):
    scenario = ems_gym.load_scenario(scenario)
    gaps = [(bound[0] - score, 0.00201) if bound else (None, None) for score in scores]
    agents = {
        label: {"mean": score, "half_width": 0.001, "gap": gap, "gap_half_width": width}
        for label, score, (gap, width) in zip("ab", scores, gaps, strict=False)
    }
    grade = ems_gym.Grade(
        **{"scenario": scenario.name, "metric": "timely_fraction", "episodes": 9, "seed": 0}
        | fields,
        agents=agents,
        bounds={"B": {"mean": bound[0], "half_width": bound[1], "episodes": 9}} if bound else {},
        tightest_bound="B" if bound else None,
        skipped={},
        comparisons=[{"first": "a", "second": "b", "difference": 0, "half_width": 0.005}],
    )
    return answer(grade, scenario)


def test_the_distance_is_the_upper_end_of_the_gaps_interval_rounded_up():
    assert sentence(scores=(0.6, 0.7)) == (
        "The best agent, b, scores 70.00% and is at most 10.21 points from optimal, "
        "with 95% confidence."
    )


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({"scores": (0.7, 0.699)}, "a, scores 70.00% (not clearly ahead of b) and is at most"),
        ({"bound": None}, "but no bound ran"),
        ({"bound": (1.0, 0.0)}, "no bound is clearly below the perfect score of 100.00%"),
        ({"bound": (0.995, 0.01)}, "no bound is clearly below"),
        ({"bound": (0.65, 0.01)}, "above the bound B"),
        ({"bound": (0.699, 0.01)}, "at most 0.11 points"),
        ({"scores": ()}, "No agent was graded, and none can score more than 81.00%"),
        ({"outside_bounds": ["B"]}, "if the outside bound B is right."),
        ({"scenario": "congested", "metric": "reward_per_hour"}, "at most 0.1021 reward per hour"),
    ],
)
def test_it_says_no_more_than_is_known(arguments, expected):
    assert expected in sentence(**arguments)


@pytest.mark.parametrize("replay", [False, True])
def test_a_bound_that_only_counts_weighted_calls_is_of_no_use(replay):
    priorities = [{"name": "a", "share": 0.5, "weight": 3}, {"name": "b", "share": 0.5}]
    scenario = ems_gym.load_scenario("toy", {"priorities": priorities})
    task = task_for(scenario)
    days = [task.episode(key) for key in range(12)] if replay else None
    grade = ems_gym.grade(scenario, [], ["coverage"], episodes=12, replay=days)
    assert f"perfect score of {grade.bounds['coverage'].mean:.4f}" in answer(grade, scenario)

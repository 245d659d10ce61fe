"""How often 95% intervals hold the truth: `python -m benchmarks.interval_coverage [CASE]...`.

Each case is graded from 200 seeds at each number of episodes. The truth is the mean of the 200
largest grades, whose own error is a fourteenth of theirs.
"""

import logging
import sys

import numpy as np

import ems_gym
from benchmarks.timing import report
from ems_gym.scenario.table import Scenario

SEEDS = 200
TARGET = 0.9

# Nearly all of a small share of calls is in time, so a short grade may hold no miss at all.
QUIET_CITY = ems_gym.load_scenario("small-city", {"calls_per_hour": 0.15})
# Calls are lost only after the rare long handover.
TWO_HOSPITALS = ems_gym.load_scenario(
    "small-city",
    {
        "ambulances": 2,
        "home_bases": [0, 1],
        "calls_per_hour": 0.08,
        "scene_minutes": {"distribution": "exponential", "mean": 10},
        "grid.bases": [[0, 0], [1, 1]],
        "grid.demand": [[3, 2], [2, 3]],
        "hospitals": {
            "sites": [[0, 1], [1, 0]],
            "shares": [19, 1],
            "transport_probability": 1,
            "handover_minutes": [{"distribution": "constant", "value": v} for v in (10, 150)],
        },
    },
)
# The scenario, the agent, and each bound with the most episodes that it is tried on.
CASES: dict[str, tuple[Scenario, str, dict[str, int]]] = {
    "small-city": (
        ems_gym.load_scenario("small-city"),
        "home",
        {"value-penalty": 100, "loss-system": 1000},
    ),
    "congested": (ems_gym.load_scenario("congested"), "myopic", {"exact": 1000}),
    "quiet-city": (QUIET_CITY, "home", {"value-penalty": 100, "loss-system": 1000}),
    "two-hospitals": (TWO_HOSPITALS, "home", {"hidden-locations": 1000}),
}


def intervals(case: str, episodes: int, seed: int) -> dict[str, tuple[float, float]]:
    """The mean and half-width of the score, and of the first bound that is tried and its gap."""
    scenario, label, bounds = CASES[case]
    name = next(name for name, most in bounds.items() if episodes <= most)
    grade = ems_gym.grade(scenario, [label], [name], episodes=episodes, seed=seed)
    agent, bound = grade.agents[label], grade.bounds[name]
    assert agent.gap is not None
    assert agent.gap_half_width is not None
    return {
        label: (agent.mean, agent.half_width),
        name: (bound.mean, bound.half_width),
        f"gap to {name}": (agent.gap, agent.gap_half_width),
    }


def main(cases: list[str]) -> bool:
    logging.getLogger("ems_gym").setLevel(logging.ERROR)
    met = True
    for case in cases or CASES:
        truths: dict[str, float] = {}
        for episodes in (1000, 100, 30, 10):
            grades = [intervals(case, episodes, seed) for seed in range(SEEDS)]
            for figure in grades[0]:
                means, widths = np.array([grade[figure] for grade in grades]).T
                truth = truths.setdefault(figure, means.mean())
                covered = np.mean(np.abs(means - truth) <= widths + 1e-12)
                width = f"±{np.median(widths):.4f}"
                met &= report(f"{case}, {episodes} episodes: {figure} {width}", covered, TARGET)
    return met


if __name__ == "__main__":
    sys.exit(not main(sys.argv[1:]))

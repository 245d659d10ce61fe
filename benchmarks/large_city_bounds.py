"""What `hypercube` and `replenishment` gain on `loss-system`, and how their time grows."""

import sys
import time
from functools import partial
from typing import Any

import numpy as np

from benchmarks.timing import best_seconds, report
from ems_gym import RedeployScenario, grade, make_bound
from ems_gym.envs.randomness import Purpose
from ems_gym.envs.registry import task_for


def grid_city(side: int, bases: int, ambulances: int, calls_per_hour: float) -> RedeployScenario:
    """A square city with half a mile between nodes, and bases at random where demand is."""
    cells = np.indices((side, side)).reshape(2, -1).T
    demand = np.exp(-8 * ((cells / side - 0.5) ** 2).sum(axis=1))
    sites = np.random.default_rng(0).choice(cells, bases, replace=False, p=demand / demand.sum())
    grid = {"cell_miles": 0.5, "speed_mph": 30, "demand": demand.reshape(side, side).tolist()}
    keys: dict[str, Any] = {
        "ambulances": ambulances,
        "calls_per_hour": calls_per_hour,
        "horizon_hours": 24,
        "threshold_minutes": 7,
        "chute_minutes": 1,
        "scene_minutes": {"distribution": "weibull", "scale": 45, "shape": 2},
        "grid": {**grid, "bases": sites.tolist()},
    }
    return RedeployScenario(**keys)


def compare(label: str, scenario: RedeployScenario | str, name: str) -> None:
    pooled = grade(scenario, [], ["loss-system"], episodes=300).bounds["loss-system"]
    episodes = min(make_bound(name, scenario).quick_episodes(), 300)
    started = time.process_time()
    ours = grade(scenario, [], [name], episodes=episodes).bounds[name]
    print(
        f"{label:<24}loss-system {pooled.mean:.4f} ± {pooled.half_width:.4f}, {name} "
        f"{ours.mean:.4f} ± {ours.half_width:.4f}, {episodes} episodes in "
        f"{time.process_time() - started:.1f} s"
    )


def hypercube_is_linear_in_calls() -> bool:
    jobs = []
    for hours in (24, 240):
        scenario = grid_city(20, 12, 12, 6).replace(horizon_hours=hours)
        (episode,) = task_for(scenario).episodes(Purpose.GRADE, 1)
        jobs.append(partial(make_bound("hypercube", scenario).evaluator(), episode))
    short, long = best_seconds(*jobs, repeats=2)
    return report(
        "hypercube: calls a second at ten times the calls, as a share", 10 * short / long, 0.6
    )


def main() -> bool:
    compare("small-city", "small-city", "hypercube")
    compare("17 bases, 16 ambulances", grid_city(30, 17, 16, 8), "hypercube")
    compare("synthetic-melbourne", "synthetic-melbourne", "replenishment")
    compare("100 bases, 4,900 nodes", grid_city(70, 100, 100, 40), "replenishment")
    return hypercube_is_linear_in_calls()


if __name__ == "__main__":
    sys.exit(not main())

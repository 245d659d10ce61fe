"""The estimate between the best agent and `value-penalty`: `python -m benchmarks.estimate`.

It gives the figures of docs/results/bounds.md, and fails if an estimate's interval is too wide,
or lies wholly below the best agent's or above the bound's.
"""

import sys
from typing import Any

import numpy as np

import ems_gym
from ems_gym.grading.formatting import interval, ranked_agents

SHIPPED = ("toy", "small-city", "islands")
RANDOM_CITIES = 20
MAX_HALF_WIDTH = 0.005


def random_city(seed: int) -> ems_gym.RedeployScenario:
    """A grid of 9 to 25 cells, with 3 to 5 bases and 2 or 3 ambulances, under varied rules."""
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(3, 6, size=2).tolist()
    cells = rng.choice(rows * columns, rng.integers(3, 6), replace=False)
    sites = [list(divmod(int(cell), columns)) for cell in cells]
    fleet = int(rng.integers(2, 4))
    keys: dict[str, Any] = {
        "name": f"random-{seed}",
        "ambulances": fleet,
        "calls_per_hour": round(fleet * rng.uniform(0.3, 1.0), 2),
        "horizon_hours": 12,
        "threshold_minutes": 9,
        "chute_minutes": 1,
        "dispatch": "agent" if seed % 4 == 1 else "closest",
        "move_up": seed % 4 == 3,
        "scene_minutes": {"distribution": "weibull", "scale": rng.uniform(15, 35), "shape": 2.5},
        "grid": {
            "cell_miles": rng.uniform(1.2, 2.2),
            "speed_mph": 30,
            "bases": sites,
            "demand": rng.gamma(1.0, size=(rows, columns)).tolist(),
        },
    }
    return ems_gym.RedeployScenario(**keys)


def check(scenario: ems_gym.Scenario) -> bool:
    grade = ems_gym.grade(scenario, None, ["value-penalty"], estimate=True)
    label = ranked_agents(grade)[0]
    best, optimum, bound = (
        grade.agents[label],
        grade.estimated_optimum,
        grade.bounds["value-penalty"],
    )
    assert optimum is not None
    met = (
        optimum.half_width <= MAX_HALF_WIDTH
        and best.mean - best.half_width <= optimum.mean + optimum.half_width
        and optimum.mean - optimum.half_width <= bound.mean + bound.half_width
    )
    figures = " | ".join(interval(each.mean, each.half_width) for each in (best, optimum, bound))
    print(f"| `{scenario.name}` | `{label}` | {figures} | {'yes' if met else 'NO'} |", flush=True)
    return met


def main() -> int:
    print("| Scenario | Best agent | Its score | Estimated optimum | `value-penalty` | Between |")
    print("|---|---|---|---|---|---|")
    scenarios = [*map(ems_gym.load_scenario, SHIPPED), *map(random_city, range(RANDOM_CITIES))]
    return sum(not check(scenario) for scenario in scenarios) > 0


if __name__ == "__main__":
    sys.exit(main())

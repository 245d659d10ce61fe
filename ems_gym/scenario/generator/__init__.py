"""Random cities of every size and under every rule, for training and testing agents.

- `maps`: a grid or a road graph, with its demand, bases and hospitals.
- `operations`: durations, the call rate, the rules and the response plan.
"""

import numpy as np

from ems_gym.scenario.generator import maps, operations
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.checks import whole_number

FEWEST_BASES, MOST_BASES = 3, 100


def generate_city(seed: int, bases: int | None = None) -> RedeployScenario:
    """Draw a redeployment scenario at random. docs/generated-cities.md gives the ranges.

    Args:
        seed: A whole number from 0. The same seed gives the same city.
        bases: The number of bases, from 3 to 100. None draws it, evenly on a logarithmic scale.

    Returns:
        A `RedeployScenario` named `generated-SEED`, which `save_scenario` can write to a file.

    Example:
        >>> import ems_gym
        >>> city = ems_gym.generate_city(7, bases=12)
        >>> city.name, len(city.geography.bases)
        ('generated-7', 12)
    """
    seed = whole_number("seed", seed, 0)
    rng = np.random.default_rng(seed)
    drawn = round(maps.log_uniform(rng, FEWEST_BASES - 0.5, MOST_BASES + 0.5))
    bases = drawn if bases is None else whole_number("bases", bases, FEWEST_BASES, MOST_BASES)
    ambulances = max(round(bases * maps.log_uniform(rng, 0.22, 1.6)), 2)
    reach_minutes = round(rng.uniform(5, 11), 1)  # the longest drive that is timely
    hospitals = int(rng.integers(1, 3 + bases // 5)) if rng.random() < 0.5 else 0
    table, hospital_sites = maps.draw_map(rng, bases, hospitals, reach_minutes)
    keys = operations.draw_operations(rng, ambulances, reach_minutes, hospital_sites)
    return RedeployScenario(name=f"generated-{seed}"[:200], **table, **keys)

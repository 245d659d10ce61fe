"""Each half of the proof against every policy, where calls bunch and divert one another."""

import numpy as np
import pytest

from ems_gym.bounds.redeploy.lagrangian.model import Resolution, ambulance_model
from tests.bounds.redeploy.lagrangian.cases import matrix_city, timing_on_scene, valid_model
from tests.bounds.redeploy.lagrangian.proof_halves import slack
from tests.helpers.cities import RULE_COMBINATIONS

NAMES = ["high", "medium", "low"]
TABLES = [
    {"low": ["medium"], "medium": ["high"]},
    {"low": ["medium", "high"], "medium": ["high"]},
    {"high": ["low"], "low": ["medium"]},  # against the order of the queue
]


def bunched_case(seed, ambulances, nodes, calls, **rules):
    """Times are whole minutes, so events often tie. Many drives and scenes take no time."""
    rng = np.random.default_rng(seed)
    minutes = rng.choice([0, 1, 2, 3, 5, 8], (2, 5, 5)) * (1 - np.eye(5))
    priorities = [
        {"name": name, "share": 1 / 3, "threshold_minutes": int(rng.integers(1, 9))}
        for name in NAMES
    ]
    rewards = [dict(zip(NAMES, row, strict=True)) for row in rng.choice([0.3, 1], (2, 3)).tolist()]
    scenario = matrix_city(
        minutes[0],
        rng.permutation([1] * nodes + [0] * (5 - nodes)),
        bases=rng.choice(5, 2, replace=False).tolist(),
        homes=rng.integers(2, size=ambulances).tolist(),
        threshold_minutes=None,
        priorities=priorities,
        diversion=TABLES[rng.integers(3)],
        chute_minutes=int(rng.choice([0, 0, 2])),
        chute_from_base_only=bool(rng.integers(2)),
        time_step_minutes=rng.choice([None, 1]),
        ambulance_classes=["ALS", "BLS", "BLS"][:ambulances],
        class_rewards=dict(zip(["ALS", "BLS"][:ambulances], rewards, strict=False)),
        **rules,
    )
    changes = {"matrix.travel_modes": {"other": minutes[1]}, "matrix.detour_minutes": 3}
    scenario = scenario.replace(changes | {f"priorities.{rng.choice(NAMES)}.travel_mode": "other"})
    priority = rng.integers(3, size=calls)
    if rng.random() < 0.7:
        priority[:3] = 2, 1, 0
    arrival, scene = rng.choice([1, 1, 2, 4], calls).cumsum(), rng.choice([0, 0, 1, 6], calls)
    timing = timing_on_scene(scenario, arrival, scene, priority, rng.choice([0, 0, 1], calls))
    timing.end_node[:] = rng.permuted(timing.end_node, axis=1)
    return scenario, timing


def random_prices(timing, seed, count):
    """Prices far apart, so that each makes another path the best."""
    rng, (calls, nodes) = np.random.default_rng(seed), timing.work.shape
    shapes = (calls, nodes), calls, (calls, 2)
    return [[rng.choice([-0.5, 0, 0.4, 1, 3], shape) for shape in shapes] for _ in range(count)]


@pytest.mark.parametrize(
    ("ambulances", "nodes", "calls", "dispatch"),
    [
        (2, 2, 3, "closest"),
        (3, 1, 4, "closest"),
        (1, 2, 3, "agent"),
        (2, 1, 3, "agent"),
    ],
)
def test_no_policy_pays_more_or_nets_an_ambulance_more_than_the_proof_allows(
    ambulances, nodes, calls, dispatch
):
    is_tight = []
    for number, rules in enumerate(RULE_COMBINATIONS * 2):
        if rules["dispatch"] == dispatch:
            seed = 100 * ambulances + number
            scenario, timing = bunched_case(seed, ambulances, nodes, calls, **rules)
            crude = Resolution(2.0, 1, road_positions=2, knots=2)
            model = valid_model(scenario) if seed % 3 else ambulance_model(scenario, crude)
            spare = slack(scenario, timing, model, random_prices(timing, seed, 20))
            assert spare.min() >= -1e-9, seed
            is_tight.append(spare[:, :-1] < 0.01)
    assert np.mean(is_tight) > 0.02  # a loose program would pass whatever was wrong with it

"""Small redeployment scenarios for tests."""

import itertools

import numpy as np
import pytest

from ems_gym.scenario.redeploy import RedeployScenario

RULE_COMBINATIONS = [
    {"dispatch": dispatch, "when_all_busy": busy, "move_up": move, "en_route_dispatch": en_route}
    for dispatch, busy, move, en_route in itertools.product(
        ("closest", "agent"), ("lose", "queue"), (False, True), (False, True)
    )
]

# Those with an odd number of rules turned on are slow. The others still hold every pair of rules.
RULES_HALF_SLOW = [
    pytest.param(rules, marks=[pytest.mark.slow] * (index.bit_count() % 2))
    for index, rules in enumerate(RULE_COMBINATIONS)
]


def rules_id(rules):
    switches = [key for key in ("move_up", "en_route_dispatch") if rules[key]]
    return "-".join([rules["dispatch"], rules["when_all_busy"], *switches])


def tiny_city(seed, shape=None, hospitals=False, hourly=False, **keys):
    """A random city of 4 to 6 nodes, 2 or 3 bases and 1 to 3 ambulances; `keys` override.

    `shape` is "grid", "graph" (one-way roads) or "matrix" (no triangle inequality), or by the seed.
    """
    rng = np.random.default_rng(seed)
    shape = shape or ("grid", "graph", "matrix")[seed % 3]
    nodes = int(rng.choice([4, 6]))
    demand = rng.integers(0, 6, nodes) + np.eye(nodes, dtype=int)[rng.integers(nodes)]
    table, site = _MAPS[shape](rng, demand)
    bases = rng.choice(nodes, rng.integers(2, 4), replace=False)
    fleet = keys.pop("ambulances", int(rng.integers(1, 4)))
    rate = float(rng.uniform(2, 6))
    described = {
        "ambulances": fleet,
        "home_bases": rng.integers(len(bases), size=fleet).tolist(),
        "calls_per_hour": [rate / 2, 1.5 * rate, 0.0] if hourly else rate,
        "horizon_hours": 2,
        "threshold_minutes": int(rng.integers(3, 9)),
        "chute_minutes": int(rng.integers(0, 2)),
        "scene_minutes": {"distribution": "weibull", "scale": int(rng.integers(3, 15)), "shape": 2},
        shape: {**table, "bases": [site(int(node)) for node in bases]},
    }
    if hospitals:
        described["hospitals"] = {
            "sites": [site(int(node)) for node in rng.choice(nodes, 2, replace=False)],
            "transport_probability": 0.6,
            "handover_minutes": {"distribution": "empirical", "values": [1, 2, 5]},
            "shares": [1, 2] if rng.random() < 0.5 else None,
        }
    return RedeployScenario(**{**described, **keys})


def with_response_plan(city, seed, keys=None):
    """`city` with random priorities, delay, diversion and classes.

    `keys` lists which of `RESPONSE_PLAN_KEYS` to give. By default seeds that are multiples of 3
    give all, and the others a random choice.
    """
    rng = np.random.default_rng([seed, 1])
    names = ["high", "medium", "low"] if rng.random() < 0.5 else ["high", "low"]
    priorities = [
        {
            "name": name,
            "share": float(share),
            "weight": float(rng.choice([1, 1, 0.5, 3])),
            "travel_factor": float(rng.choice([1, 0.75, 1.5])),
        }
        for name, share in zip(names, rng.dirichlet(np.full(len(names), 6)), strict=True)
    ]
    priorities[-1]["threshold_minutes"] = int(rng.integers(3, 14))
    delay = {"distribution": "empirical", "values": [0, 0.7, 3]} if rng.random() < 0.5 else 0.7
    plan = {
        "priorities": priorities,
        "dispatch_delay_minutes": delay,
        "chute_from_base_only": True,
        "diversion": {name: names[:rank] for rank, name in enumerate(names) if rank},
        "ambulance_classes": [("ALS", "BLS")[each % 2] for each in range(city.ambulances)],
        "class_rewards": {
            "ALS": dict.fromkeys(names, 1),
            "BLS": {name: float(rng.choice([0, 0.5, 1, 1.25])) for name in names},
        },
    }
    if keys is None:
        keys = [key for key in plan if seed % 3 == 0 or rng.random() < 0.6] or ["priorities"]
    needs = {"diversion": ["priorities"], "class_rewards": ["priorities", "ambulance_classes"]}
    given = {name: plan[name] for key in keys for name in (key, *needs.get(key, []))}
    if city.matrix is not None and "priorities" in given:
        usual = city.matrix.travel_minutes
        given["matrix.travel_modes"] = {"sirens": usual * rng.choice([0.5, 1], usual.shape)}
        priorities[0]["travel_mode"] = "sirens"
    return city.replace(given)


def _grid(rng, demand):
    table = {"cell_miles": int(rng.integers(2, 6)) / 2, "speed_mph": 30}
    columns = len(demand) // 2
    return {**table, "demand": demand.reshape(2, -1).tolist()}, lambda n: list(divmod(n, columns))


def _graph(rng, demand):
    count = len(demand)
    pairs = [(node, (node + 1) % count) for node in range(count)]
    pairs += [rng.choice(count, 2, replace=False).tolist() for _ in range(count)]
    edges = [[f"n{start}", f"n{end}", float(rng.uniform(1, 5))] for start, end in pairs]
    weights = {f"n{node}": int(weight) for node, weight in enumerate(demand)}
    return {"edges": edges, "directed": True, "demand": weights}, lambda node: f"n{node}"


def _matrix(rng, demand):
    minutes = rng.integers(1, 12, (len(demand), len(demand))) * (1 - np.eye(len(demand)))
    return {"travel_minutes": minutes, "demand": demand, "detour_minutes": 1}, int


_MAPS = {"grid": _grid, "graph": _graph, "matrix": _matrix}

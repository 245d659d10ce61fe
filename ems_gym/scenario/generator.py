"""Random cities of every size and under every rule, for training and testing agents."""

import math
from typing import Any

import numpy as np

from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.checks import whole_number

_MIN_BASES, _MAX_BASES = 3, 100
_SPEED_MPH = 30.0
_MAX_NODES = 600
_DETOUR = 1.15  # of a route on roads over the straight line
_RULE_CHANCES = {"dispatch": 0.3, "when_all_busy": 0.5, "move_up": 0.25, "en_route_dispatch": 0.55}
_RULE_VALUES = {"dispatch": "agent", "when_all_busy": "queue"}


def generate_city(seed: int, bases: int | None = None) -> RedeployScenario:
    """Draw a redeployment scenario at random. docs/synthetic-cities.md gives the ranges.

    Args:
        seed: A whole number from 0. The same seed gives the same city.
        bases: The number of bases, from 3 to 100. None draws it, evenly on a logarithmic scale.

    Returns:
        A `RedeployScenario` named `generated-SEED`, which `save_scenario` can write to a file.

    Example:
        >>> import ems_gym
        >>> scenario = ems_gym.generate_city(7, bases=12)
        >>> scenario.name, len(scenario.geography.bases)
        ('generated-7', 12)
    """
    seed = whole_number("seed", seed, 0)
    rng = np.random.default_rng(seed)
    drawn = round(_log_uniform(rng, _MIN_BASES - 0.5, _MAX_BASES + 0.5))
    bases = drawn if bases is None else whole_number("bases", bases, _MIN_BASES, _MAX_BASES)
    ambulances = max(round(bases * _log_uniform(rng, 0.22, 1.6)), 2)
    reach_minutes = round(rng.uniform(5, 11), 1)  # the longest drive that is timely
    hospitals = int(rng.integers(1, 3 + bases // 5)) if rng.random() < 0.5 else 0
    table, hospital_sites = _map(rng, bases, hospitals, reach_minutes)
    keys = _operations(rng, ambulances, reach_minutes, hospital_sites)
    return RedeployScenario(name=f"generated-{seed}"[:200], **table, **keys)


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _map(
    rng: np.random.Generator, bases: int, hospitals: int, reach_minutes: float
) -> tuple[dict[str, Any], list[Any]]:
    """The `grid` or `graph` key of a scenario, and the hospitals' sites."""
    # The share of the map that one base reaches: from lone districts to a dense downtown.
    reach = min(_log_uniform(rng, 0.7, 7 if rng.random() < 0.75 else 30) / bases, 0.6)
    nodes = min(max(_log_uniform(rng, 6, 45) / reach, 2 * bases), _MAX_NODES)
    aspect, is_grid = _log_uniform(rng, 1, 2.2), rng.random() < 0.5
    rows = max(round((nodes / aspect) ** 0.5), 2)
    columns = int(np.ceil(nodes / rows))
    cells = np.indices((rows, columns)).reshape(2, -1).T
    places = cells + (0 if is_grid else rng.uniform(-0.45, 0.45, cells.shape))
    apart = np.linalg.norm(places[:, None] - places, ord=1 if is_grid else 2, axis=2)
    demand = _demand(rng, places)
    base_nodes = _spread_sites(rng, apart, demand ** rng.uniform(0, 1), bases)
    hospital_nodes = _spread_sites(rng, apart, demand, hospitals)
    radius = max(float(np.quantile(apart, reach)), 1.0)
    if not is_grid:
        graph = {
            "edges": _roads(rng, apart, places, reach_minutes / (radius * _DETOUR)),
            "demand": dict(enumerate(demand.tolist())),
            "bases": base_nodes,
            "xy": dict(enumerate(places[:, ::-1].round(2).tolist())),
        }
        return {"graph": graph}, [str(node) for node in hospital_nodes]
    grid = {
        "cell_miles": round(reach_minutes / (radius + rng.uniform(0.05, 0.9)) * _SPEED_MPH / 60, 3),
        "speed_mph": _SPEED_MPH,
        "demand": demand.reshape(rows, columns).tolist(),
        "bases": cells[base_nodes].tolist(),
    }
    return {"grid": grid}, cells[hospital_nodes].tolist()


def _demand(rng: np.random.Generator, places: np.ndarray) -> np.ndarray:
    """Gaussian peaks over a plain, with local noise and sometimes empty land."""
    size = np.ptp(places, axis=0)
    surface = np.full(len(places), _log_uniform(rng, 0.001, 0.3))
    for _ in range(rng.integers(1, 7)):
        centre, sd = size * rng.uniform(0.15, 0.85, 2), size.mean() * _log_uniform(rng, 0.07, 0.4)
        surface += rng.uniform(0.3, 1) * np.exp(-((places - centre) ** 2).sum(1) / (2 * sd**2))
    surface *= rng.lognormal(0, rng.choice([0, 0.3, 0.8]), len(places))
    is_empty = (rng.random(len(places)) < rng.choice([0, 0, 0.3])) & (surface < surface.max())
    return np.ceil(999 * surface / surface.max()).astype(int) * ~is_empty


def _spread_sites(
    rng: np.random.Generator, apart: np.ndarray, weights: np.ndarray, count: int
) -> list[int]:
    """Distinct nodes. Each is the one of a few candidates that brings demand nearest to a site."""
    nearest, sites = np.full(len(apart), apart.max()), []
    tries = int(rng.choice([1, 4, 16]))
    for _ in range(count):
        chances = (weights + 0.01) * nearest**2
        candidates = rng.choice(len(apart), tries, p=chances / chances.sum())
        sites.append(int(candidates[(np.minimum(apart[candidates], nearest) @ weights).argmin()]))
        nearest = np.minimum(nearest, apart[sites[-1]])
    return sorted(sites)


def _roads(
    rng: np.random.Generator, apart: np.ndarray, places: np.ndarray, minutes_per_unit: float
) -> list[tuple[int, int, float]]:
    """A spanning tree and some more links of the Delaunay triangulation, at varied speeds."""
    from scipy.sparse.csgraph import minimum_spanning_tree
    from scipy.spatial import Delaunay

    triangles = Delaunay(places).simplices
    linked = np.zeros(apart.shape, bool)
    linked[triangles, np.roll(triangles, 1, axis=1)] = True
    linked = np.triu(linked | linked.T)
    in_tree = minimum_spanning_tree(apart * linked).toarray() > 0
    kept = linked & (rng.random(apart.shape) < rng.uniform(0.4, 0.9))
    starts, ends = np.nonzero(kept | in_tree)
    minutes = apart[starts, ends] * minutes_per_unit * rng.lognormal(0, 0.25, len(starts))
    return list(zip(starts.tolist(), ends.tolist(), minutes.round(2).tolist(), strict=True))


def _operations(
    rng: np.random.Generator, ambulances: int, reach_minutes: float, hospital_sites: list[Any]
) -> dict[str, Any]:
    """Every key but the map. `reach_minutes` is the longest timely drive to an urgent call."""
    chute = float(rng.choice([0, 0.5, 1, 1.5]))
    scene = rng.uniform(10, 25 if hospital_sites else 50)
    keys: dict[str, Any] = {
        "ambulances": ambulances,
        "horizon_hours": 24,
        "chute_minutes": chute,
        "threshold_minutes": round(reach_minutes + chute, 1),
        "scene_minutes": _duration(rng, scene),
    }
    service_minutes = chute + scene + 1.6 * reach_minutes
    if hospital_sites:
        transported, handover = round(rng.uniform(0.5, 0.9), 2), rng.uniform(10, 45)
        by_share = rng.random() < 0.25
        keys["hospitals"] = {
            "sites": hospital_sites,
            "transport_probability": transported,
            "handover_minutes": _duration(rng, handover),
            "shares": rng.integers(1, 5, len(hospital_sites)).tolist() if by_share else None,
        }
        service_minutes += transported * (handover + (2.5 if by_share else 1.5) * reach_minutes)
    rates = _hourly_rates(rng, rng.uniform(0.12, 0.72) * ambulances * 60 / service_minutes)
    keys["calls_per_hour"] = rates if len(rates) > 1 else rates[0]
    if rng.random() < 0.07 and max(rates) <= 30:
        keys["time_step_minutes"] = 1
    if rng.random() < 0.65:
        chosen = [rule for rule, chance in _RULE_CHANCES.items() if rng.random() < chance]
        keys |= {rule: _RULE_VALUES.get(rule, True) for rule in chosen}
    if rng.random() < (0.7 if "dispatch" in keys else 0.25):
        keys |= _response_plan(rng, ambulances, keys["threshold_minutes"])
    return keys


def _duration(rng: np.random.Generator, mean: float) -> dict[str, Any]:
    shape = round(rng.uniform(1.3, 3.5), 1)
    parameters: dict[str, dict[str, float]] = {
        "weibull": {"scale": mean / math.gamma(1 + 1 / shape), "shape": shape},
        "gamma": {"scale": mean / shape, "shape": shape},
        "lognormal": {"mean": mean, "sd": mean / shape},
        "exponential": {"mean": mean},
    }
    name = str(rng.choice(list(parameters), p=[0.4, 0.2, 0.2, 0.2]))
    return {"distribution": name} | {key: round(v, 2) for key, v in parameters[name].items()}


def _hourly_rates(rng: np.random.Generator, mean: float) -> list[float]:
    if rng.random() < 0.65:
        return [round(mean, 2)]
    from_peak = 2 * np.pi * (np.arange(24) - rng.uniform(11, 19)) / 24
    return (mean * (1 + rng.uniform(0.2, 0.6) * np.cos(from_peak))).round(2).tolist()


def _response_plan(rng: np.random.Generator, ambulances: int, threshold: float) -> dict[str, Any]:
    names = ["high", "medium", "low"] if rng.random() < 0.4 else ["high", "low"]
    delay = round(rng.uniform(0.5, 2.5), 1) if rng.random() < 0.5 else 0.0
    shares, weighted = rng.dirichlet(np.full(len(names), 4)), rng.random() < 0.5
    priorities: list[dict[str, Any]] = [
        {"name": name, "share": float(share)} for name, share in zip(names, shares, strict=True)
    ]
    allowed, weight = threshold + delay, 1.0
    for priority in priorities[1:]:
        allowed *= _log_uniform(rng, 1, 2)
        weight *= rng.uniform(0.3, 1) if weighted else 1
        priority |= {"threshold_minutes": round(allowed, 1), "weight": round(weight, 2)}
    priorities[-1]["travel_factor"] = float(rng.choice([1, 1.2, 1.4]))
    keys: dict[str, Any] = {
        "priorities": priorities,
        "threshold_minutes": round(threshold + delay, 1),
        "dispatch_delay_minutes": _duration(rng, delay) if delay and rng.random() < 0.5 else delay,
        "chute_from_base_only": bool(rng.random() < 0.4),
    }
    if rng.random() < 0.5:
        keys["diversion"] = {name: ["high"] for name in names[1:]}
    if rng.random() < 0.45:
        advanced = min(max(round(ambulances * rng.uniform(0.25, 0.75)), 1), ambulances - 1)
        classes = ["ALS"] * advanced + ["BLS"] * (ambulances - advanced)
        basic = dict.fromkeys(names, 1.0) | {"high": round(rng.uniform(0.2, 0.9), 2)}
        keys["ambulance_classes"] = rng.permutation(classes).tolist()
        keys["class_rewards"] = {"ALS": dict.fromkeys(names, 1.0), "BLS": basic}
    return keys

"""Random maps: a grid or a road graph, with demand, bases and hospitals."""

from typing import Any

import numpy as np

_SPEED_MPH = 30.0
_MOST_NODES = 600
_DETOUR = 1.15  # of a route on roads over the straight line


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def draw_map(
    rng: np.random.Generator, bases: int, hospitals: int, reach_minutes: float
) -> tuple[dict[str, Any], list[Any]]:
    """The `grid` or `graph` key of a scenario, and the hospitals' sites."""
    # The share of the map that one base reaches: from lone districts to a dense downtown.
    reach = min(log_uniform(rng, 0.7, 7 if rng.random() < 0.75 else 30) / bases, 0.6)
    nodes = min(max(log_uniform(rng, 6, 45) / reach, 2 * bases), _MOST_NODES)
    aspect, is_grid = log_uniform(rng, 1, 2.2), rng.random() < 0.5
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
    surface = np.full(len(places), log_uniform(rng, 0.001, 0.3))
    for _ in range(rng.integers(1, 7)):
        centre, sd = size * rng.uniform(0.15, 0.85, 2), size.mean() * log_uniform(rng, 0.07, 0.4)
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

"""The p-median problem of ReVelle and Swain (1970), bounded from above for every p at once.

The problem is to open p sites j so as to::

    maximise  sum over nodes i of demand[i] * (the greatest value[i, j] of an open site)

Its Lagrangian relaxation has a multiplier `duals[i]` for each node. Whatever those are, no choice
of p sites earns more than::

    sum over i of demand[i] * duals[i]  +  the sum of the p largest gains
    gains[j] = sum over i of demand[i] * max(value[i, j] - duals[i], 0)

The volume algorithm of Barahona and Anbil (2000) looks for good multipliers. The best ones give the
value of the linear relaxation, and the bound holds wherever the search stops.
"""

import numpy as np

from ems_gym.support.compiled import inlined, kernel

_SOLVED = 1e-9


def median_bounds(
    demand: np.ndarray,
    sites: np.ndarray,
    values: np.ndarray,
    max_p: int,
    steps: int,
    spacing: float = 1.15,
) -> np.ndarray:
    """Nondecreasing upper bounds for p = 1, ..., `max_p`.

    Args:
        demand: (nodes,) weights.
        sites: (nodes, k). Row i lists sites from best to worst for node i. A site that a row leaves
            out counts as that row's last.
        values: (nodes, k) the value of each of those sites to the node.
        max_p: The largest number of open sites.
        steps: The number of subgradient steps in each search for multipliers.
        spacing: The factor between the values of p that get a search of their own.
    """
    site_count = int(sites.max()) + 1
    bounds = np.full(max_p, demand @ values[:, 0])
    duals, greedy_values = values[:, -1].copy(), values[:, -1].copy()
    gains, next_searched = np.empty(site_count), 1
    for p in range(1, min(max_p + 1, site_count)):
        _find_gains(demand, sites, values, greedy_values, gains)
        _open_site(sites, values, int(gains.argmax()), greedy_values)
        incumbent = float(demand @ greedy_values)
        # The duals for one p are nearly as good for its neighbours, so some p are passed over.
        if (p >= next_searched or p == max_p) and bounds[p - 1] > incumbent + _SOLVED:
            duals += 0.1 * (greedy_values - duals)
            scratch = duals.copy(), np.zeros(len(duals)), np.zeros(site_count, bool)
            _search(demand, sites, values, p, incumbent, steps, duals, gains, scratch)
            dual_total = _find_gains(demand, sites, values, duals, gains)
            totals = dual_total + np.cumsum(np.sort(gains)[::-1])[:max_p]
            bounds[: len(totals)] = np.minimum(bounds[: len(totals)], totals)
            next_searched = round(p * spacing)
    return np.maximum.accumulate(bounds)


@kernel
def _find_gains(
    demand: np.ndarray, sites: np.ndarray, values: np.ndarray, duals: np.ndarray, gains: np.ndarray
) -> float:
    """Fill `gains`, and return the bound's first term, the weighted sum of the duals."""
    for site in range(len(gains)):
        gains[site] = 0.0
    dual_total = 0.0
    for node in range(len(demand)):
        weight, dual = demand[node], duals[node]
        dual_total += weight * dual
        for rank in range(sites.shape[1]):
            excess = values[node, rank] - dual
            if excess <= 0.0:
                break
            gains[sites[node, rank]] += weight * excess
    return dual_total


@kernel
def _open_site(sites: np.ndarray, values: np.ndarray, site: int, best: np.ndarray) -> None:
    """Raise `best`, each node's value from the open sites, by opening one more."""
    for node in range(len(best)):
        for rank in range(sites.shape[1]):
            if values[node, rank] <= best[node]:
                break
            if sites[node, rank] == site:
                best[node] = values[node, rank]


@inlined
def _open_best(gains: np.ndarray, p: int, is_open: np.ndarray) -> float:
    """Mark the `p` largest gains, and return their sum."""
    for site in range(len(gains)):
        is_open[site] = False
    total = 0.0
    for _ in range(p):
        best, largest = 0, -1.0
        for site in range(len(gains)):
            if gains[site] > largest and not is_open[site]:
                best, largest = site, gains[site]
        is_open[best] = True
        total += largest
    return total


@kernel
def _search(
    demand: np.ndarray,
    sites: np.ndarray,
    values: np.ndarray,
    p: int,
    incumbent: float,
    steps: int,
    duals: np.ndarray,
    gains: np.ndarray,
    scratch: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> None:
    """Move `duals` toward a smaller bound for `p` sites. A known solution earns `incumbent`."""
    trial, direction, is_open = scratch
    best_bound, step_factor = np.inf, 0.2
    for step in range(steps):
        bound = _find_gains(demand, sites, values, trial, gains) + _open_best(gains, p, is_open)
        improved = bound < best_bound
        best_bound = min(best_bound, bound)
        step_factor = min(step_factor * 1.1, 2.0) if improved else step_factor * 0.8
        smoothing, norm = max(1.0 / (step + 1), 0.05), 0.0
        for node in range(len(duals)):
            if improved:
                duals[node] = trial[node]
            subgradient = -1.0  # open sites better than the dual, less the one that is needed
            for rank in range(sites.shape[1]):
                if values[node, rank] <= trial[node]:
                    break
                subgradient += is_open[sites[node, rank]]
            direction[node] += smoothing * (subgradient - direction[node])
            if direction[node] > 0.0 or duals[node] > values[node, -1]:
                norm += demand[node] * direction[node] ** 2
        if best_bound <= incumbent + _SOLVED or norm == 0.0:
            return
        step_size = step_factor * (best_bound - incumbent) / norm
        for node in range(len(duals)):
            moved = duals[node] + step_size * direction[node]
            trial[node] = min(max(moved, values[node, -1]), values[node, 0])

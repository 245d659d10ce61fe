"""The p-median problem of ReVelle and Swain (1970), bounded from above for every p at once.

Open p sites to maximise sum_i demand[i] * (the greatest value[i, j] over open sites j). For any
level y[i] at each node, no choice of p sites earns more than

    sum_i demand[i] * y[i]  +  the sum of the p largest gains,
    gain[j] = sum_i demand[i] * max(value[i, j] - y[i], 0).

Good levels are sought by the volume algorithm of Barahona and Anbil (2000). The best of them give
the value of the linear relaxation, and the bound holds wherever the search stops.
"""

import numpy as np

from ems_gym.support.compiled import kernel

_SOLVED = 1e-9


def median_bounds(
    demand: np.ndarray,
    sites: np.ndarray,
    values: np.ndarray,
    most: int,
    steps: int,
    spacing: float = 1.15,
) -> np.ndarray:
    """Nondecreasing upper bounds for p = 1, ..., `most`.

    Row i of `sites` lists sites from best to worst for node i, and row i of `values` what they
    are worth there. A site that a row leaves out counts as that row's last. Levels are
    searched for `steps` steps, at values of p that grow by the factor `spacing`.
    """
    site_count = int(sites.max()) + 1
    bounds = np.full(most, demand @ values[:, 0])
    levels, greedy_levels = values[:, -1].copy(), values[:, -1].copy()
    gains, scratch = np.empty(site_count), np.empty((2, len(demand)))
    is_open, next_searched = np.empty(site_count, dtype=bool), 1
    for count in range(1, min(most + 1, site_count)):
        _find_gains(demand, sites, values, greedy_levels, gains)
        _raise_to_site(sites, values, int(gains.argmax()), greedy_levels)
        attained = float(demand @ greedy_levels)
        # The levels for one count are nearly as good for its neighbours, so some are passed over.
        if (count >= next_searched or count == most) and bounds[count - 1] > attained + _SOLVED:
            levels += 0.1 * (greedy_levels - levels)
            _search(demand, sites, values, count, attained, steps, levels, gains, is_open, scratch)
            paid = _find_gains(demand, sites, values, levels, gains)
            totals = paid + np.cumsum(np.sort(gains)[::-1])[:most]
            bounds[: len(totals)] = np.minimum(bounds[: len(totals)], totals)
            next_searched = round(count * spacing)
    return np.maximum.accumulate(bounds)


@kernel
def _find_gains(
    demand: np.ndarray, sites: np.ndarray, values: np.ndarray, levels: np.ndarray, gains: np.ndarray
) -> float:
    """Fill `gains`, and return what the levels themselves cost."""
    for site in range(len(gains)):
        gains[site] = 0.0
    paid = 0.0
    for node in range(len(demand)):
        weight, level = demand[node], levels[node]
        paid += weight * level
        for rank in range(sites.shape[1]):
            excess = values[node, rank] - level
            if excess <= 0.0:
                break
            gains[sites[node, rank]] += weight * excess
    return paid


@kernel
def _raise_to_site(sites: np.ndarray, values: np.ndarray, site: int, levels: np.ndarray) -> None:
    for node in range(len(levels)):
        for rank in range(sites.shape[1]):
            if values[node, rank] <= levels[node]:
                break
            if sites[node, rank] == site:
                levels[node] = values[node, rank]


@kernel
def _open_best(gains: np.ndarray, count: int, is_open: np.ndarray) -> float:
    """Mark the `count` largest gains, and return their sum."""
    for site in range(len(gains)):
        is_open[site] = False
    total = 0.0
    for _ in range(count):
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
    count: int,
    attained: float,
    steps: int,
    levels: np.ndarray,
    gains: np.ndarray,
    is_open: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Move `levels` toward a lower bound for `count` sites, given a value that is `attained`."""
    trial, direction = scratch[0], scratch[1]
    for node in range(len(levels)):
        trial[node], direction[node] = levels[node], 0.0
    least, boldness = np.inf, 0.2
    for step in range(steps):
        bound = _find_gains(demand, sites, values, trial, gains) + _open_best(gains, count, is_open)
        improved = bound < least
        least = min(least, bound)
        boldness = min(boldness * 1.1, 2.0) if improved else boldness * 0.8
        share, norm = max(1.0 / (step + 1), 0.05), 0.0
        for node in range(len(levels)):
            if improved:
                levels[node] = trial[node]
            surplus = -1.0  # open sites above the node's level, less the one that it needs
            for rank in range(sites.shape[1]):
                if values[node, rank] <= trial[node]:
                    break
                surplus += is_open[sites[node, rank]]
            direction[node] += share * (surplus - direction[node])
            if direction[node] > 0.0 or levels[node] > values[node, -1]:
                norm += demand[node] * direction[node] ** 2
        if least <= attained + _SOLVED or norm == 0.0:
            return
        stride = boldness * (least - attained) / norm
        for node in range(len(levels)):
            moved = levels[node] + stride * direction[node]
            trial[node] = min(max(moved, values[node, -1]), values[node, 0])

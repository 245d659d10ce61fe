"""The default home bases: a local optimum of Daskin's maximum expected covering problem (MEXCLP).

Each ambulance is taken to be busy with probability q, the busy fraction. If node n has demand d_n
and k_n ambulances cover it, the objective is::

    sum over n of d_n (1 - q^k_n)

Ambulances are added greedily, then moved one at a time while that helps. No solver is used, so
the placement, which is part of the scenario's meaning, never depends on a solver's version.
"""

import numpy as np

_MAX_PASSES = 20
_NEGLIGIBLE = 1e-12


def place_fleet(
    covers: np.ndarray, demand: np.ndarray, ambulances: int, busy_fraction: float
) -> np.ndarray:
    """Sorted base indices, one an ambulance, given a (nodes, bases) cover table."""
    depth = np.zeros(len(demand), dtype=np.int64)
    gains = demand @ covers

    def add(base: int, count: int) -> None:
        rows = np.flatnonzero(covers[:, base])
        before = busy_fraction ** depth[rows]
        depth[rows] += count
        gains[:] += (demand[rows] * (busy_fraction ** depth[rows] - before)) @ covers[rows]

    def best_base() -> int:
        return int(np.argmax(gains >= gains.max() - _NEGLIGIBLE))

    homes = []
    for _ in range(ambulances):
        homes.append(best_base())
        add(homes[-1], 1)
    for _ in range(_MAX_PASSES):
        previous = homes.copy()
        for ambulance, base in enumerate(previous):
            add(base, -1)
            if gains.max() > gains[base] + _NEGLIGIBLE:
                homes[ambulance] = best_base()
            add(homes[ambulance], 1)
        if homes == previous:
            break
    return np.sort(np.array(homes, dtype=np.int64))

"""Backward induction over the sets of staffed bases, and over idle counts after a lost call.

A set of bases is an integer with a bit for each. No value is negative, so a state that cannot occur
is given the value 0, which no maximum prefers.

After a lost call the state is (d, m, a): m calls were lost, the last of their releases is d calls
away, and at least `a` ambulances are idle. With v(a) the best coverage of `a` ambulances::

    L_k(0, m, a) = V_k(the empty set)
    L_k(d, m, a) = the greatest, over a' from a to n_k + m, of
                       v(a') + L_{k+1}(d - 1, m, a' - 1)            if a' > 0
                       L_{k+1}(max(d, r_k - k) - 1, m + 1, 0)       if a' = 0
    U_k(the empty set) = L_{k+1}(r_k - k - 1, 1, 0)
"""

from typing import NamedTuple

import numpy as np

from ems_gym.bounds.redeploy.hypercube.revealed import RevealedCalls
from ems_gym.model.redeploy.city import City
from ems_gym.support.compiled import kernel

_MANY_LOST = 16  # from this m on, the whole fleet may be idle
_SHORTEST_RUN = 32  # the processor adds shorter runs of numbers slowly


class BaseSets(NamedTuple):
    """Tables over the 2^B sets of B bases, for a fleet of A, and the n nodes that have demand."""

    size: np.ndarray  # (2^B,)
    coverage: np.ndarray  # (2^B,) c(S)
    best_coverage: np.ndarray  # (A + 1,) v(a)
    farther: np.ndarray  # (B, n) the bases that a node ranks after base b, with bit b cut out
    home: int  # the set that is staffed at the start


def base_sets(city: City) -> BaseSets:
    """The tables of a city."""
    nodes, bits = city.demand > 0, 1 << np.arange(city.bases)
    size = np.zeros(1, np.uint8)
    for _ in bits:
        size = np.append(size, size + 1)
    missed = np.empty(len(size))
    _weigh_subsets(~city.covers[nodes] @ bits, city.demand[nodes], missed)
    coverage = np.maximum(1 - missed, 0.0)
    best = np.array([coverage[size <= count].max() for count in range(city.ambulances + 1)])
    # A stable sort gives ties to the lowest base, as dispatch does.
    rank = city.travel.outbound[nodes].argsort(axis=1, kind="stable").argsort(axis=1)
    farther = [np.delete(rank > rank[:, [b]], b, axis=1) @ bits[:-1] for b in range(len(bits))]
    return BaseSets(
        size, coverage, best, np.array(farther), int(bits[np.unique(city.fleet.home)].sum())
    )


def relaxed_value(sets: BaseSets, calls: RevealedCalls) -> float:
    """V_0 of the home bases."""
    waits = calls.release - np.arange(len(calls.release))
    value, earlier = np.zeros((2, len(sets.size)))
    scratch = np.empty(len(value) // 2)
    after_loss = np.zeros((waits.max(initial=0) + 1, _MANY_LOST + 1, len(sets.best_coverage)))
    for call in reversed(range(len(waits))):
        most_idle, wait = calls.most_idle[call], waits[call]
        earlier[:] = sets.coverage
        earlier[0] = after_loss[wait - 1, 1, 0]
        _add_dispatches(sets.farther, calls.node_chances(call), value, scratch, earlier)
        _staff_best(sets.size, max(most_idle, 0), earlier)
        value, earlier = earlier, value
        after_loss = _step_after_loss(after_loss, sets.best_coverage, most_idle, wait)
        after_loss[0] = value[0]
    return float(value[sets.home])


def _step_after_loss(
    later: np.ndarray, best_coverage: np.ndarray, most_idle: int, wait: int
) -> np.ndarray:
    """L_k for d of 1 or more, from L_{k+1}. `wait` is r_k - k."""
    calls_left, lost, idle = map(np.arange, later.shape)
    value = np.zeros_like(later)
    value[1:, :, 1:] = best_coverage[1:] + later[:-1, :, :-1]
    value[:, :, 0] = later[np.maximum(calls_left, wait) - 1, :, 0][:, np.append(lost[1:], -1)]
    value[:, :-1] *= idle <= np.maximum(most_idle + lost[:-1, None], 0)
    return np.maximum.accumulate(value[:, :, ::-1], axis=2)[:, :, ::-1]


@kernel
def _add_dispatches(
    farther: np.ndarray, chances: np.ndarray, later: np.ndarray, share: np.ndarray, out: np.ndarray
) -> None:
    """Add to `out` the mean of `later` once each set has lost its closest base to the call."""
    for base in range(len(farther)):
        _weigh_subsets(farther[base], chances, share)  # this base's share, given the others
        run = 1 << base
        for start in range(0, len(share), run):
            shares, without, staffed = share[start:], later[2 * start :], out[2 * start + run :]
            for index in range(run):
                staffed[index] += shares[index] * without[index]


@kernel
def _staff_best(size: np.ndarray, most: int, value: np.ndarray) -> None:
    """Give each set the greatest value of a set that contains it and has at most `most` bases."""
    for index in range(len(value)):
        value[index] = value[index] if size[index] <= most else 0.0
    for base in range(size[-1]):
        run = 1 << base
        for start in range(0, len(value), 2 * run):
            without, staffed = value[start:], value[start + run :]
            for index in range(run):
                without[index] = max(without[index], staffed[index])


@kernel
def _weigh_subsets(sets: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    """Give each set the total weight of the `sets` that contain it: the fast zeta transform."""
    run = min(_SHORTEST_RUN, len(out))
    out[:] = 0.0
    for index in range(len(sets)):  # the low bits, one subset at a time
        low = subset = sets[index] & (run - 1)
        out[sets[index] - low] += weights[index]
        while subset:
            out[sets[index] - low + subset] += weights[index]
            subset = (subset - 1) & low
    while run < len(out):
        for start in range(0, len(out), 2 * run):
            without, within = out[start:], out[start + run :]
            for index in range(run):
                without[index] += within[index]
        run *= 2

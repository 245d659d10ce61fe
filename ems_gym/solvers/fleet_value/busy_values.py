"""The value g(x, S) of a busy ambulance with status x, beyond what h(S) already credits it with.

h assumes that every busy ambulance returns at a constant rate. To do better for one of them, it is
followed period by period while the others behave as in the idle-set MDP. Backward induction starts
from its arrival at base b. With T for one period's step back in time (`_BackwardStep`)::

    g(at b, S)               = h(S + b) - h(S)
    g(n + 1 periods from b)  = T g(n periods from b) + what others gain by knowing of the trip
    g(service ended)         = max over b of g(on the way to b)
    g(n periods in service)  = T [hazard * g(service ended) + (1 - hazard) * g(in service, later)]

where hazard is the probability that the service time K ends at the next period, given that it has
not ended before. On the drive to the call, the hazard is zero.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ems_gym.solvers.fleet_value.idle_set_mdp import IdleSetMdp
from ems_gym.support.compiled import inlined

_MAX_STEPS_A_PERIOD = 16


class BusyValues(NamedTuple):
    """The table g, with a row for each status x and a column for each partial idle set S.

    With `first = service_row[cluster]` for the cluster of the ambulance's call, the rows are::

        first - n                    n periods before service starts, n <= lead_rows
        first + n                    n periods into service, n < service_rows
        first + service_rows + n     n periods after service ended, no base known, n < ended_rows
        trip_row[base] + n           n periods from reaching a base, n <= ended_rows
    """

    period_ticks: float
    lead_rows: int
    service_rows: int
    ended_rows: int
    service_row: np.ndarray  # (clusters,)
    trip_row: np.ndarray  # (bases,)
    g: np.ndarray  # (statuses, partial)
    survival: np.ndarray  # (statuses,) P(K >= n) in the row for n periods into service
    hazard: np.ndarray  # (statuses,) P(K = n | K >= n)


def busy_values(
    mdp: IdleSetMdp, period_ticks: float, longest_lead: float, pmf: np.ndarray
) -> BusyValues:
    """Compute g by backward induction.

    Args:
        mdp: The solved idle-set MDP.
        period_ticks: The length of a period.
        longest_lead: The most ticks of chute, drive out and transport that a call can take.
        pmf: (clusters, values of K) P(K = n) for a call of each cluster.
    """
    lead_rows = int(longest_lead / period_ticks) + 2
    ended_rows = int(mdp.city.travel.inbound.max() / period_ticks) + 2
    step_back = _BackwardStep(mdp, period_ticks)
    # A step longer than the time between two returns could overshoot.
    gain_ticks = min(period_ticks, mdp.busy_ticks / mdp.city.ambulances)
    trips = [mdp.h[mdp.sets.added] - mdp.h[: len(mdp.sets.added), None]]
    for _ in range(ended_rows):
        trips.append(step_back(trips[-1]) + gain_ticks * _coordination_gain(mdp, trips[-1]))
    trip_values = np.array(trips).transpose(2, 0, 1)

    # Service ends, on average, this many periods after the middle of the one counted as its last.
    slack = (1 - mdp.city.discrete / period_ticks) / 2
    to_base = mdp.clusters.inbound / period_ticks + slack
    on_call = [_best_trip(trip_values, to_base - age) for age in range(ended_rows)]
    padded = np.pad(pmf, ((0, 0), (lead_rows, 0)))
    survival = padded[:, ::-1].cumsum(axis=1)[:, ::-1]
    hazard = np.divide(padded, survival, out=np.ones_like(padded), where=survival > 0)
    ended = value = on_call[0]
    for ends in hazard.T[::-1]:
        on_call.insert(0, value)
        value = step_back(ends * ended + (1 - ends) * value)

    call_rows = np.array(on_call).transpose(2, 0, 1).reshape(-1, len(value))
    g = np.concatenate([call_rows, trip_values.reshape(-1, len(value))])

    def by_status(table: np.ndarray) -> np.ndarray:
        flat = np.pad(table, ((0, 0), (0, ended_rows))).ravel()
        return np.pad(flat, (0, len(g) - len(flat)))

    return BusyValues(
        period_ticks,
        lead_rows,
        pmf.shape[1],
        ended_rows,
        np.arange(len(pmf)) * len(on_call) + lead_rows,
        np.arange(len(trip_values)) * len(trips) + len(call_rows),
        np.ascontiguousarray(g),
        by_status(survival),
        by_status(hazard),
    )


@inlined
def interpolate_rows(table: np.ndarray, row: Any, column: Any) -> Any:
    """Read a table at a fractional row. Outside compiled code, both indices may be arrays."""
    below = np.int64(np.floor(row))
    return table[below, column] + (row - below) * (table[below + 1, column] - table[below, column])


def _best_trip(trip_values: np.ndarray, to_base: np.ndarray) -> np.ndarray:
    """(partial, clusters): the value of heading for the best base that is still ahead.

    `trip_values` is (bases, periods left, partial), and `to_base` (clusters, bases) in periods.
    """
    columns = np.arange(trip_values.shape[2])[:, None]
    ahead = to_base >= np.minimum(to_base.max(axis=1, keepdims=True), -0.5)
    best = np.full((len(columns), len(to_base)), -np.inf)
    for base, by_period in enumerate(trip_values):
        value = interpolate_rows(by_period, np.maximum(to_base[:, base], 0), columns)
        best = np.where(ahead[:, base], np.maximum(best, value), best)
    return best


class _BackwardStep:
    """The operator T, which takes (partial, statuses) values to those one period earlier.

    It makes Euler steps in which calls and the other ambulances' returns change the idle set. Each
    step subtracts `return_gain`, which h assumes of this ambulance although it cannot return yet.
    """

    def __init__(self, mdp: IdleSetMdp, period_ticks: float) -> None:
        partial, policy = len(mdp.sets.added), mdp.policy
        others = (mdp.sets.busy - 1) / mdp.busy_ticks
        fastest = mdp.call_rate + others.max()
        self._steps = min(math.ceil(period_ticks * fastest + 0.5), _MAX_STEPS_A_PERIOD)
        ticks = min(period_ticks / self._steps, 1 / fastest)
        returns = sparse.diags(others) @ policy.return_generator
        generator = mdp.call_rate * policy.call_generator + returns
        self._change = sparse.csr_array(generator)[:partial, :partial] * ticks
        self._forgone = mdp.return_gain[:partial, None] * ticks

    def __call__(self, values: np.ndarray) -> np.ndarray:
        for _ in range(self._steps):
            values = values + self._change @ values - self._forgone
        return values


def _coordination_gain(mdp: IdleSetMdp, trips: np.ndarray) -> np.ndarray:
    """(partial, bases): what the others gain in a tick by choosing bases with this trip in mind.

    `trips` is (partial, bases): the value of this ambulance on its way to each base.
    """
    sets, clusters = mdp.sets, mdp.clusters
    returning = np.flatnonzero(sets.busy > 1)
    added, price = sets.added[returning], mdp.tick_price[returning, None]
    gain = np.zeros_like(trips)
    informed = (mdp.h[added, None] + trips[added]).transpose(1, 0, 2).copy()
    for probability, drives in zip(clusters.probability, clusters.inbound, strict=True):
        cost = price * drives
        usual = (mdp.h[added] - cost).argmax(axis=1)
        options = informed - cost.T[:, :, None]
        gain[returning] += probability * (options.max(axis=0) - options[usual, returning])
    return gain * (sets.busy[: len(trips), None] - 1) / mdp.busy_ticks

"""What an away ambulance is worth, given what it is doing, beyond what h assumes of it.

One ambulance is followed exactly, cell by cell of time, while the others behave as in the
stand-in, except that they allow for its trip when they choose a base. At a base it is worth
h(S + base) - h(S), and each earlier status follows by one step backward in time.
A status is a row of one table, with a column for each partial set S.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ems_gym.solvers.fleet_value.stand_in import StandIn

_MOST_STEPS_A_CELL = 16


class AwayValues(NamedTuple):
    """A place has rows for `lead` cells of driving, `working` of work and `freed` after it.

    Row `work_row[place] + n` is n cells into the work, with n negative on the way there. Once the
    work is known to end, rows go on from `work_row[place] + working`, with the base still open.
    Row `trip_row[base] + n` is n cells from reaching a base.
    """

    cell: float  # in ticks
    lead: int
    working: int
    freed: int
    work_row: np.ndarray  # (K,)
    trip_row: np.ndarray  # (B,)
    values: np.ndarray  # (rows, P)
    survival: np.ndarray  # (rows,) the chance that work counts at least a row's n cells
    hazard: np.ndarray  # (rows,) given that, the chance that it counts exactly n


def away_values(model: StandIn, cell: float, longest_lead: float, laws: np.ndarray) -> AwayValues:
    """`laws` is (K, counts): the chance that work which ends at a place counts so many cells."""
    lead, freed = int(longest_lead / cell) + 2, int(model.city.inbound.max() / cell) + 2
    earlier = _StepBack(model, cell)
    longest_step = model.away_ticks / len(model.city.home)  # a longer one could overshoot
    trips = [model.h[model.sets.added] - model.h[: len(model.sets.added), None]]
    for _ in range(freed):
        trips.append(earlier(trips[-1]) + min(cell, longest_step) * _reaction(model, trips[-1]))
    trip_values = np.array(trips).transpose(2, 0, 1)

    # Work ends, on average, this many cells after the middle of the cell that counts as its last.
    slack = (1 - model.city.discrete / cell) / 2
    to_base = model.places.inbound / cell + slack
    phases = [_best_trip(trip_values, to_base - age) for age in range(freed)]
    chances = np.pad(laws, ((0, 0), (lead, 0)))
    survival = chances[:, ::-1].cumsum(axis=1)[:, ::-1]
    hazard = np.divide(chances, survival, out=np.ones_like(chances), where=survival > 0)
    ended = value = phases[0]
    for ends in hazard.T[::-1]:
        phases.insert(0, value)
        value = earlier(ends * ended + (1 - ends) * value)

    by_place = np.array(phases).transpose(2, 0, 1).reshape(-1, len(value))
    values = np.concatenate([by_place, trip_values.reshape(-1, len(value))])

    def by_row(table: np.ndarray) -> np.ndarray:
        return np.pad(np.pad(table, ((0, 0), (0, freed))).ravel(), (0, len(values) - len(by_place)))

    return AwayValues(
        cell,
        lead,
        laws.shape[1],
        freed,
        np.arange(len(laws)) * len(phases) + lead,
        np.arange(len(trip_values)) * len(trips) + len(by_place),
        np.ascontiguousarray(values),
        by_row(survival),
        by_row(hazard),
    )


def rows_between(values: np.ndarray, row: np.ndarray, column: np.ndarray) -> np.ndarray:
    """Read a table at fractional rows."""
    below = np.floor(row).astype(np.int64)
    return values[below, column] + (row - below) * (
        values[below + 1, column] - values[below, column]
    )


def _best_trip(trip_values: np.ndarray, to_base: np.ndarray) -> np.ndarray:
    """(P, K): the value of the best base that is still ahead, `to_base` (K, B) cells away."""
    columns = np.arange(trip_values.shape[2])[:, None]
    ahead = to_base >= np.minimum(to_base.max(axis=1, keepdims=True), -0.5)
    best = np.full((len(columns), len(to_base)), -np.inf)
    for base, by_cell in enumerate(trip_values):
        value = rows_between(by_cell, np.maximum(to_base[:, base], 0), columns)
        best = np.where(ahead[:, base], np.maximum(best, value), best)
    return best


class _StepBack:
    """From (P, columns) values of statuses to their values one cell earlier."""

    def __init__(self, model: StandIn, cell: float) -> None:
        partial, choices = len(model.sets.added), model.choices
        others = (model.sets.away - 1) / model.away_ticks
        fastest = model.call_rate + others.max()
        self._steps = min(math.ceil(cell * fastest + 0.5), _MOST_STEPS_A_CELL)
        ticks = min(cell / self._steps, 1 / fastest)
        rates = model.call_rate * choices.calls + sparse.diags(others) @ choices.returns
        self._change = sparse.csr_array(rates)[:partial, :partial] * ticks
        self._forgone = model.return_gain[:partial, None] * ticks

    def __call__(self, values: np.ndarray) -> np.ndarray:
        for _ in range(self._steps):
            values = values + self._change @ values - self._forgone
        return values


def _reaction(model: StandIn, trips: np.ndarray) -> np.ndarray:
    """(P, B): what the others gain in a tick by returning with one ambulance's trip in mind."""
    sets, places = model.sets, model.places
    returning = np.flatnonzero(sets.away > 1)
    added, price = sets.added[returning], model.tick_price[returning, None]
    gain = np.zeros_like(trips)
    informed = (model.h[added, None] + trips[added]).transpose(1, 0, 2).copy()
    for chance, drives in zip(places.probability, places.inbound, strict=True):
        cost = price * drives
        usual = (model.h[added] - cost).argmax(axis=1)
        options = informed - cost.T[:, :, None]
        gain[returning] += chance * (options.max(axis=0) - options[usual, returning])
    return gain * (sets.away[: len(trips), None] - 1) / model.away_ticks

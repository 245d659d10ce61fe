"""The linear penalty of Chong (2016), section 5.6, in discrete and continuous time.

While an ambulance is idle at base j in period p, it is charged gamma[p, j] for each call that j
covers, and paid gamma[p, j] for each that j could expect. A policy that does not see the future
breaks even. A stay is charged for all the time after its start, and refunded for all the time
after its end, so the whole penalty falls on the arcs of a network and waiting stays free.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ems_gym.envs.redeploy.city import City, city_of, to_ticks
from ems_gym.envs.redeploy.sampler import call_process_of
from ems_gym.scenario.redeploy import RedeployScenario


@dataclass(frozen=True, eq=False)
class Periods:
    """The P periods in which gamma is constant, and the calls expected in them."""

    city: City
    starts: np.ndarray  # (P,) in ticks
    rate_changes: np.ndarray  # the times at which the rate may change, from 0 to the horizon
    calls_by_change: np.ndarray  # the calls expected before each
    cover: np.ndarray  # (B,) the share of calls that each base covers

    @classmethod
    def of(cls, scenario: RedeployScenario, count: int, minutes: float) -> Self:
        """The last period runs to the horizon."""
        city, process = city_of(scenario), call_process_of(scenario)
        changes = np.append(0.0, process.period_end)
        calls = np.append(0.0, np.cumsum(process.rate * np.diff(changes)))
        starts = to_ticks(scenario, minutes * np.arange(count))
        return cls(city, starts, changes, calls, city.demand @ city.covers)

    def calls_before(self, time: np.ndarray) -> np.ndarray:
        """Expected. In discrete time, those of the steps before."""
        return np.interp(time, self.rate_changes, self.calls_by_change)

    def holding(self, time: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.starts, time, side="right") - 1

    @property
    def calls_by_end(self) -> np.ndarray:
        """(P,) expected before the end of each period."""
        return self.calls_before(np.append(self.starts[1:], np.inf))

    @property
    def covered_calls(self) -> np.ndarray:
        """(P, B) expected in each period."""
        return np.outer(np.diff(self.calls_by_end, prepend=0.0), self.cover)


class Moments(NamedTuple):
    """Times from which an ambulance is idle at a base, in arrays of any one shape."""

    call_cell: np.ndarray  # the flat index of (the first call that finds it there, the base)
    period_cell: np.ndarray  # the flat index of (the period, the base)
    covered_left: np.ndarray  # the calls that the base can expect to cover in the period's rest

    def take(self, indices: np.ndarray) -> "Moments":
        return Moments(*(array.take(indices) for array in self))


class Penalty:
    """On one episode, what an ambulance owes if it is idle from a moment to the horizon."""

    def __init__(self, periods: Periods, time: np.ndarray, timely: np.ndarray) -> None:
        self._periods, self._timely = periods, timely
        self._call_period = periods.holding(time)
        self._expected = periods.covered_calls

    def moments(self, base: np.ndarray, time: np.ndarray, first_call: np.ndarray) -> Moments:
        periods, bases = self._periods, len(self._periods.cover)
        period = periods.holding(time)
        calls_left = periods.calls_by_end[period] - periods.calls_before(time)
        cells = first_call * bases + base, period * bases + base
        return Moments(*np.broadcast_arrays(*cells, calls_left * periods.cover[base]))

    def owed(self, gamma: np.ndarray, moments: Moments) -> np.ndarray:
        """For each moment, under a (P, B) gamma."""
        charged = _sums_onward(gamma[self._call_period] * self._timely).take(moments.call_cell)
        paid_later = _sums_onward(gamma * self._expected)[1:].take(moments.period_cell)
        return charged - paid_later - gamma.take(moments.period_cell) * moments.covered_left

    def slope(self, moments: Moments, weights: np.ndarray) -> np.ndarray:
        """(P, B) the gradient in gamma of a weighted sum of what is owed."""
        calls, (periods, bases) = len(self._timely), self._expected.shape

        def totals(cells: np.ndarray, amounts: np.ndarray, rows: int) -> np.ndarray:
            return np.bincount(cells, amounts, rows * bases).reshape(rows, bases).astype(float)

        idle_at_calls = totals(moments.call_cell, weights, calls + 1).cumsum(axis=0)[:-1]
        starting = totals(moments.period_cell, weights, periods)
        slope = (starting - starting.cumsum(axis=0)) * self._expected
        slope -= totals(moments.period_cell, weights * moments.covered_left, periods)
        np.add.at(slope, self._call_period, idle_at_calls * self._timely)
        return slope


def _sums_onward(rows: np.ndarray) -> np.ndarray:
    """Row i sums the rows from i on. A last row holds zeros."""
    return np.vstack([rows, np.zeros(rows.shape[1])])[::-1].cumsum(axis=0)[::-1]

"""The tables of the penalty.

At a call, the fleet is charged what the stand-in expects of that call: whether it is timely, plus
the change in the fleet's value. As time passes it is paid the mean of that charge over all calls,
for each call expected. docs/bounds/value-penalty.md shows why the two cancel on average.
"""

from typing import NamedTuple

import numpy as np

from ems_gym.solvers.fleet_value.away import AwayValues, rows_between
from ems_gym.solvers.fleet_value.fitting import FleetValue
from ems_gym.support.errors import NotApplicable


class Penalty(NamedTuple):
    """There are S idle sets, P of them partial, M marks, and C cells of time in the horizon."""

    away: AwayValues
    origin: np.ndarray  # (sites, S) the base that the stand-in sends from, or -1
    timely: np.ndarray  # (sites, S) whether that is in time
    after: np.ndarray  # (sites, S) the idle set that is left
    change: np.ndarray  # (M, S) the change in h, plus the value of the ambulance sent
    mean_timely: np.ndarray  # (S,)
    mean_change: np.ndarray  # (S,)
    mean_away_change: np.ndarray  # (rows, P) of an away value, from a set to what a call leaves
    weight: np.ndarray  # (C,) how much values count: little when few calls are to come
    exposure: np.ndarray  # (C,) the calls expected up to the end of each cell


def penalty_of(value: FleetValue) -> Penalty:
    model, marks, away = value.stand_in, value.marks, value.away
    choices, partial = model.choices, len(value.sets.added)
    after = np.where(choices.origin >= 0, choices.moved[choices.left], choices.left)
    change = np.zeros((len(marks.site), len(model.h)))
    for mark, (site, row) in enumerate(zip(marks.site, value.work_row, strict=True)):
        sent = np.flatnonzero(choices.origin[site] >= 0)
        lead = model.city.chute + choices.travel[site, sent] + marks.transport[mark]
        left = choices.left[site, sent]
        moved = after[site, sent]
        change[mark, sent] = model.h[moved] - choices.move_cost[left] - model.h[sent]
        change[mark, sent] += rows_between(away.values, row - lead / away.cell, moved)
    # The search would pass over a NaN as if that play were illegal.
    tables = change, away.values, away.hazard, model.tick_price, model.occupancy, value.weight
    if not all(np.isfinite(table).all() for table in tables):
        raise NotApplicable("its fitted values are not all finite numbers on this scenario")
    return Penalty(
        away,
        choices.origin,
        choices.timely,
        after,
        change,
        model.city.demand[marks.sites] @ choices.timely,
        marks.probability @ change,
        np.ascontiguousarray((choices.calls[:partial, :partial] @ away.values.T).T),
        value.weight,
        value.exposure,
    )

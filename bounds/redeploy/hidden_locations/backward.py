"""The backward pass over one episode's calls."""

import numpy as np

from ems_gym.bounds.redeploy.hidden_locations.kernels import answer_call
from ems_gym.bounds.redeploy.hidden_locations.schedules import Stage, list_stages, prefix_lengths
from ems_gym.bounds.redeploy.hidden_locations.tables import Tables
from ems_gym.bounds.redeploy.hidden_locations.timing import Timing
from ems_gym.bounds.redeploy.hidden_locations.values import DEPTH, Loose, Values

_ROUNDING = 2.0**-24
_NO_SETS = np.empty(0, np.float32)


def planner_value(tables: Tables, timing: Timing, sets_a_call: int) -> float:
    """At least the expected number of timely calls of any policy, given the timing."""
    stages = list_stages(tables, timing)
    if not stages:
        return float(len(timing.time))
    values, total = final_values(tables), 0.0
    for call, stage in reversed(list(enumerate(stages))):
        _, chances = tables.delays.of_call(timing, call)
        values = step_back(values, stage, prefix_lengths(tables, stage, sets_a_call), chances)
        total += values.shift + _rounding_allowance(tables, len(chances), timing.finish.shape[1])
    start = np.empty(tables.home + 1, np.float32)
    values.write_row(0, tables.ambulances, start)
    return total + float(start[-1])


def _rounding_allowance(tables: Tables, releases: int, endings: int) -> float:
    """Chances add up to 1 and values lie within the depth, so each step of a sum is off by at
    most one rounding of the depth. This counts those steps generously."""
    steps = 4 * (tables.ambulances + endings + 2) * (releases + 2)
    return steps * _ROUNDING * (DEPTH + 1)


def final_values(tables: Tables) -> Values:
    """After the last call there is one schedule, and every set is worth nothing."""
    return Values(tables, np.array([tables.ambulances]), [_NO_SETS], Loose(*np.zeros((3, 1))))


def step_back(ahead: Values, stage: Stage, lengths: np.ndarray, chances: np.ndarray) -> Values:
    """The values before a call, from those before the next, with a prefix length a schedule."""
    tables = ahead.tables
    soonest = chances[:, tables.nearest_cells].sum(axis=1, dtype=float)
    top = _this_or_later(ahead.top[stage.served]) @ soonest
    excess = _this_or_later(ahead.excess[stage.served]) @ soonest
    most_joining = ahead.idle[stage.served[:, 0]] - np.maximum(stage.idle - 1, 0)
    loose = Loose(*np.full((3, len(lengths)), -np.inf))
    prefixes = [_NO_SETS] * len(lengths)
    for size, length in set(zip(stage.idle.tolist(), lengths.tolist(), strict=True)):
        group = np.flatnonzero((stage.idle == size) & (lengths == length))
        if length < tables.counts[size]:
            rest, joining = tables.rests[size][length], most_joining[group]
            loose.bonus[group] = np.minimum(top[group], excess[group] + rest.next_call[joining])
            both_calls = excess[group] + rest.both_calls[joining]
            loose.cap[group] = np.minimum(loose.bonus[group] + rest.coverage, both_calls)
            loose.floor[group] = ahead.top[stage.lost[group]]
        if length:
            rows = _prefix_values(ahead, stage, group, length, chances)
            for schedule, row in zip(group, rows, strict=True):
                prefixes[schedule] = row
    return Values(tables, stage.idle, prefixes, loose)


def _this_or_later(by_release: np.ndarray) -> np.ndarray:
    return np.maximum.accumulate(by_release[:, ::-1], axis=1)[:, ::-1]


def _prefix_values(
    ahead: Values, stage: Stage, group: np.ndarray, length: int, chances: np.ndarray
) -> np.ndarray:
    """(schedules, length) for a group of schedules that have equally many ambulances idle."""
    size = int(stage.idle[group[0]])
    sets = ahead.tables.sets[size]
    following, outcome = np.unique(stage.served[group], return_inverse=True)
    rows = np.empty((len(following), sets.span[length]), np.float32)
    for schedule, row in zip(following.tolist(), rows, strict=True):
        ahead.write_row(schedule, size - 1, row)
    values = answer_call(sets.level, length, chances, rows, outcome.reshape(len(group), -1))
    if_lost = np.empty(length, np.float32)
    for schedule, row in zip(stage.lost[group].tolist(), values, strict=True):
        ahead.write_row(schedule, size, if_lost)
        np.maximum(row, if_lost, out=row)
    return values

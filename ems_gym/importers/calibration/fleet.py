"""The fleet on duty at once, from overlapping calls and from the units' ids."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ems_gym.importers.fitting.durations import MIN_SAMPLE
from ems_gym.importers.fitting.rates import hours_logged
from ems_gym.importers.log.calls import CallLog
from ems_gym.importers.log.overlap import most_at_once, open_at
from ems_gym.scenario.limits import MAX_AMBULANCES

LOST_SHARE = 0.02

# No crew is off duty for less, so a unit was on duty between two calls that are this close.
_MIN_REST_MINUTES = 7 * 60
# A unit with less than this share of a usual unit's calls is a visitor.
_VISITOR = 0.03
_HOURS_APART = (1.5, 2, 2.5, 3)
_MAX_TURNOVER = 1.3
_ENOUGH_CHANCES = 5


class FleetEvidence(NamedTuple):
    ambulances: int
    is_exact: bool  # or else it is a lower limit
    source: str
    units: tuple[float, ...] = ()  # their codes, if each ambulance keeps one id


def fleet_in(log: CallLog) -> FleetEvidence | None:
    """None for a log with neither ids nor the times at which calls end."""
    overlap, by_ids = most_at_once(log), _by_ids(log)
    ambulances = min(overlap.ambulances, MAX_AMBULANCES)
    if overlap.is_ceiling:
        units = by_ids.units if by_ids and len(by_ids.units) == ambulances else ()
        source = "calls often hold that many at once, and hardly ever more"
        return FleetEvidence(ambulances, True, source, units)
    if by_ids and (by_ids.is_exact or by_ids.ambulances >= ambulances):
        return by_ids
    return FleetEvidence(ambulances, False, "the most on calls at once") if ambulances else None


def _by_ids(log: CallLog) -> FleetEvidence | None:
    """Ids may change with shifts, or come from a pool of vehicles, so they are not just counted."""
    jobs = log.jobs.dropna(subset="unit")
    if len(jobs) < max(MIN_SAMPLE, len(log.jobs) / 2):
        return None
    jobs = jobs.assign(start=jobs["start"].fillna(jobs["time"])).sort_values("start")
    counts = jobs["unit"].value_counts()
    counts = counts[counts >= _VISITOR * (counts**2).sum() / counts.sum()]
    jobs = jobs[jobs["unit"].isin(counts.index)]
    following = jobs.groupby("unit")["start"].shift(-1)
    following = following.where(following < jobs["start"] + _MIN_REST_MINUTES)
    seen = int(open_at(jobs["start"] + 1e-3, jobs["start"], following).max())
    # If all were always on duty, how often would the log show that by their calls alone?
    hours = hours_logged(log.spans).sum()
    calls = counts.to_numpy() * _MIN_REST_MINUTES / 60 / hours
    chances = np.prod(1 - np.exp(-calls) * (1 + calls)) * hours / 3
    keep_ids = chances < _ENOUGH_CHANCES and _turnover(jobs, counts) < _MAX_TURNOVER
    if (seen == len(counts) or keep_ids) and len(counts) <= MAX_AMBULANCES:
        return FleetEvidence(len(counts), True, "the units' ids", tuple(counts.index))
    source = f"the most of {len(counts):,} ids on duty at once"
    return FleetEvidence(min(seen, MAX_AMBULANCES), False, source) if seen else None


def _turnover(jobs: pd.DataFrame, counts: pd.Series) -> float:
    """How much more often calls some hours apart share a unit than any two calls do.

    It is 1 if all units are always on duty, and nearly 2 if ids differ by day and by night.
    """
    starts, units = jobs["start"].to_numpy(), jobs["unit"].to_numpy()
    same = []
    for hours in _HOURS_APART:
        later = np.minimum(np.searchsorted(starts, starts + 60 * hours), len(starts) - 1)
        near = np.abs(starts[later] - starts - 60 * (hours + 1)) <= 60
        same.append((units[later] == units)[near])
    by_chance = (counts * (counts - 1)).sum() / (len(jobs) * (len(jobs) - 1))
    pairs = np.concatenate(same)
    return float(pairs.mean() / by_chance) if by_chance * len(pairs) >= 1 else np.inf


def smallest_fleet(hourly_rates: list[float], busy_minutes: float) -> int:
    """The fewest ambulances that lose at most `LOST_SHARE` of calls by Erlang's loss formula."""
    loads = np.array(hourly_rates) * busy_minutes / 60
    blocked = np.ones(len(loads))
    for fleet in range(1, MAX_AMBULANCES):
        blocked = loads * blocked / (fleet + loads * blocked)
        if np.average(blocked, weights=hourly_rates) <= LOST_SHARE:
            return fleet
    return MAX_AMBULANCES

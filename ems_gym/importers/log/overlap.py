"""How many ambulances a log shows at work at once. A *job* is one ambulance's time on one call.

The most jobs at once is only a lower limit of the fleet, since a quiet service never uses all of
it. It is the fleet itself if it is a ceiling: many calls were to be expected while that many jobs
were open, and next to none of them opened another.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ems_gym.importers.fitting import LEAST_SAMPLE
from ems_gym.importers.log.calls import CallLog
from ems_gym.importers.rates import hours_logged

_LEAST_EXPECTED_CALLS = 10
_NEXT_TO_NONE = 0.1
# A major incident, or a job that nobody closed, lifts the count for a moment.
_USUAL_PEAK, _MOST_ABOVE_USUAL = 0.995, 2
_TIE_MINUTES = 1e-4


class Overlap(NamedTuple):
    ambulances: int  # 0 if the log does not show when jobs end
    is_ceiling: bool


def open_at(times: pd.Series, starts: pd.Series, ends: pd.Series) -> np.ndarray:
    """How many spans began before each time and had not ended. Those with no end are left out."""
    whole = starts.notna() & ends.notna()
    began = np.searchsorted(np.sort(starts[whole]), times - _TIE_MINUTES)
    return began - np.searchsorted(np.sort(ends[whole]), times - _TIE_MINUTES)


def most_at_once(log: CallLog) -> Overlap:
    jobs = log.jobs[log.jobs["end"] > log.jobs["start"] + _TIE_MINUTES]
    if len(jobs) < LEAST_SAMPLE:
        return Overlap(0, False)
    times = np.concatenate([jobs["end"] - _TIE_MINUTES, jobs["start"]])
    order = np.argsort(times, kind="stable")
    is_start = order >= len(jobs)
    level = np.cumsum(np.where(is_start, 1, -1))
    minutes_at = np.bincount(level[:-1], np.diff(times[order]))
    expected = minutes_at * len(jobs) / (60 * hours_logged(log.spans).sum())
    rises = np.bincount(level[is_start] - 1, minlength=len(expected))
    is_ceiling = (expected >= _LEAST_EXPECTED_CALLS) & (rises < _NEXT_TO_NONE * expected)
    # After a day's or the log's last call, its few last jobs stay open and no other comes.
    is_ceiling[: int(np.median(level[is_start]))] = False
    if is_ceiling.any():
        return Overlap(int(is_ceiling.argmax()), True)
    usual = np.quantile(level[is_start], _USUAL_PEAK, method="higher")
    return Overlap(int(min(level.max(), usual + _MOST_ABOVE_USUAL)), False)

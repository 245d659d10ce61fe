"""How many ambulances a log shows at work at once, and whether calls wait for one.

A *job* is one ambulance's time on one call.

The most jobs at once is only a lower limit of the fleet, since a quiet service never uses all of
it. It is the fleet itself if it is a ceiling: many calls were to be expected while that many jobs
were open, and next to none of them opened another.

The delay that every call has before dispatch must be told from a wait for a free ambulance.
A call is *crowded* if, when it came or when it was dispatched, there were as many other calls as
the log ever shows ambulances at work. A call counts until its ambulance could be back at a base.
Only crowded calls can have waited. If their times to dispatch are clearly longer than those of
the others, then calls wait, and only the others show the delay. If they clearly more often get no
ambulance, then calls are lost. Where few calls are affected, that shows only among those that found
the fleet *full*, with every ambulance still on its call.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ems_gym.importers.fitting.durations import MIN_SAMPLE
from ems_gym.importers.fitting.rates import hours_logged
from ems_gym.importers.log.calls import CallLog
from ems_gym.importers.report import CLEAR_Z

_MIN_EXPECTED_CALLS = 10
_NEXT_TO_NONE = 0.1
# A major incident, or a job that nobody closed, lifts the count for a moment.
_USUAL_PEAK, _MAX_ABOVE_USUAL = 0.995, 2
_TIE_MINUTES = 1e-4
_MIN_WAIT_MINUTES = 0.5
_MIN_LOST_SHARE = 0.05
_USUAL_DRIVE_MINUTES = 7.0
_DRIVES_TO_GET_BACK = 2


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
    if len(jobs) < MIN_SAMPLE:
        return Overlap(0, False)
    times = np.concatenate([jobs["end"] - _TIE_MINUTES, jobs["start"]])
    order = np.argsort(times, kind="stable")
    is_start = order >= len(jobs)
    level = np.cumsum(np.where(is_start, 1, -1))
    minutes_at = np.bincount(level[:-1], np.diff(times[order]))
    expected = minutes_at * len(jobs) / (60 * hours_logged(log.spans).sum())
    rises = np.bincount(level[is_start] - 1, minlength=len(expected))
    is_ceiling = (expected >= _MIN_EXPECTED_CALLS) & (rises < _NEXT_TO_NONE * expected)
    # After a day's or the log's last call, its few last jobs stay open and no other comes.
    is_ceiling[: int(np.median(level[is_start]))] = False
    if is_ceiling.any():
        return Overlap(int(is_ceiling.argmax()), True)
    usual = np.quantile(level[is_start], _USUAL_PEAK, method="higher")
    return Overlap(int(min(level.max(), usual + _MAX_ABOVE_USUAL)), False)


class Waits(NamedTuple):
    queue: bool | None  # whether calls wait or are lost; None if the log does not show
    delays: pd.Series  # each call's own, and NaN where it is unknown or may hold a wait


def waits_in(log: CallLog, minutes: pd.DataFrame, whole: CallLog | None = None) -> Waits:
    """`log` may be some days of the `whole`, whose calls before midnight still hold ambulances."""
    delay, jobs = minutes["delay"], (whole or log).jobs
    if not (fleet := most_at_once(log).ambulances):
        return Waits(None, delay)
    drive = np.nan_to_num(minutes["trip"].mean(), nan=_USUAL_DRIVE_MINUTES)
    back = jobs["end"] + _DRIVES_TO_GET_BACK * drive
    at_receipt = open_at(log.calls["time"], jobs["time"], back)
    at_dispatch = open_at(log.calls["time"] + delay.fillna(0), jobs["start"], back)
    crowded = np.maximum(at_receipt, at_dispatch) >= fleet
    full = open_at(log.calls["time"], jobs["time"], jobs["end"]) >= fleet

    def rises(values: pd.Series, among: np.ndarray, least: float) -> bool:
        return _is_clearly_more(values[among], values[~crowded], least)

    # Where calls are lost, a long delay lets one outlast a full fleet, and looks like a wait.
    long_delay = delay[~crowded].quantile(0.95) - delay[~crowded].mean()
    least = _MIN_WAIT_MINUTES
    if rises(delay, crowded, least) or rises(delay, full, least + long_delay):
        return Waits(True, delay.mask(crowded))
    unanswered = minutes[["delay", "response"]].isna().all(axis=1).astype(float)
    if any(rises(unanswered, among, _MIN_LOST_SHARE) for among in (crowded, full)):
        return Waits(False, delay)
    # Responses are weaker evidence, since drives too are longer when few ambulances are free.
    if not delay.any() and rises(minutes["response"], full, drive):
        return Waits(True, delay)
    return Waits(None, delay)


def _is_clearly_more(these: pd.Series, those: pd.Series, least: float) -> bool:
    """Whether the mean of `these` lies `least` above that of `those`, and not by chance."""
    if min(these.count(), those.count()) < MIN_SAMPLE:
        return False
    spread = pd.concat([these, those]).std() * np.sqrt(1 / these.count() + 1 / those.count())
    return bool(these.mean() - those.mean() > max(least, CLEAR_Z * spread))

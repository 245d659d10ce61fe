"""Tell the delay that every call has before dispatch from a wait for a free ambulance.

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

from ems_gym.importers.fitting import LEAST_SAMPLE
from ems_gym.importers.log.calls import CallLog
from ems_gym.importers.log.overlap import most_at_once, open_at

_CLEAR_Z = 3.0
_LEAST_WAIT_MINUTES = 0.5
_LEAST_LOST_SHARE = 0.05
_USUAL_DRIVE_MINUTES = 7.0
_DRIVES_TO_GET_BACK = 2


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
    least = _LEAST_WAIT_MINUTES
    if rises(delay, crowded, least) or rises(delay, full, least + long_delay):
        return Waits(True, delay.mask(crowded))
    unanswered = minutes[["delay", "response"]].isna().all(axis=1).astype(float)
    if any(rises(unanswered, among, _LEAST_LOST_SHARE) for among in (crowded, full)):
        return Waits(False, delay)
    # Responses are weaker evidence, since drives too are longer when few ambulances are free.
    if not delay.any() and rises(minutes["response"], full, drive):
        return Waits(True, delay)
    return Waits(None, delay)


def _is_clearly_more(these: pd.Series, those: pd.Series, least: float) -> bool:
    """Whether the mean of `these` lies `least` above that of `those`, and not by chance."""
    if min(these.count(), those.count()) < LEAST_SAMPLE:
        return False
    spread = pd.concat([these, those]).std() * np.sqrt(1 / these.count() + 1 / those.count())
    return bool(these.mean() - those.mean() > max(least, _CLEAR_Z * spread))

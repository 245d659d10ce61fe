"""Which columns hold a call's times. Their names propose, and their values decide."""

import numpy as np
import pandas as pd

from ems_gym.importers.log import names
from ems_gym.importers.log.clocks import DAY_SECONDS, figures_to_seconds
from ems_gym.importers.log.numbers import NO_VALUE
from ems_gym.importers.log.stamps import ORDERS, Stamps
from ems_gym.importers.log.table import Table
from ems_gym.importers.report import Report
from ems_gym.support.errors import brief

# One column, or two for a date and a time of day that are kept apart. None found is ().
Columns = tuple[int, ...]

_ROWS_TO_JUDGE = 200
_SOON_HOURS = 4
_AFTER_THE_START = ("on_scene", "left_scene", "at_hospital", "available")


def kind_of(texts: pd.Series) -> str:
    """What a column mostly holds: "stamp", "date", "clock", "blank" or "other"."""
    stamps = Stamps()
    codes, seconds = stamps.split(texts[~texts.str.lower().isin(NO_VALUE)][:_ROWS_TO_JUDGE]).T
    codes, seconds = codes.astype(int), np.nan_to_num(seconds)
    if not len(codes) or (unset := stamps.dateless()[codes] & (seconds == 0)).all():
        return "blank"
    codes = codes[~unset]
    if stamps.dateless()[codes].mean() > 0.5:
        return "clock"
    if np.isfinite([stamps.days(order)[codes] for order in ORDERS]).any(axis=0).mean() <= 0.5:
        return "other"
    return "stamp" if (seconds % DAY_SECONDS).any() else "date"


def call_time(table: Table, named: list[int], dispatch: list[int], report: Report) -> Columns:
    """`named` and `dispatch` are the columns whose names suggest the call and its dispatch.

    Failing a usual name, the call's time is the first of a row's times.
    """
    if dispatched := _dated(table, dispatch) or _first(table, dispatch, "clock"):
        # Beside a dispatch, "arrival" is the ambulance's.
        named = [at for at in named if "on_scene" not in names.ranks(table.names[at])]
    found = _dated(table, named)
    if len(found) == 2 or _first(table, list(found), "stamp"):
        return found
    if not found:
        guess = _earliest(table) or _dated(table, dispatch)
    elif _first(table, list(dispatched), "stamp") or len(dispatched) == 2:
        guess = dispatched
    else:
        # A length of time to dispatch, such as 00:01:30, stays below an hour.
        clock = _first(table, dispatch, "clock")
        if not clock or not (_seconds(table, clock[0]) > 3600).mean() > 0.2:
            return found
        guess = found + clock
    if guess:
        name = brief("+".join(table.names[at] for at in guess))
        report.guessed(f"column {name} is the time of the call (--column time=NAME)")
    return guess


def later_time(table: Table, columns: list[int], call: Columns) -> Columns:
    """After the call itself, a time of day alone will do."""
    clocks = [at for at in _first(table, columns, "clock") if call and _follows(table, at, call)]
    return (
        _apart(table, columns)
        or _first(table, columns, "stamp")
        or tuple(clocks)
        or _first(table, columns, "blank")
    )


def _first(table: Table, columns: list[int], *kinds: str) -> Columns:
    return next(((at,) for at in columns if kind_of(table.sample[at]) in kinds), ())


def _dated(table: Table, columns: list[int]) -> Columns:
    if found := _apart(table, columns) or _first(table, columns, "stamp"):
        return found
    date, sample = _first(table, columns, "date"), table.sample
    figures = [at for at in columns if figures_to_seconds(sample[at], sample[at]) is not None]
    return date and date + tuple(figures[:1])


def _apart(table: Table, columns: list[int]) -> Columns:
    """A date and a time of day, unless a whole stamp has the more telling name."""
    clock, stamp, date = (_first(table, columns, kind) for kind in ("clock", "stamp", "date"))
    if not clock:
        return ()
    # A map server gives a date as its midnight in UTC: one time of day, or two with summer time.
    if stamp and _times_of_day(table, stamp[0]) <= 2 < _times_of_day(table, clock[0]):
        return (date or stamp) + clock
    return (
        date + clock if date and _first(table, columns, "stamp", "date", "clock") != stamp else ()
    )


def _earliest(table: Table) -> Columns:
    """The only column of stamps, or the one that most others soon follow."""
    sample = table.sample
    spelled = [at for at in sample if sample[at].str.contains(":").any()]
    stamps = [at for at in spelled if kind_of(sample[at]) == "stamp"]
    followers = {
        at: sum(_follows(table, other, (at,)) for other in stamps)
        for at in stamps
        if names.ranks(table.names[at]).keys().isdisjoint(_AFTER_THE_START)
        and np.isfinite(_seconds(table, at)).mean() > 0.8
    }
    best = max(followers, key=followers.__getitem__, default=None)
    return (best,) if best is not None and (len(followers) == 1 or followers[best] > 1) else ()


def _seconds(table: Table, at: int) -> np.ndarray:
    """The sample's times of day."""
    texts = table.sample[at]
    figures = figures_to_seconds(texts, texts)
    return Stamps().split(texts)[:, 1] % DAY_SECONDS if figures is None else figures


def _times_of_day(table: Table, at: int) -> int:
    return pd.Series(_seconds(table, at)).nunique()


def _follows(table: Table, at: int, earlier: Columns) -> bool:
    """Tells a time of day from a length of time, such as a response of 00:07:30."""
    later, start = _seconds(table, at), _seconds(table, earlier[-1])
    if not (later % 60 > 0).any():
        start = start // 60 * 60
    hours = (later - start)[later != 0] / 3600 % 24
    return bool((hours < _SOON_HOURS).sum() > 0.8 * np.isfinite(hours).sum())

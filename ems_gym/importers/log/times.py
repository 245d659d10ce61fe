"""Put the times in a log's rows on one scale: minutes since 1970 on the city's own clock."""

from pathlib import Path

import numpy as np
import pandas as pd

from ems_gym.importers.log import names
from ems_gym.importers.log.column_notes import report_unread
from ems_gym.importers.log.timestamps import TimeParser
from ems_gym.importers.options import LogOptions
from ems_gym.importers.rates import DAY
from ems_gym.importers.report import Report

_ROWS_TO_JUDGE = 50
# Over this share of a column, midnight on the dot stands for a missing time.
_TOO_MANY_MIDNIGHTS = 0.01


def convert_times(
    values: pd.DataFrame,
    parser: TimeParser,
    apart: bool,
    headers: dict[str, str],
    path: Path,
    options: LogOptions,
    report: Report,
) -> float | None:
    """Add each time's date, and put all of a row's times on the clock of its call.

    `apart` says that the call's time of day has a column of its own, so its date's zone is void.
    Returns the minutes by which that clock is ahead of UTC, if only the times themselves say so.
    """
    midnights = DAY * parser.days(parser.order(path, options.date_order, report))
    offsets, dateless, blank = parser.offsets(), parser.dateless(), parser.blank()
    codes = values.pop("time code").to_numpy()
    written, call_offset = values["time"].to_numpy() + midnights[codes], offsets[codes]
    if apart:
        call_offset = np.full(len(codes), np.nan)
    elif names.is_in_utc(headers["time"]):
        call_offset = np.nan_to_num(call_offset)
    shift, usual_offset = _shift_to_local(written, call_offset, options.timezone, report)
    values["time"] = _checked_clock(written + shift, report)
    for role in [role for role in names.TIMES if role != "time" and role in values]:
        codes, minutes = values.pop(f"{role} code").to_numpy(), values[role].to_numpy()
        dated = minutes + midnights[codes] + np.nan_to_num(call_offset - offsets[codes])
        # A time of day without seconds may seem to come just before its call.
        next_such_time = written + np.round(60 * (minutes - written + 1), 3) / 60 % DAY - 1
        unset = dateless[codes] & (minutes == 0)
        if unset.mean() > _TOO_MANY_MIDNIGHTS:
            report.guessed(f"{role} time{{s}} at midnight on no real date: missing", unset.sum())
            next_such_time[unset] = np.nan
        values[role] = np.where(dateless[codes], next_such_time, dated) + shift
        filled = ~blank[codes]
        unread = filled & values[role].isna().to_numpy() & ~unset & np.isfinite(written + minutes)
        example = parser.text(codes[unread.argmax()])
        report_unread(headers[role], role, unread.sum(), filled.sum(), example, report)
        if values[role].isna().all():
            del values[role]
    return usual_offset


def _checked_clock(times: np.ndarray, report: Report) -> np.ndarray:
    """Notices times of day that cannot be those of real calls."""
    known = times[np.isfinite(times)]
    if len(known) < _ROWS_TO_JUDGE or np.ptp(known) < 2 * DAY:
        return times
    clocks = pd.unique(known % DAY)
    if len(clocks) <= 2 and np.ptp(clocks) <= 60 and clocks.any():
        report.guessed("every call has the same time of day, so only the dates are used")
        return times // DAY * DAY
    if 60 <= clocks.min() < 180 and 660 <= clocks.max() < 780:
        report.questioned(
            "times are on a 24-hour clock, though all lie from 1:00 to 12:59; if they have lost "
            "AM and PM, the hourly rates are wrong, so export the log again"
        )
    return times


def _shift_to_local(
    written: np.ndarray, offsets: np.ndarray, timezone: str | None, report: Report
) -> tuple[np.ndarray, float | None]:
    """Minutes to add to each time, and any offset taken on trust.

    A time without an offset is local already.
    """
    shift = np.zeros(len(written))
    marked = np.isfinite(offsets) & (np.abs(written) < 200 * 365 * DAY)
    if not marked.any():
        if timezone:
            report.guessed("the times are local already, since they name no zone (--timezone)")
        return shift, None
    if timezone:
        utc = pd.to_datetime(np.rint(60 * (written - offsets)[marked]).astype(np.int64), unit="s")
        local = utc.tz_localize("UTC").tz_convert(timezone).tz_localize(None)
        shift[marked] = (local - utc).total_seconds() / 60 - offsets[marked]
        return shift, None
    usual = pd.Series(offsets[marked]).mode()[0]
    # Offsets an hour apart are daylight saving, which the city's clock follows too.
    stray = marked & (np.abs(offsets - usual) > 60)
    shift[stray] = usual - offsets[stray]
    return shift, float(usual)

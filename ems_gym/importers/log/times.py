"""Dates and times, however they are spelled, as minutes since 1970 on the city's own clock.

Whether the day or the month comes first is known only when a whole log has been read. So each
timestamp is split into its time of day, which is read at once, and the text of its date and offset,
with a bar where the time of day stood. The few distinct texts get codes, and are read at the end.
pandas and dateutil would instead swap the day and the month of any date that does not fit their
guess, or drop it, and they know the months in English only.
"""

import re
from datetime import date
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from ems_gym.importers.fitting.rates import DAY, is_likelier_local
from ems_gym.importers.log import names
from ems_gym.importers.log.numbers import NO_VALUE, number, parse_each, plain, report_unread
from ems_gym.importers.options import LogOptions
from ems_gym.importers.report import Report
from ems_gym.support.errors import InputError, brief

DAY_SECONDS = 86_400
# SAS puts a colon after the year, as in 04FEB20:23:46:08.
_CLOCK = re.compile(
    r"(?<!\d)(?<!\d[A-Za-z]{3})(\d\d?)[:h](\d\d)(?::(\d\d)(?:[.,:]\d+)?)?"
    r"(?:\s*([AaPp])\.? ?[Mm]\b\.?)?"
)
_DOTTED = re.compile(
    r"(?:(?<=\d)(?:,? |T)|(?<=\d{4}-\d\d-\d\d)-)(\d\d?)\.(\d\d)(?:\.(\d\d)(?:\.\d{3,})?)?(?![\d.])"
)
_COMPACT = re.compile(
    r"((?:19|20)\d{6}|\d[/.-]\d\d?[/.-]\d{2,4}(?=[T _]))[T _]?(\d\d)(\d\d)(\d\d)?(?!\d)"
)
ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_OFFSET = re.compile(r"\s*(?:(?:UTC|GMT)?\s*([+-])(\d\d?):?(\d\d)?(?![\d/.-])|Z\b|UTC|GMT)")
# A database gives a lone time of day, or a missing time, the first or last date that it knows.
_DATELESS = re.compile(r"^\s*\|\s*$|\b(?:0001|1753|1899|1900|9999)\b|1970.01.01|\b0?1.0?1.1970")
_EPOCHS = _SPREADSHEET_EPOCH, _UNIX_EPOCH = "1899-12-30 (serial)", "1970-01-01 (serial)|Z"
_BAD_CLOCK = "an impossible hour"
_MONTHS = (
    "jan ene gen|feb fév fev|mar mär mrz mrt|apr avr abr|may mai mei mag|jun juin giu|"
    "jul juil lug|aug aoû ago|sep set|oct okt out ott|nov|dec dez déc dic"
)
_MONTH_PREFIXES = [tuple(month.split()) for month in _MONTHS.split("|")]
_UNIX_DAY = date(1970, 1, 1).toordinal()
_MIN_ROWS_TO_JUDGE = 50
# In minutes. Cities' busiest hours differ by as much, so those say nothing of a smaller shift.
_MAX_UNNOTICED_SHIFT = 180
# Over this share of a column, midnight on the dot stands for a missing time.
_TOO_MANY_MIDNIGHTS = 0.01


def _with_colons(text: str) -> str:
    """A date with its time of day in bare figures or with dots, respelled as h:mm:ss."""
    text = _COMPACT.sub(lambda m: f"{m[1]} {m[2]}:{m[3]}:{m[4] or '00'}", text)
    return _DOTTED.sub(lambda m: f" {m[1]}:{m[2]}:{m[3] or '00'}", text)


@lru_cache(maxsize=2**17)
def _seconds_of(clock: str) -> float:
    """Since midnight, for a text that `_CLOCK` matches."""
    hour, minute, second, half = _CLOCK.findall(clock)[0]
    hour, minute, second = int(hour), int(minute), int(second or 0)
    if half and hour <= 12:
        hour = hour % 12 + 12 * (half in "Pp")
    seconds = 3600 * hour + 60 * minute + second
    return seconds if minute < 60 and second <= 60 and seconds <= DAY_SECONDS else np.nan


def figures_to_seconds(texts: pd.Series, sample: pd.Series) -> np.ndarray | None:
    """For times of day like 2346 or 234608, or a spreadsheet's fraction of a day. Otherwise None.

    `sample` shows which it is, since the figures may have lost their leading zeros.
    """
    given = sample[sample != ""]
    if given.empty:
        return None
    if given.str.fullmatch(r"0([.,]\d+)?").all() and given.str.len().max() > 5:
        return np.rint(DAY_SECONDS * parse_each(texts, number))
    width = int(given.str.len().max())
    width += width % 2
    if not given.str.zfill(width).str.fullmatch(r"([01]\d|2[0-3])([0-5]\d){1,2}").all():
        return None

    def read(text: str) -> float:
        clock = re.sub(r"(\d\d)(?=\d)", r"\1:", text.zfill(width))
        return _seconds_of(clock) if text and _CLOCK.fullmatch(clock) else np.nan

    return parse_each(texts, read)


class TimeParser:
    """Parses the timestamps of one file."""

    def __init__(self) -> None:
        self._dates: dict[str, int] = {}

    def split(self, texts: pd.Series) -> np.ndarray:
        """Rows of (a code for the date and offset, seconds to add to it or NaN)."""
        return parse_each(texts, self._split).reshape(-1, 2)

    def _split(self, text: str) -> tuple[int, float]:
        text = text if text.isascii() else plain(text)
        if text and ":" not in text:
            if serial := _serial(text):
                return self._dates.setdefault(serial[0], len(self._dates)), serial[1]
            text = _with_colons(text)
        seconds = np.nan
        if match := _CLOCK.search(text):
            seconds = _seconds_of(match[0])
            text = f"{text[: match.start()]}|{text[match.end() :]}" if seconds >= 0 else _BAD_CLOCK
        return self._dates.setdefault(text, len(self._dates)), seconds

    def dateless(self) -> np.ndarray:
        """By code, whether the text was only a time of day, or had a placeholder for its date."""
        return np.array([bool(_DATELESS.search(t)) and t not in _EPOCHS for t in self._dates])

    def blank(self) -> np.ndarray:
        """By code, whether the text stood for no value."""
        return np.array([text.lower() in NO_VALUE for text in self._dates])

    def text(self, code: int) -> str:
        """The text of a code, without its time of day."""
        return list(self._dates)[code].replace("|", " ").strip()

    def offsets(self) -> np.ndarray:
        """By code, minutes ahead of UTC, or NaN."""
        return np.array([_offset(text)[0] for text in self._dates])

    def days(self, order: str) -> np.ndarray:
        """By code, days since 1970, or NaN."""
        return np.array([_day(_offset(text)[1], order) for text in self._dates])

    def order(self, path: Path, given: str | None, report: Report) -> str:
        """The one order of day, month and year that the dates allow."""
        if given:
            return given
        days = {order: self.days(order) for order in ORDERS}
        # A two-digit year comes first only if that brings the dates closer together.
        if not _range_of(days["ymd"]) < min(_range_of(days["dmy"]), _range_of(days["mdy"])):
            del days["ymd"]
        best = max(days, key=lambda order: np.isfinite(days[order]).sum())
        texts = [text.replace("|", " ").strip() for text in self._dates]
        read, evidence = np.isfinite(days[best]), None
        for other, theirs in days.items():
            only_best, only_other = read & np.isnan(theirs), ~read & np.isfinite(theirs)
            differ = read & np.isfinite(theirs) & (theirs != days[best])
            cure = f"say which with --date-order {best} or --date-order {other}"
            if only_other.any():
                raise InputError(
                    f"{path}: the date {brief(texts[only_best.argmax()])} has the {ORDERS[best]} "
                    f"and {brief(texts[only_other.argmax()])} has the {ORDERS[other]}; mend the "
                    f"wrong ones, or {cure} to drop them"
                )
            if differ.any() and not only_best.any():
                raise InputError(
                    f"{path}: the date {brief(texts[differ.argmax()])} may have the "
                    f"{ORDERS[best]} or the {ORDERS[other]}, and no other date tells; {cure}"
                )
            evidence = texts[only_best.argmax()] if only_best.any() else evidence
        if evidence:
            report.read(f"dates with the {ORDERS[best]}, as {brief(evidence)} shows")
        return best


def _range_of(days: np.ndarray) -> float:
    known = days[np.isfinite(days)]
    return float(np.ptp(known)) if len(known) else np.inf


def _serial(text: str) -> tuple[str, float] | None:
    """A spreadsheet's day number, or Unix time in seconds or a finer unit."""
    value = number(text)
    if 20_000 < value < 80_000:
        return _SPREADSHEET_EPOCH, round(value * DAY_SECONDS)
    for per_second in (1, 1e3, 1e6, 1e9):
        if 4e8 < value / per_second < 4e9:
            return _UNIX_EPOCH, value / per_second
    return None


def _offset(text: str) -> tuple[float, str]:
    """Minutes ahead of UTC, and the text of the date."""
    before, _, after = text.partition("|")
    if not (match := _OFFSET.match(after)):
        return np.nan, f"{before} {after}"
    minutes = 60 * int(match[2] or 0) + int(match[3] or 0)
    return -minutes if match[1] == "-" else minutes, f"{before} {after[match.end() :]}"


def _day(text: str, order: str) -> float:
    parts = re.findall(r"\d{1,8}", text)
    if len(parts) == 1 and len(parts[0]) == 8:
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    named = [
        month
        for word in re.findall(r"[^\W\d]{3,}", text.lower())
        for month, prefixes in enumerate(_MONTH_PREFIXES, 1)
        if word.startswith(prefixes)
    ]
    if len(parts) == 2 and named:
        parts.insert(1, str(named[-1]))
        order = "dmy"
    if len(parts) != 3:
        return np.nan
    if len(parts[0]) == 4:
        order = "ymd"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if len(year) not in (2, 4) or len(day) > 2:
        return np.nan
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    try:
        return date(century + int(year), int(month), int(day)).toordinal() - _UNIX_DAY
    except ValueError:
        return np.nan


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
    if len(known) < _MIN_ROWS_TO_JUDGE or np.ptp(known) < 2 * DAY:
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
        moved = np.abs(shift) > _MAX_UNNOTICED_SHIFT
        if is_likelier_local(written[moved], (written + shift)[moved]):
            report.questioned(
                "calls peak by day as their times are written, and less so after --timezone; if "
                "the times are local and only labelled with a zone, leave it out"
            )
        return shift, None
    usual = pd.Series(offsets[marked]).mode()[0]
    # Offsets an hour apart are daylight saving, which the city's clock follows too.
    stray = marked & (np.abs(offsets - usual) > 60)
    shift[stray] = usual - offsets[stray]
    return shift, float(usual)

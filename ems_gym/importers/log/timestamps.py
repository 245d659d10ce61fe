"""Dates and times, however they are spelled.

Whether the day or the month comes first is known only when a whole log has been read. So each
timestamp is split into its time of day, which is read at once, and the text of its date and offset,
with a bar where the time of day stood. The few distinct texts get codes, and are read at the end.
pandas and dateutil would instead swap the day and the month of any date that does not fit their
guess, or drop it, and they know the months in English only.
"""

import re
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from ems_gym.importers.log.clocks import CLOCK, DAY_SECONDS, seconds_of, with_colons
from ems_gym.importers.log.numbers import NO_VALUE, number, parse_each, plain
from ems_gym.importers.report import Report
from ems_gym.support.errors import InputError, brief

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
            text = with_colons(text)
        seconds = np.nan
        if match := CLOCK.search(text):
            seconds = seconds_of(match[0])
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

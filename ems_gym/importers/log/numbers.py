"""Numbers, truth values and coordinates as they are typed. What cannot be read is NaN."""

import re
import unicodedata
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ems_gym.importers.log import nemsis
from ems_gym.importers.report import MANY, Report
from ems_gym.support.errors import brief

NO_VALUE = {"", "na", "n/a", "nan", "nat", "null", "none", "-", "#n/a"}
NO_VALUE |= {f"not {why}" for why in ("applicable", "available", "known", "recorded", "reporting")}

_YES = "true|t|yes|y|x|1|1.0|als|ja|oui|si|sí|wahr|transported|conveyed"
_NO = "false|f|no|n|0|0.0|bls|nein|nee|non|falsch|not transported|no transport|not conveyed"
_TRUTH = dict.fromkeys(_YES.split("|"), 1.0) | dict.fromkeys(_NO.split("|"), 0.0)
_DECIMAL = r"\d+(?:[.,]\d+)?"
_ANGLE = re.compile(
    rf"([-+(NSEW]?)\s*({_DECIMAL})\s*(?:°|DEG\w*)?"
    rf"(?:\s*({_DECIMAL})\s*'(?:\s*({_DECIMAL})\s*(?:\"|''))?)?\s*([-)NSEW]?)"
)
_THOUSANDS = re.compile(r"-?\d{1,3}([,. '])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_SPELLED_LENGTH = re.compile(r"\d:\d\d:\d\d|^P[T\d]|\d ?[a-z]", re.IGNORECASE)
_PLAIN_PAIR = re.compile(r"(?:POINT ?)?\((-?\d+\.\d+)[, ] ?(-?\d+\.\d+)\)")
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]\W*$")
_LABELLED = re.compile(r"""\b(lat|lon|lng)\w*['"]?\s*[:=]\s*['"]?(-?\d+\.\d+)""", re.IGNORECASE)
_HEIGHT = re.compile(r"(?<=\d)(\.\d+[, ]+-?\d+\.\d+)[, ]+-?[\d.]+$")
_MARKS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2032": "'", "\u2019": "'", "\u201d": '"'})


def plain(text: str) -> str:
    """Text with typographic and full-width characters made ordinary."""
    return unicodedata.normalize("NFKC", text.replace("\xba", "°")).translate(_MARKS).strip()


def parse_each(texts: pd.Series, read: Callable[[str], Any]) -> np.ndarray:
    """Apply `read` to every text, calling it only once for each distinct one."""
    codes, distinct = pd.factorize(texts.to_numpy(object))
    return np.array([read(text) for text in distinct], dtype=float)[codes]


def _float(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return np.nan


def number(text: str) -> float:
    value = _float(text)
    return value if abs(value) < np.inf else np.nan


def truth(text: str) -> float:
    return _TRUTH.get(plain(text).lower().rstrip("."), np.nan)


def _transported(text: str) -> float:
    value = truth(text)
    return value if value == value else nemsis.transported(plain(text).lower())


def length_of_time(text: str) -> float:
    """A number in the column's own unit, or minutes for 0:07:30, 0 days 00:07:30 or 7.5 min."""
    text = text if text.isascii() else plain(text)
    if (value := number(text)) == value or not _SPELLED_LENGTH.search(text):
        return value
    spelled = re.sub(r"(?<=\d),(?=\d)", ".", text).rstrip(".")
    spelled = (
        spelled if spelled[0] == "P" else re.sub(r"(?<=min|sec)s|(?<=hr)s", "", spelled.lower())
    )
    try:
        return pd.Timedelta(spelled.replace(" d ", " days ")).total_seconds() / 60
    except (ValueError, OverflowError):
        return np.nan


def angle(text: str) -> float:
    """Degrees, signed or with a hemisphere, decimal or with minutes and seconds.

    A projected coordinate may have its thousands set apart, as in 7,650,000.5.
    """
    if (value := number(text)) == value or (value := number(text := plain(text))) == value:
        return value
    if grouped := _THOUSANDS.fullmatch(text):
        return number(text.replace(grouped[1], ""))
    if not (match := _ANGLE.fullmatch(text.upper())):
        return value
    before, *parts, after = match.groups()
    size = sum(_float(part) / 60**place for place, part in enumerate(parts) if part)
    return -size if {before, after} & set("-(SW") else size


def labelled_pair(text: str) -> tuple[float, float] | None:
    """As in {'longitude': '-122.4', 'latitude': '37.8'}, which open-data portals export."""
    angles = {label.lower() == "lat": float(value) for label, value in _LABELLED.findall(text)}
    return (angles[True], angles[False]) if len(angles) == 2 else None


def pair(text: str) -> tuple[float, float]:
    """Two angles in the order written, or the latitude first if they are labelled.

    They may follow an address, in brackets, and a height may follow them.
    """
    if match := _PLAIN_PAIR.fullmatch(text):
        return float(match[1]), float(match[2])
    text = plain(text)
    if labelled := labelled_pair(text):
        return labelled
    if match := _BRACKETED.search(text):
        text = match[1]
    elif any(bracket in text for bracket in "()[]"):
        return np.nan, np.nan
    text = _HEIGHT.sub(r"\1", text.strip())
    for separator in (r"\s*[;/|]\s*", r",\s+", r"\s+", ",", r"(?<=[NS])\s+"):
        if len(parts := re.split(separator, text)) == 2:
            return angle(parts[0]), angle(parts[1])
    return np.nan, np.nan


class ValueReader(NamedTuple):
    read: Callable[[str], Any]
    what: str  # finishes "is not read as"


_DEGREES = ValueReader(angle, "a coordinate; write it like -122.417")
_YES_OR_NO = ValueReader(truth, "yes or no; write true or false, yes or no, or 1 or 0")
_LENGTH = ValueReader(length_of_time, "a length of time; write it like 7.5 or 0:07:30")
READERS = {
    "lat": _DEGREES,
    "lon": _DEGREES,
    "location": ValueReader(pair, "a pair of coordinates; write it like (37.78, -122.42)"),
    "transported": _YES_OR_NO._replace(read=_transported),
    "als": _YES_OR_NO,
    "response_minutes": _LENGTH,
    "scene_minutes": _LENGTH,
    "handover_minutes": _LENGTH,
    "ambulances": ValueReader(number, "a number; write a whole number"),
}


def filled_in(texts: pd.Series) -> pd.Series:
    """The texts that stand for a value."""
    return texts[~texts.str.lower().isin(NO_VALUE)]


def keyword(text: str) -> str:
    """A value as it is compared: "Urgent." is "urgent", and "3.0" is "3"."""
    text = " ".join(plain(text).casefold().split()).strip("'\"").rstrip(".")
    return str(int(value)) if (value := number(text)) % 1 == 0 else text


def keywords(text: str) -> set[str]:
    """The values in a list with commas, or the text itself, since a value may hold a comma."""
    return {keyword(part) for part in [text, *text.split(",")]}


def report_unread(
    column: str, role: str, unread: int, filled: int, example: str, report: Report
) -> None:
    """Of a column's `filled` values, `unread` could not be read."""
    if not filled:
        report.questioned(f"column {brief(column)} is empty, so {role} is unused")
    note = report.questioned if unread > MANY * filled else report.dropped
    note(f"value{{s}} under {brief(column)} not read as {role}, such as {brief(example)}", unread)

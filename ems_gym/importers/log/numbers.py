"""Numbers, truth values and coordinates as they are typed. What cannot be read is NaN."""

import re
import unicodedata
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

NO_VALUE = {"", "na", "n/a", "nan", "nat", "null", "none", "-", "#n/a"}

_TRUTH = dict.fromkeys(["true", "t", "yes", "y", "1", "1.0", "als"], 1.0)
_TRUTH |= dict.fromkeys(["false", "f", "no", "n", "0", "0.0", "bls"], 0.0)
_DECIMAL = r"\d+(?:[.,]\d+)?"
_ANGLE = re.compile(
    rf"([-+(NSEW]?)\s*({_DECIMAL})\s*(?:°|DEG\w*)?"
    rf"(?:\s*({_DECIMAL})\s*'(?:\s*({_DECIMAL})\s*(?:\"|''))?)?\s*([-)NSEW]?)"
)
_CLOCK = re.compile(r"(\d+):(\d\d):(\d\d)")
_WITH_UNIT = re.compile(rf"({_DECIMAL})\s*(?:MIN\w*\.?)?")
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


def length_of_time(text: str) -> float:
    """A number in the column's own unit, or minutes for h:mm:ss."""
    if match := _CLOCK.fullmatch(text):
        return 60 * int(match[1]) + int(match[2]) + int(match[3]) / 60
    match = _WITH_UNIT.fullmatch(plain(text).upper())
    return number(match[1] if match else text)


def angle(text: str) -> float:
    """Degrees, signed or with a hemisphere, decimal or with minutes and seconds."""
    if (value := number(text)) == value or not (match := _ANGLE.fullmatch(plain(text).upper())):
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

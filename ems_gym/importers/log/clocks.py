"""Times of day, however they are spelled."""

import re
from functools import lru_cache

import numpy as np
import pandas as pd

from ems_gym.importers.log.numbers import number, parse_each

DAY_SECONDS = 86_400

# SAS puts a colon after the year, as in 04FEB20:23:46:08.
CLOCK = re.compile(
    r"(?<!\d)(?<!\d[A-Za-z]{3})(\d\d?)[:h](\d\d)(?::(\d\d)(?:[.,:]\d+)?)?"
    r"(?:\s*([AaPp])\.? ?[Mm]\b\.?)?"
)
_DOTTED = re.compile(
    r"(?:(?<=\d)(?:,? |T)|(?<=\d{4}-\d\d-\d\d)-)(\d\d?)\.(\d\d)(?:\.(\d\d)(?:\.\d{3,})?)?(?![\d.])"
)
_COMPACT = re.compile(
    r"((?:19|20)\d{6}|\d[/.-]\d\d?[/.-]\d{2,4}(?=[T _]))[T _]?(\d\d)(\d\d)(\d\d)?(?!\d)"
)


def with_colons(text: str) -> str:
    """A date with its time of day in bare figures or with dots, respelled as h:mm:ss."""
    text = _COMPACT.sub(lambda m: f"{m[1]} {m[2]}:{m[3]}:{m[4] or '00'}", text)
    return _DOTTED.sub(lambda m: f" {m[1]}:{m[2]}:{m[3] or '00'}", text)


@lru_cache(maxsize=2**17)
def seconds_of(clock: str) -> float:
    """Since midnight, for a text that `CLOCK` matches."""
    hour, minute, second, half = CLOCK.findall(clock)[0]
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
        return seconds_of(clock) if text and CLOCK.fullmatch(clock) else np.nan

    return parse_each(texts, read)

"""The names and codes by which one file refers to the rows of another, such as postcodes."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ems_gym.importers.log.numbers import NO_VALUE, keyword, parse_each

_ZIP_PLUS_FOUR = re.compile(r"(\d{4,5})-\d{4}")


def label(text: str) -> str:
    """A label as it is compared: "sw1a 1aa" is "SW1A1AA", and 2134.0 is "02134-0001"."""
    if match := _ZIP_PLUS_FOUR.fullmatch(text):
        text = match[1]
    word = keyword(text).replace(" ", "")
    return "" if word in NO_VALUE else word


class Labels(NamedTuple):
    """One column of a list of places."""

    column: str
    rows: dict[str, int]  # the first row that has each label

    @classmethod
    def of(cls, column: str, texts: pd.Series) -> "Labels":
        rows = {label(text): row for row, text in reversed(list(enumerate(texts)))}
        rows.pop("", None)
        return cls(column, rows)

    def find(self, texts: pd.Series) -> np.ndarray:
        """The row that each text names, or -1."""
        return parse_each(texts, lambda text: self.rows.get(label(text), -1)).astype(int)


def best_match(columns: list[Labels], texts: pd.Series) -> tuple[Labels | None, int]:
    """The column that has the most of these texts, and how many distinct ones it has."""
    wanted = set(map(label, texts.unique()))
    counts = [len(wanted & each.rows.keys()) for each in columns]
    return (columns[int(np.argmax(counts))], max(counts)) if any(counts) else (None, 0)


class Zones(NamedTuple):
    """The table of `--zones`."""

    name: str
    degrees: np.ndarray  # (zones, 2) with the latitude first
    labels: list[Labels]

    def places(self, texts: pd.Series, sample: pd.Series) -> np.ndarray:
        """The place of the zone that each text names, or NaN. `sample` shows by which column."""
        labels = best_match(self.labels, sample)[0] or self.labels[0]
        rows = labels.find(texts)
        return np.where(rows[:, None] < 0, np.nan, self.degrees[rows])

"""A table of texts, whatever kind of file it is in. One set of parsers then reads every value."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, Self

import pandas as pd

from ems_gym.importers.report import Report
from ems_gym.support.errors import InputError

MAX_ROWS = 30_000_000
MAX_TITLE_LINES = 60
SAMPLE_LINES = 1000
CHUNK_ROWS = 20_000
PADDING = " \t\n\x00\x1a\xa0\u200b\ufeff"

# A role has one column, or two for a date and a time of day that are kept apart.
Roles = dict[str, tuple[int, ...]]
# Whether a header's name is one that the importer looks for.
IsKnown = Callable[[str], bool]


@dataclass(frozen=True)
class TextTable:
    """Columns are numbered, and rows are indexed by their line in the file."""

    path: Path
    names: list[str]
    sample: pd.DataFrame  # the first rows
    read: Callable[[list[int], Report], Iterator[pd.DataFrame]]

    def chunks(self, columns: Iterable[int], report: Report) -> Iterator[pd.DataFrame]:
        """The texts in some columns. Rows that are not whole are reported."""
        total = 0
        for chunk in self.read(sorted(set(columns)), report):
            if (total := total + len(chunk)) > MAX_ROWS:
                raise InputError(f"{self.path}: has over {MAX_ROWS:,} rows; import a part of it")
            yield chunk
        if not total:
            raise InputError(f"{self.path}: has no whole row below its header; check the export")

    def with_respelled(self, some: Collection[int], respell: Callable[[str], str]) -> Self:
        """This table with `respell` applied to each text in some columns."""

        def respelled(rows: pd.DataFrame) -> pd.DataFrame:
            texts = {at: list(map(respell, rows[at])) if at in some else rows[at] for at in rows}
            return pd.DataFrame(texts, rows.index, dtype=object)

        def read(columns: list[int], report: Report) -> Iterator[pd.DataFrame]:
            return map(respelled, self.read(columns, report))

        return replace(self, sample=respelled(self.sample), read=read) if some else self

    def with_column(self, name: str, parts: list[int], join: Callable[..., str]) -> Self:
        """This table with one more column, which `join` makes of each row's `parts`."""
        added = len(self.names)

        def extended(rows: pd.DataFrame) -> pd.DataFrame:
            texts = list(map(join, *(rows[at].tolist() for at in parts)))
            return pd.concat([rows, pd.Series(texts, rows.index, object, added)], axis=1)

        def read(columns: list[int], report: Report) -> Iterator[pd.DataFrame]:
            return map(extended, self.read(sorted({*columns, *parts} - {added}), report))

        return replace(self, names=[*self.names, name], sample=extended(self.sample), read=read)


def table_of(path: Path, names: list[str], rows: dict[int, list[Any]]) -> TextTable:
    lines = list(rows)

    def texts(some: list[int], columns: Sequence[int]) -> pd.DataFrame:
        values = {at: [text_of(rows[line][at]) for line in some] for at in columns}
        return pd.DataFrame(values, some, dtype=object)

    def read(columns: list[int], report: Report) -> Iterator[pd.DataFrame]:
        starts = range(0, len(lines), CHUNK_ROWS)
        return (texts(lines[start : start + CHUNK_ROWS], columns) for start in starts)

    return TextTable(path, names, texts(lines[:SAMPLE_LINES], range(len(names))), read)


def text_of(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    elif isinstance(value, datetime):  # a spreadsheet's 10:00:00 may be stored as 09:59:59.999
        value = (value + timedelta(milliseconds=500)).replace(microsecond=0)
    return "" if value is None else str(value).strip(PADDING)

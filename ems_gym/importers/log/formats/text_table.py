"""A table of texts, whatever kind of file it is in. One set of parsers then reads every value."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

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

    def with_column(self, name: str, parts: list[int], join: Callable[..., str]) -> Self:
        """This table with one more column, which `join` makes of each row's `parts`."""
        added = len(self.names)

        def extended(rows: pd.DataFrame) -> pd.DataFrame:
            texts = list(map(join, *(rows[at].tolist() for at in parts)))
            return pd.concat([rows, pd.Series(texts, rows.index, object, added)], axis=1)

        def read(columns: list[int], report: Report) -> Iterator[pd.DataFrame]:
            return map(extended, self.read(sorted({*columns, *parts} - {added}), report))

        return replace(self, names=[*self.names, name], sample=extended(self.sample), read=read)

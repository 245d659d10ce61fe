"""JEMSS's CSV files. Each holds tables: a row with a name, a header, then rows up to a blank one.

A table's columns end at the first blank in its header. Notes follow to the right.
"""

import csv
import io
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ems_gym.importers.jemss.expressions import parse
from ems_gym.importers.jemss.files import JemssFiles
from ems_gym.importers.log.names import normalized
from ems_gym.importers.log.numbers import number, parse_each, plain
from ems_gym.importers.sources import as_text
from ems_gym.support.errors import InputError, brief

PRIORITIES = ("highPriority", "medPriority", "lowPriority")


@dataclass(frozen=True)
class JemssTable:
    """One table of a file. Its methods return columns, and name the line of any bad value."""

    path: Path
    name: str
    header_line: int
    cells: pd.DataFrame  # texts, indexed by line

    def __len__(self) -> int:
        return len(self.cells)

    def has(self, column: str) -> bool:
        return normalized(column) in self.cells

    def texts(self, *columns: str) -> pd.Series:
        """The first of some columns that the table has: JEMSS has renamed a few over time."""
        for column in filter(self.has, columns):
            return self.cells[normalized(column)]
        raise InputError(
            f"{self.path}: line {self.header_line}, the header of table {self.name}, has no column "
            f"{columns[0]}; add it, with the header right under the table's name"
        )

    def numbers(self, *columns: str, least: float = -np.inf) -> np.ndarray:
        texts = self.texts(*columns)
        values = parse_each(texts, number)
        if np.isnan(values).any():
            values = parse_each(texts, _evaluated)
        self.refuse(np.isnan(values), columns, "a number")
        self.refuse(values < least, columns, f"at least {least:g}")
        return values

    def positive(self, *columns: str) -> np.ndarray:
        values = self.numbers(*columns)
        self.refuse(values <= 0, columns, "above 0")
        return values

    def flags(self, *columns: str) -> np.ndarray:
        values = self.numbers(*columns)
        self.refuse((values != 0) & (values != 1), columns, "true or false, or 1 or 0")
        return values == 1

    def priorities(self, column: str) -> np.ndarray:
        """From 0, the highest."""
        known = {name.lower(): at for at, name in enumerate(PRIORITIES)}
        known |= {f"{at + 1}{point}": at for at in known.values() for point in ("", ".0")}
        values = parse_each(self.texts(column), lambda text: known.get(text.lower(), -1))
        self.refuse(values < 0, (column,), " or ".join(PRIORITIES))
        return values.astype(int)

    def rows_in(self, other: "JemssTable", column: str, index: str = "index") -> np.ndarray:
        """The row of `other` that each value of `column` refers to."""
        indices = pd.Index(other.numbers(index))
        other.refuse(indices.duplicated(), (index,), "unlike those above")
        rows = indices.get_indexer(self.numbers(column))
        self.refuse(rows < 0, (column,), f"listed in {other.path.name}")
        return rows

    def refuse(self, wrong: np.ndarray, columns: tuple[str, ...], right: str) -> None:
        """Raise for the first row that is `wrong`, saying that its value must be `right`."""
        if wrong.any():
            texts = self.texts(*columns)[wrong]
            raise InputError(
                f"{self.path}: line {texts.index[0]}: {columns[0]} is {brief(texts.iloc[0])}; "
                f"it must be {right}"
            )


def _evaluated(text: str) -> float:
    """A cell that holds a truth value or arithmetic, such as 8/60/24."""
    if not np.isnan(value := number(plain(text))):
        return value
    try:
        value = parse(plain(text).lower(), "")
    except InputError:
        return np.nan
    return value if isinstance(value, float) and np.isfinite(value) else np.nan


class JemssCsv:
    """The tables of one file, by name."""

    def __init__(self, files: JemssFiles, path: Path) -> None:
        self.path = path
        with as_text(io.BytesIO(files.read(path))) as text:
            lines = text.read().lstrip("\ufeff").split("\n")
        separator = max(",;\t", key=lambda mark: sum(mark in line for line in lines[:50]))
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        try:
            self._rows = [(reader.line_num, row) for row in reader if row and row[0].strip()]
        except csv.Error as error:
            raise InputError(f"{path}: line {reader.line_num} is not CSV ({error})") from None

    def __getitem__(self, name: str) -> JemssTable:
        return self.get(name, may_be_empty=False)

    def get(self, name: str, may_be_empty: bool) -> JemssTable:
        # The last such row, since a title that someone put above the table may be its name too.
        firsts = [row[0].strip().lower() for _, row in self._rows[:-1]]
        starts = [at for at, first in enumerate(firsts) if first == name.lower()]
        if not starts:
            raise InputError(f"{self.path}: has no table {name}; start one with a row of that name")
        start = starts[-1]
        (_, title), (header_line, header) = self._rows[start : start + 2]
        header = [*map(normalized, header), ""]
        width = header.index("")
        rows, line = {}, header_line
        for next_line, row in self._rows[start + 2 :]:
            # A blank row ends the table, unless numbers go on below it.
            if next_line > line + 1 and np.isnan(number(row[0])):
                break
            line = next_line
            rows[line] = [cell.strip() for cell in row[:width]] + [""] * (width - len(row))
        stated = number(title[1]) if len(title) > 1 else np.nan
        if not (rows or may_be_empty) or (stated > 0 and stated != len(rows)):
            wanted = f"its first row says {stated:g}" if stated > 0 else "it needs one"
            raise InputError(
                f"{self.path}: table {name} has {len(rows)} rows under its header, which is line "
                f"{header_line}, and {wanted}"
            )
        cells = pd.DataFrame(list(rows.values()), list(rows), header[:width], dtype=object)
        return JemssTable(self.path, name, header_line, cells.loc[:, ~cells.columns.duplicated()])

"""Find the table in a delimited text file, and read it a chunk at a time.

The csv module splits the rows, since pandas cannot tell a short row from one with empty fields,
and loses a whole chunk to a last row that is cut inside quotes.
"""

import csv
import re
from collections import Counter
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import pandas as pd

from ems_gym.importers.log.formats.text_table import (
    CHUNK_ROWS,
    MAX_TITLE_LINES,
    PADDING,
    SAMPLE_LINES,
    IsKnown,
    TextTable,
)
from ems_gym.importers.report import Report
from ems_gym.importers.sources import as_text, chosen_encoding, encoding_of, open_bytes
from ems_gym.support.errors import InputError

_SEPARATORS = ",;\t|"
_MAX_LINE_LENGTH = 2**20
_DECIMAL = re.compile(r"-?\d+[.,]\d+")
_SPLIT_PAIR = re.compile(r"\(\s*-?[\d.]+")


@dataclass(frozen=True)
class _CsvFile:
    """Where a file's table starts and how it is written."""

    path: Path
    encoding: str
    separator: str
    header_line: int  # the last line of the header, from 1
    names: list[str]

    def chunks(self, columns: list[int], report: Report) -> Iterator[pd.DataFrame]:
        rows = self._rows(report)
        while chunk := list(islice(rows, CHUNK_ROWS)):
            texts = {at: [row[at].strip(PADDING) for _, row in chunk] for at in columns}
            yield pd.DataFrame(texts, [line for line, _ in chunk], dtype=object)

    def _rows(self, report: Report) -> Iterator[tuple[int, list[str]]]:
        """Each whole row with its line number, padded to the width of the header.

        A row is held back until the next is read, since the last must be checked for a cut.
        """
        width, too_long, held = len(self.names), [], None
        narrowest, last_text = width, ""
        endings: dict[int, str] = {}  # a value of each length in the last column
        for line, row, text in self._records():
            if len(row) > width and any(row[width:]):
                row = _with_pair_rejoined(row, self.separator)
                if any(field.strip(PADDING) for field in row[width:]):
                    too_long.append(line)
                    continue
            if held is not None:
                fields = held[1]
                narrowest = min(narrowest, len(fields))
                fields += [""] * (width - len(fields))
                endings[len(fields[width - 1])] = fields[width - 1]
                yield held
            held, last_text = (line, row), text
        if too_long:
            where = f"of {self.path.name} with more fields than the header"
            if held is None or len(too_long) > max(3, line / 10):
                raise InputError(
                    f"{len(too_long):,} rows {where}, the first at line {too_long[0]}; "
                    f"put quotes around values that hold {self.separator!r}"
                )
            report.dropped(f"row{{s}} {where} (first at line {too_long[0]})", len(too_long))
        if held is not None:
            line, row = held
            unfinished = not last_text.endswith("\n") and (
                _looks_cut_off(row[:width][-1], endings, line) or _in_open_quote(last_text, row)
            )
            if len(row) < narrowest or unfinished:
                report.dropped(f"last row of {self.path.name}, cut off (line {line})", 1)
            else:
                yield line, row + [""] * (width - len(row))

    def _records(self) -> Iterator[tuple[int, list[str], str]]:
        """Each row that is not blank: its first line's number, its fields, its last line."""
        text, line = "", self.header_line + 1

        def remembered(lines: Iterable[str]) -> Iterator[str]:
            nonlocal text
            for text in lines:  # noqa: UP028
                yield text

        with closing(_lines(self.path, self.encoding)) as all_lines:
            lines = islice(all_lines, self.header_line, None)
            reader = csv.reader(remembered(lines), delimiter=self.separator, skipinitialspace=True)
            try:
                for row in reader:
                    end = self.header_line + reader.line_num
                    if end > line and any(self._holds_a_row(field) for field in row):
                        raise csv.Error
                    is_remark = text.startswith("#") and len(row) < len(self.names)
                    if "".join(row).strip(PADDING) and not is_remark:
                        yield line, row, text
                    line = end + 1
            except csv.Error:
                raise InputError(
                    f"{self.path}: line {line} opens a quote that it never closes; close it"
                ) from None

    def _holds_a_row(self, field: str) -> bool:
        """Whether a quoted field has swallowed whole rows, as it does after an unclosed quote."""
        return "\n" in field[:-1] and field.count(self.separator) >= max(len(self.names) - 1, 4)


def _lines(path: Path, encoding: str) -> Generator[str, None, None]:
    with open_bytes(path) as stream, as_text(stream, encoding) as text:
        while line := text.readline(_MAX_LINE_LENGTH):
            if len(line) == _MAX_LINE_LENGTH:
                raise InputError(
                    f"{path}: has a line of over a million characters; give a CSV file"
                )
            yield line


def _looks_cut_off(value: str, above: dict[int, str], line: int) -> bool:
    """Whether the file's last value is so much shorter than those above that it must be cut off.

    `above` holds a value of each length from the same column. A decimal shows a cut by its missing
    digits. Any other value shows one only below many rows, or below fewer if it is a time.
    """
    shortest = min((length for length in above if length or not value), default=0)
    missing, model = shortest - len(value), above.get(shortest, "")
    too_coarse = missing > 2 and not re.search(r"[.,]\d\d", value)
    if _DECIMAL.fullmatch(model) and (too_coarse or value.endswith((".", ",", "-"))):
        return True
    return missing > 1 and line > (10 if ":" in model else 100)


def _in_open_quote(text: str, row: list[str]) -> bool:
    return text.count('"') % 2 == 1 and text.endswith(f'"{row[-1]}')


def _with_pair_rejoined(row: list[str], separator: str) -> list[str]:
    """Mend a "(lat, lon)" that was written without quotes."""
    for at, field in enumerate(row[:-1]):
        if _SPLIT_PAIR.fullmatch(field) and row[at + 1].rstrip().endswith(")"):
            return [*row[:at], f"{field}{separator} {row[at + 1]}", *row[at + 2 :]]
    return row


def find_table(path: Path, encoding: str | None, is_known: IsKnown, report: Report) -> TextTable:
    """The header is the early row with the most known names, under the separator that shows it."""
    with open_bytes(path) as stream:
        chosen = chosen_encoding(encoding_of(stream), encoding, path.name, report)
    with closing(_lines(path, chosen)) as all_lines:
        lines = list(islice(all_lines, SAMPLE_LINES))
    candidates = []
    for separator in _SEPARATORS:
        rows = _split(lines, separator)
        usual = Counter(len(row) for _, row in rows).most_common(1)
        for at, (line, row) in enumerate(rows[:MAX_TITLE_LINES]):
            known = sum(map(is_known, row))
            has_decimal_commas = separator == "," and all(";" in field for field in row[1:-1])
            is_usual = len(row) == usual[0][0] and not (has_decimal_commas and len(row) > 2)
            rank = (known * (len(row) > 1), is_usual, usual[0][0], -at)
            candidates.append((rank, separator, line, row, rows[at + 1 :]))
    if not candidates:
        raise InputError(f"{path}: holds no table; give a CSV file with a header row")
    _, separator, line, names, below = max(candidates, key=lambda candidate: candidate[0])
    mended = (_with_pair_rejoined(row, separator) for _, row in below)
    padded = [(row + [""] * len(names))[: len(names)] for row in mended]
    sample = pd.DataFrame(padded, columns=range(len(names)), dtype=object)
    return TextTable(path, names, sample, _CsvFile(path, chosen, separator, line, names).chunks)


def _split(lines: list[str], separator: str) -> list[tuple[int, list[str]]]:
    reader, rows = csv.reader(lines, delimiter=separator, skipinitialspace=True), []
    with suppress(csv.Error):  # the rest is not a table under this separator
        for row in reader:
            if any(fields := [field.strip(PADDING) for field in row]):
                rows.append((reader.line_num, fields))
    return rows

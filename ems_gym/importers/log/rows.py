"""Read a call log's rows as numbers. Times are minutes since 1970 on the city's own clock."""

from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ems_gym.importers.log import names, nemsis, numbers
from ems_gym.importers.log.columns import open_table
from ems_gym.importers.log.coordinates import Coordinates, read_pairs
from ems_gym.importers.log.filters import RowFilter, conditions_on, report_kinds
from ems_gym.importers.log.formats.text_table import Roles, TextTable
from ems_gym.importers.log.labels import Zones
from ems_gym.importers.log.numbers import NO_VALUE, keyword
from ems_gym.importers.log.times import DAY_SECONDS, TimeParser, convert_times, figures_to_seconds
from ems_gym.importers.log.unused import report_unused
from ems_gym.importers.options import LogOptions
from ems_gym.importers.report import Report
from ems_gym.support.errors import brief
from ems_gym.support.progress import stage

_USUAL_MINUTES = {"response_minutes": 8, "scene_minutes": 20, "handover_minutes": 20}
# Data servers stop at these counts of rows unless told otherwise, and so do spreadsheets.
_USUAL_CUTS = {1000, 2000, 5000, 10_000, 50_000, 2**16 - 1, 2**20 - 1}
_WORD_ROLES = ("priority", "kind", "unit", "unit_type")
_OWN_UNIT = r"[:DHMSdhms]"


class LogRows(NamedTuple):
    values: pd.DataFrame  # a column for each role that the log has, indexed by line
    places: Coordinates
    words: dict[str, list[str]]  # by role, what its codes stand for
    headers: dict[str, str]  # by role, the name of its column
    utc_offset: float | None  # in minutes, of a clock that only the times themselves gave


def read_rows(path: Path, options: LogOptions, zones: Zones | None, report: Report) -> LogRows:
    """The rows of a call log that pass `--where`, read a chunk at a time."""
    table, roles = open_table(path, "calls", options, zones, report)
    row_filter = RowFilter(table, conditions_on("calls", options))
    reader = _RowReader(table, roles, zones)
    columns = row_filter.columns.union(*roles.values())
    report_unused(table, roles, columns, options.columns, report)
    parts, total = [], 0
    with stage(f"Reading {path.name}") as advance:
        for chunk in table.chunks(columns, report):
            total += len(chunk)
            if (passes := row_filter.passes(chunk)).any():
                parts.append(reader.as_numbers(chunk[passes]))
            advance(len(chunk))
    if not parts:
        raise row_filter.nothing_passed()
    values = pd.concat(parts)
    parts.clear()
    report.read(f"row{{s}} in {path.name}", total)
    report.figures["rows"] = total
    if total in _USUAL_CUTS:
        report.questioned(
            f"{path.name} has just {total:,} rows, at which many exports are cut short; if rows "
            "are missing, the rate is too low"
        )
    report.dropped("row{s} that --where leaves out", total - len(values))
    row_filter.report_unmet(report)
    headers = {role: table.names[at] for role, (at, *_) in roles.items()}
    words = {role: list(codes) for role, codes in reader.words.items()}
    if "kind" in roles and roles["kind"][0] not in row_filter.columns:
        counts = values["kind"].value_counts().items()
        kinds = {words["kind"][int(code)]: count for code, count in counts}
        report_kinds(headers["kind"], kinds, report)
    offset = convert_times(
        values, reader.times, len(roles["time"]) == 2, headers, path, options, report
    )
    for role, filled in reader.filled.items():
        unread, example = reader.unread[role], reader.examples.get(role, "")
        numbers.report_unread(headers[role], role, unread, filled, example, report)
    for role in [role for role in names.LENGTHS if role in roles]:
        values[role] *= _guessed_unit(
            table, roles[role][0], values[role], _USUAL_MINUTES[role], report
        )
    for role in [role for role in ("transported", "als") if role in roles]:
        if values[role].min() == 1 and not reader.unread[role]:
            text = f"blank{{s}} under {brief(headers[role])} read as no, since the rest say yes"
            report.guessed(text, values[role].isna().sum())
            values[role] = values[role].fillna(0)

    def pair(*keys: str) -> np.ndarray:
        return np.column_stack([values.pop(key) for key in keys])

    written = pair("first", "second")
    zoned = pair("zone lat", "zone lon") if "zone lat" in values else None
    places = Coordinates.read(table, roles, written, zoned, options, report)
    return LogRows(values.drop(columns="kind", errors="ignore"), places, words, headers, offset)


class _RowReader:
    """Turns texts into numbers. It collects the codes of dates and of words, and what it missed."""

    def __init__(self, table: TextTable, roles: Roles, zones: Zones | None) -> None:
        self._table, self._roles, self._zones = table, roles, zones
        self.times = TimeParser()
        self.words: dict[str, dict[str, int]] = {role: {} for role in _WORD_ROLES}
        self.filled: Counter[str] = Counter()
        self.unread: Counter[str] = Counter()
        self.examples: dict[str, str] = {}

    def as_numbers(self, chunk: pd.DataFrame) -> pd.DataFrame:
        """A chunk's values by role.

        A time is still only minutes past its date, whose code is in the column "ROLE code". The
        coordinates are "first" and "second", since their order may not be known yet.
        """
        values = dict(zip(("first", "second"), read_pairs(chunk, self._roles).T, strict=True))
        for role, (at, *clock) in self._roles.items():
            texts = chunk[at]
            if role in names.TIMES:
                values[role], values[f"{role} code"] = self._time(chunk, at, clock)
            elif role in self.words:
                values[role] = _codes(
                    texts, self.words[role], nemsis.PRIORITIES if role == "priority" else {}
                )
                self.filled[role] += int(np.isfinite(values[role]).sum())
            elif role == "id":
                ids = [text if text.isascii() else numbers.plain(text) for text in texts]
                digests = pd.util.hash_array(np.array([i.removesuffix(".0") for i in ids], object))
                values[role] = digests * np.array([id_.lower() not in NO_VALUE for id_ in ids])
            elif role == "zone" and self._zones is not None:
                places = self._zones.places(texts, self._table.sample[at])
                values["zone lat"], values["zone lon"] = places.T
                self._count(role, texts, places[:, 0])
            elif role not in names.PLACES:
                values[role] = numbers.parse_each(texts, numbers.READERS[role].read)
                self._count(role, texts, values[role])
                if role in names.LENGTHS:
                    stated = names.minutes_per_unit(self._table.names[at]) or 1
                    values[role] *= np.where(texts.str.contains(_OWN_UNIT), 1, stated)
        return pd.DataFrame(values, chunk.index)

    def _time(
        self, chunk: pd.DataFrame, at: int, clock: list[int]
    ) -> tuple[np.ndarray, np.ndarray]:
        codes, seconds = self.times.split(chunk[at]).T
        seconds = np.nan_to_num(seconds)
        if clock:
            of_day = figures_to_seconds(chunk[clock[0]], self._table.sample[clock[0]])
            if of_day is None:
                of_day = TimeParser().split(chunk[clock[0]])[:, 1]
            # A date in serial form is all seconds, so only whole days of them are kept.
            seconds = seconds // DAY_SECONDS * DAY_SECONDS + of_day
        return seconds / 60, codes.astype(np.int32)

    def _count(self, role: str, texts: pd.Series, values: np.ndarray) -> None:
        unread = numbers.filled_in(texts[np.isnan(values)])
        self.filled[role] += int(np.isfinite(values).sum()) + len(unread)
        self.unread[role] += len(unread)
        if len(unread):
            self.examples.setdefault(role, unread.iloc[0])


def _guessed_unit(
    table: TextTable, at: int, lengths: pd.Series, usual_minutes: float, report: Report
) -> float:
    """Minutes in the unit of a column that does not name one."""
    name, median = table.names[at], lengths[lengths > 0].median()
    texts = numbers.filled_in(table.sample[at])
    if names.minutes_per_unit(name) or texts.str.contains(_OWN_UNIT).mean() > 0.5:
        return 1.0
    unit = names.nearest_unit(usual_minutes / median)
    report.guessed(f"column {brief(name)} is in {unit}, by its size; put the unit in its name")
    return names.MINUTES_IN[unit]


def _codes(texts: pd.Series, known: dict[str, int], meanings: dict[str, str]) -> np.ndarray:
    def code(text: str) -> float:
        word = keyword(text)
        word = meanings.get(word, word)
        return np.nan if word in NO_VALUE else known.setdefault(word, len(known))

    return numbers.parse_each(texts, code)

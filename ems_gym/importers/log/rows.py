"""Read a call log's rows as numbers. Times are minutes since 1970 on the city's own clock."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ems_gym.importers.log import names, numbers
from ems_gym.importers.log.clocks import DAY_SECONDS, figures_to_seconds
from ems_gym.importers.log.columns import Roles, open_table, read_pairs
from ems_gym.importers.log.coordinates import Coordinates
from ems_gym.importers.log.csv_table import CsvTable
from ems_gym.importers.log.filters import RowFilter, keyword
from ems_gym.importers.log.numbers import NO_VALUE
from ems_gym.importers.log.times import convert_times
from ems_gym.importers.log.timestamps import TimeParser
from ems_gym.importers.options import LogOptions
from ems_gym.importers.report import Report
from ems_gym.support.errors import brief
from ems_gym.support.progress import stage

WordCodes = dict[str, dict[str, int]]  # by role, the code of each word

_USUAL_MINUTES = (0.2, 150)


class LogRows(NamedTuple):
    values: pd.DataFrame  # a column for each role that the log has, indexed by line
    places: Coordinates
    priorities: list[str]  # what the codes under `priority` stand for


def read_rows(path: Path, options: LogOptions, report: Report) -> LogRows:
    """The rows of a call log that pass `--where`, read a chunk at a time."""
    table, roles = open_table(path, "calls", options, report)
    row_filter, parser = RowFilter(table, options.where), TimeParser()
    words: WordCodes = {"priority": {}, "kind": {}}
    columns = row_filter.columns.union(*roles.values())
    parts, total = [], 0
    with stage(f"Reading {path.name}") as advance:
        for chunk in table.chunks(columns, report):
            total += len(chunk)
            if (passes := row_filter.passes(chunk)).any():
                parts.append(_as_numbers(table, roles, chunk[passes], parser, words))
            advance(len(chunk))
    if not parts:
        raise row_filter.nothing_passed()
    values = pd.concat(parts)
    parts.clear()
    report.read(f"row{{s}} in {path.name}", total)
    report.figures["rows"] = total
    report.dropped("row{s} that --where leaves out", total - len(values))
    row_filter.report_unmet(report)
    if len(words["kind"]) > 1 and not options.where:
        name, first = table.names[roles["kind"][0]], next(iter(words["kind"]))
        example = brief(f"{name}={first}")
        report.guessed(
            f"kinds of call all need an ambulance (--where {example})", len(words["kind"])
        )
    convert_times(values, parser, len(roles["time"]) == 2, path, options, report)
    for role in [role for role in names.LENGTHS if role in roles]:
        values[role] *= _guessed_unit(table, roles[role][0], values[role], report)
    written = np.column_stack([values.pop("first"), values.pop("second")])
    places = Coordinates.read(table, roles, written, report)
    return LogRows(values.drop(columns="kind", errors="ignore"), places, list(words["priority"]))


def _as_numbers(
    table: CsvTable, roles: Roles, chunk: pd.DataFrame, parser: TimeParser, words: WordCodes
) -> pd.DataFrame:
    """A chunk's values by role. `parser` and `words` collect the codes of dates and of words.

    A time is still only minutes past its date, whose code is in the column "ROLE code". The
    coordinates are "first" and "second", since their order may not be known yet.
    """
    values = dict(zip(("first", "second"), read_pairs(chunk, roles).T, strict=True))
    for role, (at, *clock) in roles.items():
        texts = chunk[at]
        if role in names.TIMES:
            codes, seconds = parser.split(texts).T
            seconds = np.nan_to_num(seconds)
            if clock:
                of_day = figures_to_seconds(chunk[clock[0]], table.sample[clock[0]])
                if of_day is None:
                    of_day = TimeParser().split(chunk[clock[0]])[:, 1]
                # A date in serial form is all seconds, so only whole days of them are kept.
                seconds = seconds // DAY_SECONDS * DAY_SECONDS + of_day
            values[role], values[f"{role} code"] = seconds / 60, codes.astype(np.int32)
        elif role in names.LENGTHS:
            stated = names.minutes_per_unit(table.names[at]) or 1
            unit = np.where(texts.str.contains(":"), 1, stated)
            values[role] = numbers.parse_each(texts, numbers.length_of_time) * unit
        elif role in words:
            values[role] = _codes(texts, words[role])
        elif role in ("transported", "als"):
            values[role] = numbers.parse_each(texts, numbers.truth)
        elif role == "id":
            ids = [text if text.isascii() else numbers.plain(text) for text in texts]
            digests = pd.util.hash_array(np.array([id_.removesuffix(".0") for id_ in ids], object))
            values[role] = digests * np.array([id_.lower() not in NO_VALUE for id_ in ids])
    return pd.DataFrame(values, chunk.index)


def _guessed_unit(table: CsvTable, at: int, lengths: pd.Series, report: Report) -> float:
    """Minutes in the unit of a column that does not name one."""
    name, usual = table.names[at], lengths[lengths > 0].median()
    if names.minutes_per_unit(name) or table.sample[at].str.contains(":").any():
        return 1.0
    least, most = _USUAL_MINUTES
    unit = "seconds" if usual > most else "days" if usual < least else "minutes"
    report.guessed(f"column {brief(name)} is in {unit}, by its size; put the unit in its name")
    return {"seconds": 1 / 60, "minutes": 1.0, "days": DAY_SECONDS / 60}[unit]


def _codes(texts: pd.Series, known: dict[str, int]) -> np.ndarray:
    def code(text: str) -> float:
        word = keyword(text)
        return np.nan if word in NO_VALUE else known.setdefault(word, len(known))

    return numbers.parse_each(texts, code)

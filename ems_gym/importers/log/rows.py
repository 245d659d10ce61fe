"""Read a call log's rows as numbers. Times are minutes since 1970 on the city's own clock."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ems_gym.importers.log import names, numbers
from ems_gym.importers.log.columns import Roles, coordinates, open_table
from ems_gym.importers.log.filters import RowFilter, keyword
from ems_gym.importers.log.numbers import NO_VALUE
from ems_gym.importers.log.places import Places
from ems_gym.importers.log.stamps import Stamps, clock_width, with_colons
from ems_gym.importers.log.table import Table
from ems_gym.importers.options import LogOptions
from ems_gym.importers.rates import DAY
from ems_gym.importers.report import Report
from ems_gym.support.errors import brief
from ems_gym.support.progress import stage


class Rows(NamedTuple):
    values: pd.DataFrame  # a column for each role that the log has, indexed by line
    places: Places
    priorities: list[str]  # what the codes under `priority` stand for


def read_rows(path: Path, options: LogOptions, report: Report) -> Rows:
    table, roles = open_table(path, "calls", options, report)
    row_filter, stamps = RowFilter(table, options.where), Stamps()
    words: dict[str, dict[str, int]] = {"priority": {}, "kind": {}}
    columns = row_filter.columns.union(*roles.values())
    parts, total = [], 0
    with stage(f"Reading {path.name}") as advance:
        for chunk in table.chunks(columns, report):
            total += len(chunk)
            if (passes := row_filter.passes(chunk)).any():
                parts.append(_as_numbers(table, roles, chunk[passes], stamps, words))
            advance(len(chunk))
    if not parts:
        raise row_filter.nothing_passed()
    values = pd.concat(parts)
    parts.clear()
    report.read(f"row{{s}} in {path.name}", total)
    report.figures["rows"] = total
    report.dropped("row{s} that --where leaves out", total - len(values))
    if len(words["kind"]) > 1 and not options.where:
        name, first = table.names[roles["kind"][0]], next(iter(words["kind"]))
        example = brief(f"{name}={first}")
        report.guessed(
            f"kinds of call all need an ambulance (--where {example})", len(words["kind"])
        )
    _settle_times(values, stamps, path, options, report)
    written = np.column_stack([values.pop("first"), values.pop("second")])
    places = Places.read(table, roles, written, report)
    return Rows(values.drop(columns="kind", errors="ignore"), places, list(words["priority"]))


def _as_numbers(
    table: Table,
    roles: Roles,
    chunk: pd.DataFrame,
    stamps: Stamps,
    words: dict[str, dict[str, int]],
) -> pd.DataFrame:
    values = dict(zip(("first", "second"), coordinates(chunk, roles).T, strict=True))
    for role, (at, *clock) in roles.items():
        texts = chunk[at]
        if role in names.TIMES:
            codes, seconds = stamps.split(texts).T
            seconds = np.nan_to_num(seconds)
            if clock:
                width, clocks = clock_width(table.sample[clock[0]]), chunk[clock[0]]
                seconds += stamps.split(with_colons(clocks, width) if width else clocks)[:, 1]
            values[role], values[f"{role} code"] = seconds / 60, codes.astype(np.int32)
        elif role in names.LENGTHS:
            unit = np.where(texts.str.contains(":"), 1, names.minutes_per_unit(table.names[at]))
            values[role] = numbers.each_distinct(texts, numbers.length_of_time) * unit
        elif role in words:
            values[role] = _codes(texts, words[role])
        elif role in ("transported", "als"):
            values[role] = numbers.each_distinct(texts, numbers.truth)
        elif role == "id":
            ids = [text if text.isascii() else numbers.plain(text) for text in texts]
            digests = pd.util.hash_array(np.array([id_.removesuffix(".0") for id_ in ids], object))
            values[role] = digests * np.array([id_.lower() not in NO_VALUE for id_ in ids])
    return pd.DataFrame(values, chunk.index)


def _codes(texts: pd.Series, known: dict[str, int]) -> np.ndarray:
    def code(text: str) -> float:
        word = keyword(text)
        return np.nan if word in NO_VALUE else known.setdefault(word, len(known))

    return numbers.each_distinct(texts, code)


def _settle_times(
    values: pd.DataFrame, stamps: Stamps, path: Path, options: LogOptions, report: Report
) -> None:
    """Add each time's date, and put all of a row's times on the clock of its call."""
    midnights = DAY * stamps.days(stamps.order(path, options.date_order, report))
    offsets, dateless = stamps.offsets(), stamps.dateless()
    codes = values.pop("time code").to_numpy()
    written, call_offset = values["time"].to_numpy() + midnights[codes], offsets[codes]
    shift = _shift_to_local(written, call_offset, options.timezone, report)
    values["time"] = written + shift
    for role in [role for role in names.TIMES if role != "time" and role in values]:
        codes, minutes = values.pop(f"{role} code").to_numpy(), values[role].to_numpy()
        dated = minutes + midnights[codes] + np.nan_to_num(call_offset - offsets[codes])
        next_such_time = written + np.round(minutes - written, 6) % DAY
        values[role] = np.where(dateless[codes], next_such_time, dated) + shift
        if values[role].isna().all():
            del values[role]


def _shift_to_local(
    written: np.ndarray, offsets: np.ndarray, timezone: str | None, report: Report
) -> np.ndarray:
    """Minutes to add to each time. A time without an offset is local already."""
    shift = np.zeros(len(written))
    marked = np.isfinite(offsets) & (np.abs(written) < 200 * 365 * DAY)
    if not marked.any():
        return shift
    if timezone:
        utc = pd.to_datetime(np.rint(60 * (written - offsets)[marked]).astype(np.int64), unit="s")
        local = utc.tz_localize("UTC").tz_convert(timezone).tz_localize(None)
        shift[marked] = (local - utc).total_seconds() / 60 - offsets[marked]
        return shift
    usual = pd.Series(offsets[marked]).mode()[0]
    # Offsets an hour apart are daylight saving, which the city's clock follows too.
    stray = marked & (np.abs(offsets - usual) > 60)
    shift[stray] = usual - offsets[stray]
    report.guessed(f"the city's clock is UTC{usual / 60:+g}, as most times say (--timezone)")
    return shift

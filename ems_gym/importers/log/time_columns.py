"""Which columns hold a call's times: their names suggest candidates, and their values decide.

A time may be spread over several columns, such as Day, Month, Year and Time of Call.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ems_gym.importers.log import names
from ems_gym.importers.log.filters import column_named
from ems_gym.importers.log.formats.text_table import TextTable
from ems_gym.importers.log.numbers import filled_in
from ems_gym.importers.log.times import DAY_SECONDS, ORDERS, TimeParser, figures_to_seconds
from ems_gym.importers.report import Report
from ems_gym.support.errors import brief

# One column, or two for a date and a time of day that are kept apart. None found is ().
Columns = tuple[int, ...]
_ROWS_TO_JUDGE = 200
_SOON_HOURS = 4
_AFTER_THE_START = ("on_scene", "left_scene", "at_hospital", "available")
_PARTS = {
    "year": {"year", "yr", "yyyy", "jahr", "jaar", "annee", "ano", "anno"},
    "month": {"month", "mon", "mo", "monat", "maand", "mois", "mes", "mese"},
    "day": {"day", "dd", "tag", "dag", "jour", "dia", "giorno"},
    "hour": {"hour", "hr", "hh", "stunde", "uur"},
    "minute": {"minute", "min", "minuut"},
    "second": {"second", "sec", "ss", "sekunde"},
}
_DATE = ("year", "month", "day")


def kind_of(texts: pd.Series) -> str:
    """What a column mostly holds: "datetime", "date", "clock", "blank" or "other"."""
    parser = TimeParser()
    codes, seconds = parser.split(filled_in(texts)[:_ROWS_TO_JUDGE]).T
    codes, seconds = codes.astype(int), np.nan_to_num(seconds)
    if not len(codes) or (unset := parser.dateless()[codes] & (seconds == 0)).all():
        return "blank"
    codes = codes[~unset]
    if parser.dateless()[codes].mean() > 0.5:
        return "clock"
    if np.isfinite([parser.days(order)[codes] for order in ORDERS]).any(axis=0).mean() <= 0.5:
        return "other"
    return "datetime" if (seconds % DAY_SECONDS).any() else "date"


def call_time(table: TextTable, named: list[int], dispatch: list[int], report: Report) -> Columns:
    """`named` and `dispatch` are the columns whose names suggest the call and its dispatch.

    Failing a usual name, the call's time is the first of a row's times.
    """
    if dispatched := _dated(table, dispatch) or _first(table, dispatch, "clock"):
        # Beside a dispatch, "arrival" is the ambulance's.
        named = [at for at in named if "on_scene" not in names.ranks(table.names[at])]
    found = _dated(table, named)
    if len(found) == 2 or _first(table, list(found), "datetime"):
        return found
    if not found:
        guess = _earliest(table) or _dated(table, dispatch)
    elif _first(table, list(dispatched), "datetime") or len(dispatched) == 2:
        guess = dispatched
    else:
        # A length of time to dispatch, such as 00:01:30, stays below an hour.
        clock = _first(table, dispatch, "clock")
        if not clock or not (_seconds(table, clock[0]) > 3600).mean() > 0.2:
            return found
        guess = found + clock
    if guess:
        name = brief("+".join(table.names[at] for at in guess))
        report.guessed(f"column {name} is the time of the call (--column time=NAME)")
    return guess


def later_time(table: TextTable, columns: list[int], call: Columns) -> Columns:
    """The columns of an event after the call itself, for which a time of day alone will do."""
    clocks = [at for at in _first(table, columns, "clock") if call and _follows(table, at, call)]
    return (
        _apart(table, columns)
        or _first(table, columns, "datetime")
        or tuple(clocks)
        or _first(table, columns, "blank")
    )


def _first(table: TextTable, columns: list[int], *kinds: str) -> Columns:
    """The first of `columns` whose values are of one of these kinds."""
    return next(((at,) for at in columns if kind_of(table.sample[at]) in kinds), ())


def _dated(table: TextTable, columns: list[int]) -> Columns:
    """The column, or pair of columns, that gives a date and if possible a time of day."""
    if found := _apart(table, columns) or _first(table, columns, "datetime"):
        return found
    date, sample = _first(table, columns, "date"), table.sample
    figures = [at for at in columns if figures_to_seconds(sample[at], sample[at]) is not None]
    return date and date + tuple(figures[:1])


def _apart(table: TextTable, columns: list[int]) -> Columns:
    """A date and a time of day, unless a column with both has the more telling name."""
    clock, both, date = (_first(table, columns, kind) for kind in ("clock", "datetime", "date"))
    if not clock:
        return ()
    # A map server gives a date as its midnight in UTC: one time of day, or two with summer time.
    if both and _times_of_day(table, both[0]) <= 2 < _times_of_day(table, clock[0]):
        return (date or both) + clock
    best_named = _first(table, columns, "datetime", "date", "clock")
    return date + clock if date and best_named != both else ()


def _earliest(table: TextTable) -> Columns:
    """The only column of datetimes, or the one that most others soon follow."""
    sample = table.sample
    spelled = [at for at in sample if sample[at].str.contains(":").any()]
    datetimes = [at for at in spelled if kind_of(sample[at]) == "datetime"]
    followers = {
        at: sum(_follows(table, other, (at,)) for other in datetimes)
        for at in datetimes
        if names.ranks(table.names[at]).keys().isdisjoint(_AFTER_THE_START)
        and np.isfinite(_seconds(table, at)).mean() > 0.8
    }
    best = max(followers, key=followers.__getitem__, default=None)
    return (best,) if best is not None and (len(followers) == 1 or followers[best] > 1) else ()


def _seconds(table: TextTable, at: int) -> np.ndarray:
    """The sample's times of day."""
    texts = table.sample[at]
    figures = figures_to_seconds(texts, texts)
    return TimeParser().split(texts)[:, 1] % DAY_SECONDS if figures is None else figures


def minutes_after(table: TextTable, at: int, earlier: Columns) -> float:
    """How long after another a column's time usually is, by their times of day alone."""
    seconds = pd.Series(_seconds(table, at) - _seconds(table, earlier[-1])).dropna()
    return float(((seconds + DAY_SECONDS / 2) % DAY_SECONDS - DAY_SECONDS / 2).median() / 60)


def _times_of_day(table: TextTable, at: int) -> int:
    return pd.Series(_seconds(table, at)).nunique()


def _follows(table: TextTable, at: int, earlier: Columns) -> bool:
    """Tells a time of day from a length of time, such as a response of 00:07:30."""
    later, start = _seconds(table, at), _seconds(table, earlier[-1])
    if not (later % 60 > 0).any():
        start = start // 60 * 60
    hours = (later - start)[later != 0] / 3600 % 24
    return bool((hours < _SOON_HOURS).sum() > 0.8 * np.isfinite(hours).sum())


def _is_half(table: TextTable, at: int) -> bool:
    """Whether a column holds AM and PM."""
    return bool(table.sample[at].str.fullmatch(r"[AaPp]\.?[Mm]\.?").mean() > 0.5)


def _part_in(table: TextTable, at: int) -> str | None:
    """The part of a time that a column holds: a key of `_PARTS`, "date", "clock" or "half"."""
    words, texts = names.words_of(table.names[at]), table.sample[at]
    if _is_half(table, at):
        return "half"
    if (kind := kind_of(texts)) in ("date", "clock"):
        return kind
    for part in ("hour", "day", "month", "year", "minute", "second"):  # "hour of day" is an hour
        spelled = _PARTS[part] & set(words) and not {"week", "weekday"} & set(words)
        if spelled and (part == "month" or texts.str.fullmatch(r"\d*(\.0)?").all()):
            return part
    return "clock" if figures_to_seconds(texts, texts) is not None else None


def _parts_found(table: TextTable) -> list[int]:
    """The columns that together make the time of a call, if no single one or pair does."""
    found: dict[str | None, int] = {}
    for at, name in enumerate(table.names):
        words = set(names.words_of(name))
        is_named = any(words & usual for usual in _PARTS.values()) or "time" in names.ranks(name)
        if is_named or _is_half(table, at):
            found.setdefault(_part_in(table, at), at)
    date = _DATE if "date" not in found else ("date",)
    clock = ("clock",) if "clock" in found else ("hour", "minute", "second")
    given = [part for at, part in enumerate(clock) if found.keys() >= set(clock[: at + 1])]
    given += ["half"] * (bool(given) and "half" in found)
    if not found.keys() >= set(date) or (date != _DATE and given in ([], ["clock"])):
        return []
    return [found[part] for part in (*date, *given)]


def _with_parts_joined(table: TextTable, columns: list[int]) -> TextTable:
    """The table with one more column, the last, that spells out the whole time."""
    parts = [_part_in(table, at) for at in columns]

    def join(*texts: str) -> str:
        if not all(texts):
            return ""
        if None in parts or len(set(parts)) < len(parts):
            return " ".join(texts)
        part = dict(zip(parts, (text.removesuffix(".0") for text in texts), strict=True))
        year, month, day = (part.get(name, "") for name in _DATE)
        date = part.get("date") or f"{'20' * (len(year) == 2)}{year} {month} {day}"
        clock = part.get("clock", "")
        if "hour" in part:
            clock = f"{part['hour']}:{part.get('minute', ''):0>2}:{part.get('second', ''):0>2}"
        elif clock.isdigit():
            clock = f"{clock:0>{width}}"
            clock = ":".join(clock[at : at + 2] for at in range(0, width, 2))
        return f"{date} {clock} {part.get('half', '')}".strip()

    clocks = [table.sample[at] for at, part in zip(columns, parts, strict=True) if part == "clock"]
    width = 6 if clocks and clocks[0].str.len().max() > 4 else 4
    return table.with_column("+".join(table.names[at] for at in columns), columns, join)


def with_times_joined(
    table: TextTable, given: Mapping[str, str], report: Report
) -> tuple[TextTable, dict[str, str]]:
    """Add a column for each time that is kept in parts, other than a date and a time of day."""
    given = dict(given)
    for role, name in given.items():
        if role in names.TIMES and "+" in name and name not in table.names:
            columns = [column_named(table, part) for part in name.split("+")]
            if len(columns) > 2 or _part_in(table, columns[1]) == "hour":
                table = _with_parts_joined(table, columns)
                given[role] = table.names[-1]
    if "time" not in given and (columns := _parts_found(table)):
        named = [
            at for at, name in enumerate(table.names) if names.ranks(name).keys() & names.TIMES
        ]
        if not any(kind_of(table.sample[at]) == "datetime" for at in named):
            table = _with_parts_joined(table, columns)
            given["time"] = table.names[-1]
            report.guessed(f"{brief(given['time'])} is the time of the call (--column time=NAME)")
    return table, given

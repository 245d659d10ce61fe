"""Decide which column of a table plays which role."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ems_gym.importers.log import names, numbers
from ems_gym.importers.log.csv_table import CsvTable, find_table
from ems_gym.importers.log.time_columns import call_time, kind_of, later_time
from ems_gym.importers.options import LogOptions
from ems_gym.importers.report import Report
from ems_gym.support.errors import InputError, brief, suggestion

_FAR_FEWER = 3
# A role has one column, or two for a date and a time of day that are kept apart.
Roles = dict[str, tuple[int, ...]]

_SITE_FLAGS = [f"{kind}.{role}" for kind in ("bases", "hospitals") for role in names.SITE_ROLES]
_LONGEST_USUAL = 240
_READERS = {
    "lat": numbers.angle,
    "lon": numbers.angle,
    "location": numbers.pair,
    "transported": numbers.truth,
    "als": numbers.truth,
    "scene_minutes": numbers.length_of_time,
    "handover_minutes": numbers.length_of_time,
    "ambulances": numbers.number,
}


def open_table(
    path: Path, kind: str, options: LogOptions, report: Report
) -> tuple[CsvTable, Roles]:
    """The table in a file of "calls", "bases" or "hospitals", and the roles of its columns."""
    for flag in options.columns:
        if flag not in (known := [*names.CALL_ROLES, *_SITE_FLAGS]):
            raise InputError(f"--column: no role is named {brief(flag)}; {suggestion(flag, known)}")
    prefix, wanted = ("", names.CALL_ROLES) if kind == "calls" else (f"{kind}.", names.SITE_ROLES)
    given = {r: options.columns[prefix + r] for r in wanted if prefix + r in options.columns}
    parts = [part for name in given.values() for part in [name, *name.split("+")]]
    spelled = set(map(names.normalized, parts))

    def is_known(name: str) -> bool:
        named = bool(name) and names.normalized(name) in spelled
        return named or not names.ranks(name).keys().isdisjoint(wanted)

    table = find_table(path, options.encoding, is_known, report)
    if table.sample.empty and any(map(is_known, table.names)):
        raise InputError(f"{path}: has no rows below its header; check the export")
    roles = _assign(table, wanted, given, prefix, report)
    forms = [form for form in (("lat", "lon"), ("location",)) if roles.keys() >= set(form)]
    if not forms:
        roles["location"], forms = _only_pair(table, prefix, report), [("location",)]

    def preference(form: tuple[str, ...]) -> tuple[bool, bool]:
        written = read_pairs(table.sample, {role: roles[role] for role in form})
        in_degrees = (np.abs(written) <= 180).all(axis=1).mean() > 0.1
        return any(given.get(role) for role in form), bool(in_degrees)

    unused = names.PLACES.keys() - set(max(forms, key=preference))
    roles = {role: columns for role, columns in roles.items() if role not in unused}
    if kind == "calls" and "time" not in roles:
        for name in [name for name in table.names if "time" in names.ranks(name)][:1]:
            _given(table, "time", name)  # refuses a usual name whose values are not times
        cure = "--column time=NAME, or --column time=DATE+TIME if they are kept apart"
        raise _missing(table, "the date and time of the call", cure)
    headers = {role: " + ".join(table.names[at] for at in ats) for role, ats in roles.items()}
    listed = "; ".join(f"{role} = {header}" for role, header in headers.items())
    report.read(f"columns of {path.name} (--column): {listed}")
    return table, roles


def read_pairs(chunk: pd.DataFrame, roles: Roles) -> np.ndarray:
    """Two numbers a row, in the order written."""
    if "location" in roles:
        return numbers.parse_each(chunk[roles["location"][0]], numbers.pair).reshape(-1, 2)
    columns = [chunk[roles[role][0]] for role in ("lat", "lon")]
    return np.column_stack([numbers.parse_each(texts, numbers.angle) for texts in columns])


def column_named(table: CsvTable, name: str) -> int:
    for same in (str.strip, names.normalized):
        if same(name) and same(name) in (spelled := [same(known) for known in table.names]):
            return spelled.index(same(name))
    known = [known for known in table.names if known]
    raise InputError(f"{table.path}: has no column {brief(name)}; {suggestion(name, known)}")


def _assign(
    table: CsvTable, wanted: Sequence[str], given: Mapping[str, str], prefix: str, report: Report
) -> Roles:
    """Give each role the columns that the user named, or else the best that are still free."""
    roles = {role: _given(table, role, name) for role, name in given.items() if name}
    ranks = [names.ranks(name) for name in table.names]

    def free_columns(role: str) -> list[int]:
        # The time of dispatch may stand for that of the call, and keeps its own role too.
        shared = "time" if role == "dispatched" else None
        taken = {at for other, columns in roles.items() if other != shared for at in columns}
        ranked = sorted((rank[role], at) for at, rank in enumerate(ranks) if role in rank)
        return [at for _, at in ranked if at not in taken]

    for role in wanted:
        if role in given:
            continue
        columns = free_columns(role)
        if role == "time":
            dispatch = list(roles.get("dispatched", free_columns("dispatched")))
            found = call_time(table, columns, dispatch, report)
        elif role in names.TIMES:
            found = later_time(table, columns, roles.get("time", ()))
        else:
            found = tuple(at for at in columns if _could_be(table, role, at))
            if len(found) > 1 and role in names.PLACES:
                found = (_likeliest(table, role, list(found), prefix + role, report),)
            found = found[:1]
        if found:
            roles[role] = found
    return roles


def _given(table: CsvTable, role: str, name: str) -> tuple[int, ...]:
    apart = role in names.TIMES and name.count("+") == 1 and name not in table.names
    columns = tuple(column_named(table, part) for part in (name.split("+") if apart else [name]))
    texts = table.sample[columns[0]]
    if role in names.TIMES and kind_of(texts) == "other":
        raise InputError(
            f"{table.path}: column {brief(name)} holds {brief(texts[texts != ''].iloc[0])}, which "
            "is not read as a time; write times like 2020-02-04 23:46:08, or see --column"
        )
    return columns


def _could_be(table: CsvTable, role: str, at: int) -> bool:
    """Whether enough of a column's sample can be read as the values of a role."""
    texts = table.sample[at][lambda texts: texts != ""]
    if texts.empty or role not in _READERS:
        return not texts.empty or role in names.PLACES
    values = numbers.parse_each(texts, _READERS[role])
    if role in names.LENGTHS and (texts.str.contains(":") & (values > _LONGEST_USUAL)).mean() > 0.3:
        return False  # times of day
    return bool(np.isfinite(values).mean() > (0.1 if role in names.PLACES else 0.5))


def _likeliest(table: CsvTable, role: str, columns: list[int], flag: str, report: Report) -> int:
    """Which of several columns, listed best name first, holds the row's own place.

    That column is in degrees. A column with a station's or a hospital's place takes far fewer
    distinct values than the call's does.
    """
    distinct = {at: _distinct_degrees(table, role, at) for at in columns}
    rivals = [at for at in columns if distinct[at]] or columns
    own = [at for at in rivals if not names.is_of_a_site_or_unit(table.names[at])] or rivals
    most = max(distinct[at] for at in own)
    chosen = next(at for at in own if _FAR_FEWER * distinct[at] >= most)
    others = [table.names[at] for at in own if not table.sample[at].equals(table.sample[chosen])]
    if others and role != "location":
        report.guessed(
            f"{role} is column {brief(table.names[chosen])} of {table.path.name}, and not "
            f"{brief(others[0])} (--column {flag}=NAME)"
        )
    return chosen


def _distinct_degrees(table: CsvTable, role: str, at: int) -> int:
    read = numbers.pair if role == "location" else numbers.angle
    values = numbers.parse_each(table.sample[at], read)
    return len(np.unique(values[(np.abs(values) <= 180) & (values != 0)]))


def _only_pair(table: CsvTable, prefix: str, report: Report) -> tuple[int, ...]:
    """Failing a usual name, the place is the only column of pairs of degrees."""
    pairs = [at for at in table.sample if table.sample[at].str.count(r"\d\.\d{3}").median() == 2]
    pairs = [at for at in pairs if _could_be(table, "location", at)]
    if len(pairs) != 1:
        cure = f"--column {prefix}lat=NAME --column {prefix}lon=NAME"
        raise _missing(table, "coordinates", f"{cure}, or --column {prefix}location=NAME")
    name = brief(table.names[pairs[0]])
    report.guessed(f"column {name} holds the places (--column {prefix}location=NAME)")
    return (pairs[0],)


def _missing(table: CsvTable, what: str, cure: str) -> InputError:
    return InputError(
        f"{table.path}: found no column with {what} among {brief(table.names, 400)}; "
        f"the file needs a header row, and an unusual name needs {cure}"
    )

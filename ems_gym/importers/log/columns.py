"""Decide which column of a table plays which role."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ems_gym.importers.log import names, nemsis, numbers
from ems_gym.importers.log.coordinates import read_pairs
from ems_gym.importers.log.filters import column_named
from ems_gym.importers.log.formats import read_table
from ems_gym.importers.log.formats.text_table import Roles, TextTable
from ems_gym.importers.log.labels import Zones, best_match
from ems_gym.importers.log.time_columns import call_time, kind_of, later_time, with_times_joined
from ems_gym.importers.options import LogOptions
from ems_gym.importers.report import Report
from ems_gym.support.errors import InputError, brief, suggestion

_SITES = ("bases", "hospitals", "zones")
_SITE_FLAGS = [f"{kind}.{role}" for kind in _SITES for role in names.SITE_ROLES]
_MAX_USUAL_MINUTES = 240
_FAR_FEWER = 3


def open_table(
    path: Path, kind: str, options: LogOptions, zones: Zones | None, report: Report
) -> tuple[TextTable, Roles]:
    """The table of "calls", "bases", "hospitals" or "zones", and the roles of its columns."""
    for flag in options.columns:
        if flag not in (known := [*names.CALL_ROLES, *_SITE_FLAGS, *names.PAIR_FLAGS]):
            raise InputError(f"--column: no role is named {brief(flag)}; {suggestion(flag, known)}")
    prefix, wanted = ("", names.CALL_ROLES) if kind == "calls" else (f"{kind}.", names.SITE_ROLES)
    given = {r: options.columns[prefix + r] for r in wanted if prefix + r in options.columns}
    parts = [part for name in given.values() for part in [name, *name.split("+")]]
    spelled = set(map(names.normalized, parts))

    def is_known(name: str) -> bool:
        named = bool(name) and names.normalized(name) in spelled
        return named or not names.ranks(name).keys().isdisjoint(wanted)

    table = read_table(path, kind, is_known, options, report)
    if table.sample.empty and any(map(is_known, table.names)):
        raise InputError(f"{path}: has no rows below its header; check the export")
    if kind == "calls":
        coded = [at for at, name in enumerate(table.names) if nemsis.element_in(name)]
        table = table.with_respelled(coded, nemsis.plain_value)
        table, given = with_times_joined(table, given, report)
    roles = _with_one_place(
        table, _assign(table, wanted, given, prefix, report), given, prefix, report
    )
    if kind != "zones":
        roles = _with_zone(table, roles, "zone" in given, zones, prefix)
    if not roles.keys() & {"lat", "location", *["zone"] * (kind != "zones")}:
        for role in ("lat", "lon"):
            _refuse_unread(table, role)
        cure = f"--column {prefix}lat=NAME --column {prefix}lon=NAME"
        raise _missing(table, "coordinates", f"{cure}, or --column {prefix}location=NAME")
    if kind == "calls" and "time" not in roles:
        _refuse_unread(table, "time")
        cure = "--column time=NAME, or --column time=DATE+TIME if they are kept apart"
        raise _missing(table, "the date and time of the call", cure)
    headers = {role: " + ".join(table.names[at] for at in ats) for role, ats in roles.items()}
    listed = "; ".join(f"{role} = {header}" for role, header in headers.items())
    report.read(f"columns of {path.name} (--column): {listed}")
    for role in [role for role, name in given.items() if name and role not in roles]:
        lacking = "--zones" if role == "zone" else "both lat and lon, and no location"
        report.questioned(f"--column {prefix}{role}={given[role]} is unused: it needs {lacking}")
    return table, roles


def _assign(
    table: TextTable, wanted: Sequence[str], given: Mapping[str, str], prefix: str, report: Report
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
        if role == "dispatched" and "time" in roles:  # the first role after the call's time
            time_column = table.names[roles["time"][0]]
            for at, name in enumerate(table.names):
                ranks[at] = ranks[at] or names.ranks(names.without_tag(name, time_column))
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


def _given(table: TextTable, role: str, name: str) -> tuple[int, ...]:
    """The columns that a user named. Values that cannot be read are refused, and not left out."""
    apart = role in names.TIMES and name.count("+") == 1 and name not in table.names
    columns = tuple(column_named(table, part) for part in (name.split("+") if apart else [name]))
    texts = numbers.filled_in(table.sample[columns[0]])
    if role in names.TIMES:
        what, readable = "a time; write times like 2020-02-04 23:46:08", kind_of(texts) != "other"
    elif role in numbers.READERS and not texts.empty:
        what, readable = numbers.READERS[role].what, _could_be(table, role, columns[0])
    else:
        return columns
    if not readable:
        raise InputError(
            f"{table.path}: column {brief(name)} holds {brief(texts.iloc[0])}, which is not read "
            f"as {what}, or see --column"
        )
    return columns


def _refuse_unread(table: TextTable, role: str) -> None:
    """Where a role is missing, say so if a column has its name but not its values."""
    for name in [name for name in table.names if role in names.ranks(name)][:1]:
        _given(table, role, name)


def _could_be(table: TextTable, role: str, at: int) -> bool:
    """Whether enough of a column's sample can be read as the values of a role."""
    texts = numbers.filled_in(table.sample[at])
    if texts.empty or role not in numbers.READERS:
        return not texts.empty or role in names.PLACES
    values = numbers.parse_each(texts, numbers.READERS[role].read)
    if (
        role in names.LENGTHS
        and (texts.str.contains(":") & (values > _MAX_USUAL_MINUTES)).mean() > 0.3
    ):
        return False  # times of day
    return bool(np.isfinite(values).mean() > (0.1 if role in names.PLACES else 0.5))


def _with_zone(
    table: TextTable, roles: Roles, is_given: bool, zones: Zones | None, prefix: str
) -> Roles:
    """The roles with the column that names the most of `zones`, or with no zone if none does."""
    others = {role: columns for role, columns in roles.items() if role != "zone"}
    has_place = bool(others.keys() & {"lat", "location"})
    if zones is None:
        if "zone" in roles and not has_place:
            raise InputError(
                f"{table.path}: has zones, under {brief(table.names[roles['zone'][0]])}, and no "
                "column with coordinates; give a table of the zones' places with --zones"
            )
        return others
    columns = list(roles.get("zone", ()))
    if not is_given:
        headers = {names.normalized(labels.column) for labels in zones.labels}
        free = [at for at in table.sample if (at,) not in others.values()]
        usual = [at for at in free if "zone" in names.ranks(table.names[at])]
        alike = [at for at in free if names.normalized(table.names[at]) in headers]
        columns = usual if has_place else sorted({*usual, *alike}) or free
    matches = {at: best_match(zones.labels, table.sample[at])[1] for at in columns}
    if any(matches.values()):
        return {**others, "zone": (max(matches, key=matches.__getitem__),)}
    if has_place or not columns:
        return others
    raise InputError(
        f"{table.path}: no value under {brief([table.names[at] for at in columns], 200)} is a zone "
        f"in {zones.name}; see --column {prefix}zone=NAME and --column zones.zone=NAME"
    )


def _missing(table: TextTable, what: str, cure: str) -> InputError:
    return InputError(
        f"{table.path}: found no column with {what} among {brief(table.names, 400)}; "
        f"the file needs a header row, and an unusual name needs {cure}"
    )


def _with_one_place(
    table: TextTable, roles: Roles, given: Mapping[str, str], prefix: str, report: Report
) -> Roles:
    """The roles with either `lat` and `lon`, or `location`, or neither if the table has none."""
    forms = [form for form in (("lat", "lon"), ("location",)) if roles.keys() >= set(form)]
    if not forms and "location" not in given and (pair := _only_pair(table)):
        name = brief(table.names[pair[0]])
        report.guessed(f"column {name} holds the places (--column {prefix}location=NAME)")
        roles, forms = {**roles, "location": pair}, [("location",)]

    def preference(form: tuple[str, ...]) -> tuple[bool, bool]:
        written = read_pairs(table.sample, {role: roles[role] for role in form})
        in_degrees = (np.abs(written) <= 180).all(axis=1).mean() > 0.1
        return any(given.get(role) for role in form), bool(in_degrees)

    unused = names.PLACES.keys() - set(max(forms, key=preference, default=()))
    return {role: columns for role, columns in roles.items() if role not in unused}


def _likeliest(table: TextTable, role: str, columns: list[int], flag: str, report: Report) -> int:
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


def _distinct_degrees(table: TextTable, role: str, at: int) -> int:
    read = numbers.pair if role == "location" else numbers.angle
    values = numbers.parse_each(table.sample[at], read)
    return len(np.unique(values[(np.abs(values) <= 180) & (values != 0)]))


def _only_pair(table: TextTable) -> tuple[int, ...]:
    """Failing a usual name, the place is the only column of pairs of degrees."""
    pairs = [
        at
        for at, texts in table.sample.items()
        if texts.str.count(r"\d\.\d{3}").median() == 2
        and np.isfinite(numbers.parse_each(texts, numbers.pair)).mean() > 0.1
    ]
    return tuple(pairs) if len(pairs) == 1 else ()

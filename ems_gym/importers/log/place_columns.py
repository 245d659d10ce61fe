"""Which columns of a table hold each row's place."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ems_gym.importers.log import names, numbers
from ems_gym.importers.log.text_table import TextTable
from ems_gym.importers.report import Report
from ems_gym.support.errors import brief

# A role has one column, or two for a date and a time of day that are kept apart.
Roles = dict[str, tuple[int, ...]]

_FAR_FEWER = 3


def read_pairs(chunk: pd.DataFrame, roles: Roles) -> np.ndarray:
    """Two numbers a row, in the order written. They are NaN in a table of zones alone."""
    if "location" in roles:
        return numbers.parse_each(chunk[roles["location"][0]], numbers.pair).reshape(-1, 2)
    if "lat" not in roles:
        return np.full((len(chunk), 2), np.nan)
    columns = [chunk[roles[role][0]] for role in ("lat", "lon")]
    return np.column_stack([numbers.parse_each(texts, numbers.angle) for texts in columns])


def with_one_place(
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


def likeliest(table: TextTable, role: str, columns: list[int], flag: str, report: Report) -> int:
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

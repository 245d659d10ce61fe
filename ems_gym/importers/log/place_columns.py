"""Which columns hold a row's place, where a table has several that might."""

import numpy as np

from ems_gym.importers.log import names, numbers
from ems_gym.importers.log.table import Table
from ems_gym.importers.report import Report
from ems_gym.support.errors import brief

_FAR_FEWER = 3


def likeliest(table: Table, role: str, columns: list[int], flag: str, report: Report) -> int:
    """Of columns in the order of their names' rank, the one with the row's own place.

    It is in degrees. A station's or a hospital's place, beside the call's, takes far fewer values.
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


def _distinct_degrees(table: Table, role: str, at: int) -> int:
    read = numbers.pair if role == "location" else numbers.angle
    values = numbers.each_distinct(table.sample[at], read)
    return len(np.unique(values[(np.abs(values) <= 180) & (values != 0)]))

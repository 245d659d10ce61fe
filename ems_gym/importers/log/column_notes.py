"""Tell the user of columns that went unused or unread, and of rows that may not belong."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from shlex import quote

import pandas as pd

from ems_gym.importers.log import names
from ems_gym.importers.log.numbers import NO_VALUE
from ems_gym.importers.log.place_columns import Roles
from ems_gym.importers.log.text_table import TextTable
from ems_gym.importers.log.time_columns import kind_of
from ems_gym.importers.report import Report
from ems_gym.support.errors import brief

_USEFUL = re.compile(
    "minute|second|secs|mins|duration|elapsed|interval|delay|priorit|prio$|urgen|severity|triage"
    "|acuity|unit|vehicle|ambulance|crew|callsign|transport|convey|disposition|outcome"
    "|hospital|destination"
)
_MEDICAL = re.compile(r"\b(?:ems|medic\w*|ambul\w*|aid)\b")
_NEEDED_FOR_THE_FIT = {"dispatched", "on_scene", "available"}
_MANY = 0.1
_KINDS_LISTED = 5


def report_unused(
    table: TextTable, roles: Roles, used: Collection[int], given: Collection[str], report: Report
) -> None:
    """Name each column that looks useful and has no role. `given` are the roles that flags set."""
    taken = {name for at in used for name in (table.names[at], *table.names[at].split("+"))}
    times, others = [], []
    for at, name in enumerate(table.names):
        texts = table.sample[at][lambda texts: ~texts.str.lower().isin(NO_VALUE)]
        suggested = names.ranks(name).keys()
        if name in taken or texts.empty or suggested & {*names.PLACES, "zone"}:
            continue
        vacant = [role for role in names.CALL_ROLES if role in suggested - {*roles, *given}]
        if vacant and not suggested & roles.keys():
            report.questioned(
                f"column {brief(name)} is unused: its name suggests {' or '.join(vacant)}, but "
                f"values such as {brief(texts.iloc[0])} are not read as that (--column ROLE=NAME)"
            )
        elif ":" in texts.iloc[0] and kind_of(texts) in ("datetime", "clock"):
            times.append(name)
        elif (suggested and not suggested & {*given}) or _USEFUL.search(names.normalized(name)):
            others.append(name)
    if times and (lacking := sorted(_NEEDED_FOR_THE_FIT - {*roles, *given})):
        report.questioned(
            f"the times under {brief(times, 300)} are unused, and no column was found for "
            f"{', '.join(lacking)}; name any that is one, as in --column "
            f"{quote(f'{lacking[-1]}={times[-1]}')}"
        )
    else:
        others = times + others
    if others:
        report.read(f"but did not use {brief(others, 400)} (--column ROLE=NAME)")


def report_unread(
    column: str, role: str, unread: int, filled: int, example: str, report: Report
) -> None:
    """Of a column's `filled` values, `unread` could not be read."""
    if not filled:
        report.questioned(f"column {brief(column)} is empty, so {role} is unused")
    note = report.questioned if unread > _MANY * filled else report.dropped
    note(f"value{{s}} under {brief(column)} not read as {role}, such as {brief(example)}", unread)


def report_kinds(column: str, counts: Mapping[str, int], report: Report) -> None:
    """A log of several kinds of call may be a fire service's. `counts` are of rows."""
    kinds = Counter(counts)
    if len(kinds) < 2:
        return
    listed = ", ".join(f"{brief(kind, 30)} ({n:,})" for kind, n in kinds.most_common(_KINDS_LISTED))
    medical = pd.Series(kinds).groupby([(_MEDICAL.findall(k) or [""])[0] for k in kinds]).sum()
    words = medical.drop("", errors="ignore")
    condition = f"{column}=A,B"
    if 0 < words.sum() < medical.sum():
        condition = f"{column}~{','.join(words.index)}"
    effect = f" keeps {words.sum():,} of {medical.sum():,} rows" * ("~" in condition[len(column) :])
    report.guessed(
        f"kinds of call all need an ambulance; the commonest are {listed} "
        f"(--where {quote(condition)}{effect})",
        len(kinds),
    )


def report_unused_fleet(table: TextTable, report: Report) -> None:
    """Name the columns of a list of bases that may count its ambulances."""
    if found := [name for name in table.names if _USEFUL.search(names.normalized(name))]:
        report.read(
            f"but did not use {brief(found, 200)} of {table.path.name} "
            "(--column bases.ambulances=NAME takes a whole number for each base)"
        )

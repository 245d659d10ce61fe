"""Name the columns that have no role, and question those that would have changed the result."""

import re
from collections.abc import Collection
from shlex import quote

import numpy as np
import pandas as pd

from ems_gym.importers.log import names, numbers
from ems_gym.importers.log.formats.text_table import Roles, TextTable
from ems_gym.importers.log.time_columns import kind_of, minutes_after
from ems_gym.importers.report import Report
from ems_gym.support.errors import brief

_LENGTH = "minute|second|secs|mins|duration|elapsed|interval|delay|time"
_USEFUL = re.compile(
    f"{_LENGTH}|priorit|prio$|urgen|severity|triage|acuity|unit|vehicle|ambulance|crew|callsign"
    "|transport|convey|disposition|outcome|hospital|destination|cancel|duplicate"
)
_RESPONSE = re.compile("resp|attend|arriv|toscene|reaction|hilfsfrist")
_COUNT = re.compile(
    "n|count|freq(uency)?|(n|num|numberof|total)?(calls|incidents)|(call|incident)count"
)
_STATE = re.compile(
    r"\b(stat(us|ut)|(in|is)?activ\w*|clos(ed|ing|ure)\w*|open|operational|in service|retired"
    r"|decom\w+|end(e|ed|date)?|until|valid to|expir\w+|fin|ferm\w+|bis|eind\w*|estado)\b"
)
# The minutes after a call within which each of the events that a fit needs usually comes.
_USUAL_MINUTES = {"dispatched": (0, 3), "on_scene": (4, 20), "available": (25, 240)}


def report_unused(
    table: TextTable, roles: Roles, used: Collection[int], given: Collection[str], report: Report
) -> None:
    """Of a call log. `given` are the roles that flags set."""
    taken = {name for at in used for name in (table.names[at], *table.names[at].split("+"))}
    filled = {*roles, *given}
    times, useful, others = [], [], []
    for at, name in enumerate(table.names):
        texts, suggested = numbers.filled_in(table.sample[at]), names.ranks(name).keys()
        if name in taken or texts.empty or suggested & {*names.PLACES, "zone"}:
            continue
        vacant = [role for role in names.CALL_ROLES if role in suggested - filled]
        spelled = names.normalized(name)
        if vacant and not suggested & roles.keys():
            report.questioned(
                f"column {brief(name)} is unused: its name suggests {' or '.join(vacant)}, but "
                f"values such as {brief(texts.iloc[0])} are not read as that (--column ROLE=NAME)"
            )
        elif ":" in texts.iloc[0] and kind_of(texts) in ("datetime", "clock"):
            times.append(at)
        elif not filled & {"on_scene", "response_minutes"} and _may_be_response(spelled, texts):
            report.questioned(
                f"column {brief(name)} is unused; if it is the time from call to arrival, give "
                f"--column {quote(f'response_minutes={name}')}"
            )
        elif _COUNT.fullmatch(spelled) and (numbers.parse_each(texts, numbers.number) > 1).any():
            report.questioned(
                f"each row is taken for one call, whatever {brief(name)} says; if that counts "
                "calls, the rate is too low, so export a row for each"
            )
        elif (suggested and not suggested & {*given}) or _USEFUL.search(spelled):
            useful.append(name)
        elif name:
            others.append(name)
    if times and (lacking := [role for role in _USUAL_MINUTES if role not in filled]):
        _question_times(table, times, roles, lacking, report)
    else:
        useful = [table.names[at] for at in times] + useful
    if useful:
        report.read(f"but did not use {brief(useful, 400)} (--column ROLE=NAME)")
    report.read(f"other column{{s}}, with no role: {brief(others, 400)}", len(others))


def _may_be_response(name: str, texts: pd.Series) -> bool:
    lengths = numbers.parse_each(texts, numbers.length_of_time)
    is_named = _RESPONSE.search(name) and not name.endswith(("id", "code", "number", "no", "flag"))
    return bool(is_named and len(np.unique(lengths[lengths > 0])) > min(5, len(texts) / 2))


def _question_times(
    table: TextTable, columns: list[int], roles: Roles, lacking: list[str], report: Report
) -> None:
    """Propose a role only for a column whose times come when that event usually does."""
    after = {table.names[at]: minutes_after(table, at, roles["time"]) for at in columns}
    hints = []
    for role in lacking:
        earliest, latest = _USUAL_MINUTES[role]
        if fitting := [name for name in after if earliest <= after[name] <= latest]:
            # Reaching the patient follows the arrival, and a hospital's times precede the end.
            name = (max if role == "available" else min)(fitting, key=after.__getitem__)
            hints.append(f"--column {quote(f'{role}={name}')} ({after[name]:.0f} minutes after)")
    report.questioned(
        f"the times under {brief(list(after), 300)} are unused, and no column was found for "
        f"{', '.join(lacking)}; name any that is one"
        + (f". By how soon they follow the call, try {' '.join(hints)}" if hints else " (--column)")
    )


def report_unused_of_sites(
    table: TextTable, kind: str, used: Collection[int], lacks_fleet: bool, report: Report
) -> None:
    """Of a list of "bases" or "hospitals", of which some may be closed or of other kinds."""
    fleet, groups = [], []
    for at, name in enumerate(table.names):
        texts = table.sample[at].map(numbers.keyword)
        if at in used or not name:
            continue
        is_blank = texts.isin(numbers.NO_VALUE)
        is_dated = is_blank.any() and kind_of(table.sample[at]) in ("date", "datetime")
        if texts.nunique() > 1 and (is_dated or _STATE.search(" ".join(names.words_of(name)))):
            report.questioned(
                f"all {kind} in {table.path.name} are taken to be in use, though {brief(name)} has "
                f"{brief(list(table.sample[at].unique()), 100)}; to keep only some, give a "
                f"condition like --where {quote(f'{kind}.{name}={texts.mode()[0]}')}"
            )
        elif lacks_fleet and _USEFUL.search(names.normalized(name)):
            fleet.append(name)
        elif 1 < texts.nunique() < len(texts):
            groups.append(name)
    if fleet:
        report.read(
            f"but did not use {brief(fleet, 200)} of {table.path.name} "
            "(--column bases.ambulances=NAME takes a whole number for each base)"
        )
    if groups:
        report.read(
            f"all {kind}, whatever they have under {brief(groups, 200)} "
            f"(--where {kind}.COLUMN=VALUE)"
        )

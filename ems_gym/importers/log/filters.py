"""Keep the rows that `--where` asks for. A condition is compared as text, and never run."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from shlex import quote

import numpy as np
import pandas as pd

from ems_gym.importers.log import nemsis
from ems_gym.importers.log.formats.text_table import TextTable
from ems_gym.importers.log.names import normalized
from ems_gym.importers.log.numbers import keyword, keywords
from ems_gym.importers.options import LogOptions
from ems_gym.importers.report import Report
from ems_gym.support.errors import InputError, brief, suggestion

_CONDITION = re.compile(r"(.+?)\s*(!=|==?|!~|~)\s*(.*)", re.DOTALL)
_MEDICAL = re.compile(r"\b(?:ems|medic\w*|ambul\w*|aid)\b")
_KINDS_LISTED = 5
_MAX_VALUES_COUNTED = 1000


def column_named(table: TextTable, name: str) -> int:
    for same in (str.strip, normalized):
        if same(name) and same(name) in (spelled := [same(known) for known in table.names]):
            return spelled.index(same(name))
    known = [known for known in table.names if known]
    raise InputError(f"{table.path}: has no column {brief(name)}; {suggestion(name, known)}")


def conditions_on(kind: str, options: LogOptions) -> list[str]:
    """Those of `--where` that start with "bases." or "hospitals." are for that list alone."""
    if kind == "calls":
        return [each for each in options.where if not each.startswith(("bases.", "hospitals."))]
    return [each.partition(".")[2] for each in options.where if each.startswith(f"{kind}.")]


class RowFilter:
    """A row must meet every condition. Two alike on one column give more values to match."""

    def __init__(self, table: TextTable, conditions: Sequence[str]) -> None:
        self._table = table
        self._wanted: dict[tuple[int, str], set[str]] = {}
        self._seen: Counter[str] = Counter()
        self._unmet: dict[tuple[int, str], set[str]] = {}
        for condition in conditions:
            match = _CONDITION.fullmatch(condition)
            if not match or match[1].endswith(("<", ">")):
                raise InputError(
                    f"--where {brief(condition)} is not understood; "
                    "write COLUMN=VALUE, COLUMN!=VALUE, COLUMN~PART or COLUMN!~PART"
                )
            test = column_named(table, match[1]), match[2].replace("==", "=")
            self._wanted.setdefault(test, set()).update(keywords(match[3]))
            self._unmet.setdefault(test, set()).update(map(keyword, match[3].split(",")))

    @property
    def columns(self) -> set[int]:
        return {at for at, _ in self._wanted}

    def passes(self, chunk: pd.DataFrame) -> np.ndarray:
        keep = np.ones(len(chunk), bool)
        for (at, operator), values in self._wanted.items():
            codes, texts = pd.factorize(chunk[at].to_numpy(object))
            met = [_met(keyword(text), values, "~" in operator) for text in texts]
            keep &= np.array(list(map(bool, met)))[codes] != operator.startswith("!")
            for value in set().union(*met):
                self._unmet[at, operator] -= keywords(value)
            if len(self._seen) < _MAX_VALUES_COUNTED:
                self._seen.update(chunk[at])
        return keep

    def report_unmet(self, report: Report) -> None:
        """A mistyped value would otherwise keep or drop rows unseen."""
        for (at, _), values in self._unmet.items():
            for value in sorted(values):
                report.read(f"no row with {brief(value)} under {self._table.names[at]} (--where)")

    def nothing_passed(self) -> InputError:
        common = [value for value, _ in self._seen.most_common(8)]
        return InputError(
            f"{self._table.path}: no row meets --where; the usual values are {brief(common, 300)}"
        )


def _met(word: str, values: set[str], in_part: bool) -> set[str]:
    return {value for value in values if value in word} if in_part else values & {word}


def report_kinds(column: str, counts: Mapping[str, int], report: Report) -> None:
    """A log of several kinds of call may be a fire service's. `counts` are of rows."""
    kinds = Counter(counts)
    if len(kinds) < 2:
        return
    listed = ", ".join(f"{brief(kind, 30)} ({n:,})" for kind, n in kinds.most_common(_KINDS_LISTED))
    wanted = nemsis.EMERGENCIES if any(map(nemsis.EMERGENCIES.match, kinds)) else _MEDICAL
    medical = pd.Series(kinds).groupby([(wanted.findall(k) or [""])[0] for k in kinds]).sum()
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

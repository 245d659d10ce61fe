"""Which of a log's priorities are the urgent ones."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ems_gym.importers.fitting.durations import MIN_SAMPLE
from ems_gym.importers.log import nemsis
from ems_gym.importers.log.calls import CallLog
from ems_gym.importers.log.numbers import keywords, number
from ems_gym.importers.report import CLEAR_Z, Report
from ems_gym.support.errors import InputError, brief

_URGENT = re.compile(
    r"\b(high|emergen|urgent|critical|immediate|life|red\b|hot\b|echo|delta|als\b)"
)
_NEGATED = re.compile(r"\b(non|not|less|semi)")
# A crew that comes upon a patient is on scene as soon as the call is logged.
_AT_ONCE_MINUTES = 0.5


class Urgency(NamedTuple):
    """Priorities by their codes in a log's calls."""

    order: list[int]  # most urgent first
    high: list[int]


def urgency_of(log: CallLog, response: pd.Series, given: str | None, report: Report) -> Urgency:
    """As `given`, or by their words, or else about half of the calls, from the urgent end."""
    priority = log.calls["priority"]
    words = {int(code): log.priorities[int(code)] for code in np.unique(priority.dropna())}
    medians = response.groupby(priority).median()
    at_once = [code for code in words if medians[code] < _AT_ONCE_MINUTES < medians.max()]
    for code in at_once:
        report.questioned(
            f"calls of priority {words[code]} are reached at once, as if crews report them; "
            "--where can leave them out"
        )
    response = response.mask(priority.isin(at_once) | (response < _AT_ONCE_MINUTES))
    scale = sorted(words, key=lambda c: (np.nan_to_num(number(words[c]), nan=np.inf), words[c]))
    trend = _trend(priority.map({code: at for at, code in enumerate(scale)}), response)
    # In the Medical Priority Dispatch System, E is the most urgent.
    is_mpds = {"c", "d"} <= set(words.values()) <= set("abcde")
    if trend < 0 if abs(trend) >= CLEAR_Z else is_mpds:
        scale.reverse()
    scale.sort(key=at_once.__contains__)
    high = [c for c, word in words.items() if _URGENT.search(word) and not _NEGATED.search(word)]
    why, by_words = "by the words", 0 < len(high) < len(words)
    if given:
        high = _named(log, given)
    elif not by_words:
        ranked = [code for code in scale if code not in at_once]
        shares = priority.value_counts().reindex(ranked).cumsum().to_numpy()
        high = ranked[: int(np.abs(shares / shares[-1] - 0.5).argmin()) + 1]
    timed = response.groupby(priority).agg(["median", "count"]).query(f"count >= {MIN_SAMPLE}")
    is_high = timed.index.isin(high)
    in_order = not timed["median"][is_high].max() >= timed["median"][~is_high].min()
    if not by_words:
        clear = abs(trend) >= CLEAR_Z and in_order
        why = "as such calls are reached sooner" if clear else "by convention alone, so check it"
    named, rest = (
        ", ".join(sorted(word for code, word in words.items() if (code in high) == side)[:12])
        for side in (True, False)
    )
    if not given:
        report.guessed(
            f"priority {named} is high and {rest or 'none'} low, {why} (--high-priority)"
        )
    if not in_order and _is_sooner(priority, response, timed["median"], is_high):
        listed = ", ".join(
            f"{words[int(c)]} in {m:.1f}" for c, m in timed["median"].head(12).items()
        )
        report.questioned(
            f"priority {named} counts as high, but lower ones are reached sooner: {listed} minutes "
            "at the median (--high-priority)"
        )
    if by_words:  # the alphabet says nothing of words
        scale.sort(key=lambda code: timed["median"].get(code, np.inf))
    return Urgency(sorted(scale, key=lambda code: code not in high), high)


def _named(log: CallLog, high_priority: str) -> list[int]:
    wanted = {nemsis.PRIORITIES.get(word, word) for word in keywords(high_priority)}
    high = [code for code, word in enumerate(log.priorities) if word in wanted]
    if not high:
        raise InputError(
            f"{log.path}: no call has --high-priority {brief(high_priority)}; "
            f"its priorities are {brief(sorted(log.priorities), 200)}"
        )
    return high


def _is_sooner(
    priority: pd.Series, response: pd.Series, medians: pd.Series, is_high: np.ndarray
) -> bool:
    """Whether the quickest low priority is clearly reached sooner than the slowest high one."""
    pair = {medians[~is_high].idxmin(): 0, medians[is_high].idxmax(): 1}
    return _trend(priority.map(pair), response) > CLEAR_Z


def _trend(place: pd.Series, response: pd.Series) -> float:
    """The z-score of the rank correlation between a call's place on the scale and its response."""
    ranks = pd.DataFrame({"place": place, "response": response}).dropna().rank()
    if (ranks.nunique() < 2).any():
        return 0.0
    return float(ranks["place"].corr(ranks["response"]) * np.sqrt(len(ranks) - 1))

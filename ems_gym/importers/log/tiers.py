"""The dispatch scenario of a log with priorities."""

import re

import numpy as np
import pandas as pd

from ems_gym.importers.fitting import LEAST_SAMPLE
from ems_gym.importers.log.calls import CallLog
from ems_gym.importers.log.filters import keywords
from ems_gym.importers.log.numbers import number
from ems_gym.importers.report import Report
from ems_gym.scenario.dispatch import DispatchScenario, Rewards
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.errors import InputError, brief

_REWARDS = {"high_als": 1, "high_bls": 0.6, "low": 0.4}
_URGENT = re.compile(
    r"\b(high|emergen|urgent|critical|immediate|life|red\b|hot\b|echo|delta|als\b)"
)
_NEGATED = re.compile(r"\b(non|not|less|semi)")
_CLEAR_Z = 3.0


def dispatch_scenario(
    log: CallLog,
    minutes: pd.DataFrame,
    city: RedeployScenario,
    busy_minutes: float,
    high_priority: str | None,
    report: Report,
) -> DispatchScenario:
    """`busy_minutes` is the model's time on a call, for a log that does not show its own."""
    priority = log.calls["priority"]
    high = _named(log, high_priority) if high_priority else _inferred(log, minutes, report)
    is_high = priority.dropna().isin(high)
    share, rate = float(is_high.mean()), float(np.mean(city.hourly_rates))
    report.read(f"high-priority call{{s}}: {share:.1%} of those with a priority", is_high.sum())
    report.guessed("call{s} without a priority: split like the rest", priority.isna().sum())
    if minutes["busy"].count() >= LEAST_SAMPLE and minutes["busy"].any():
        busy_minutes = float(minutes["busy"].mean())
    als_share, source = share, "high-priority calls"
    if "als" in log.calls and log.calls["als"].count():
        als_share, source = float(log.calls["als"].mean()), "calls that ALS units served"
    als = max(1, round(als_share * city.ambulances))
    report.guessed(
        f"for dispatch, {als} ALS and {city.ambulances - als} BLS units, by the share of {source}, "
        f"and rewards of {', '.join(map(str, _REWARDS.values()))}"
    )
    return DispatchScenario(
        als=als,
        bls=city.ambulances - als,
        high_per_hour=round(rate * share, 4),
        low_per_hour=round(rate * (1 - share), 4),
        service_minutes=max(round(busy_minutes, 2), 0.01),
        horizon_hours=city.horizon_hours,
        rewards=Rewards(**_REWARDS),
    )


def _named(log: CallLog, high_priority: str) -> list[int]:
    wanted = keywords(high_priority)
    high = [code for code, word in enumerate(log.priorities) if word in wanted]
    if not high:
        raise InputError(
            f"{log.path}: no call has --high-priority {brief(high_priority)}; "
            f"its priorities are {brief(sorted(log.priorities), 200)}"
        )
    return high


def _inferred(log: CallLog, minutes: pd.DataFrame, report: Report) -> list[int]:
    """By their words, or else about half of the calls, from the urgent end of the scale."""
    priority = log.calls["priority"]
    words = {code: log.priorities[code] for code in np.unique(priority.dropna()).astype(int)}
    high = [c for c, word in words.items() if _URGENT.search(word) and not _NEGATED.search(word)]
    why = "by the words"
    if len(high) in (0, len(words)):
        scale = sorted(words, key=lambda c: (np.nan_to_num(number(words[c]), nan=np.inf), words[c]))
        place = priority.map({code: at for at, code in enumerate(scale)})
        trend = _trend(place, minutes["response"])
        why = "as such calls are reached sooner"
        if abs(trend) < _CLEAR_Z:
            # In the Medical Priority Dispatch System, E is the most urgent.
            trend = -1 if {"c", "d"} <= set(words.values()) <= set("abcde") else 1
            why = "by convention alone, so check it"
        scale = scale if trend > 0 else scale[::-1]
        shares = priority.value_counts(normalize=True).reindex(scale, fill_value=0).cumsum()
        high = scale[: int(np.abs(shares.to_numpy() - 0.5).argmin()) + 1]
    named, rest = (
        ", ".join(sorted(word for code, word in words.items() if (code in high) == side)[:12])
        for side in (True, False)
    )
    report.guessed(f"priority {named} is high and {rest or 'none'} low, {why} (--high-priority)")
    return high


def _trend(place: pd.Series, response: pd.Series) -> float:
    """The z-score of the rank correlation between a call's place on the scale and its response."""
    ranks = pd.DataFrame({"place": place, "response": response}).dropna().rank()
    if (ranks.nunique() < 2).any():
        return 0.0
    return float(ranks["place"].corr(ranks["response"]) * np.sqrt(len(ranks) - 1))

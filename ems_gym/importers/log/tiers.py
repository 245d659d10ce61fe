"""The dispatch scenario of a log with priorities."""

import numpy as np
import pandas as pd

from ems_gym.importers.fitting import LEAST_SAMPLE
from ems_gym.importers.log.calls import CallLog
from ems_gym.importers.report import Report
from ems_gym.scenario.dispatch import DispatchScenario, Rewards
from ems_gym.scenario.redeploy import RedeployScenario

_REWARDS = {"high_als": 1, "high_bls": 0.6, "low": 0.4}


def dispatch_scenario(
    log: CallLog,
    minutes: pd.DataFrame,
    city: RedeployScenario,
    busy_minutes: float,
    high: list[int],
    report: Report,
) -> DispatchScenario:
    """`busy_minutes` is the model's time on a call, for a log that does not show its own."""
    priority = log.calls["priority"]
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

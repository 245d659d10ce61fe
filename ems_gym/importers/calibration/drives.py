"""Fit travel times to the logged drives.

A drive to a call of priority p takes f_p (a + s m), where m is its time on the map, a the start-up
time and s the scale. A log does not say where an ambulance set out from, so m is unknown call by
call. But its distribution follows from playing the model. So a and s come from regressing the
quantiles of the logged drives on those of the model's, and playing again until they settle. The
model has no traffic, so they give its drives the log's spread as well as its mean.

Where the logged times hold waits for an ambulance, their long tail says little about driving. Each
quantile is then weighted by its squared density, which fits shares of calls in place of minutes.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ems_gym.importers.calibration.model import Calibration
from ems_gym.importers.calibration.playing import Played
from ems_gym.importers.fitting.durations import MIN_SAMPLE
from ems_gym.importers.log.calls import CallLog
from ems_gym.importers.log.days import priority_names
from ems_gym.importers.log.priorities import Urgency
from ems_gym.importers.options import FitOptions
from ems_gym.importers.report import CLEAR_Z
from ems_gym.scenario.limits import MAX_PRIORITIES
from ems_gym.scenario.priorities import Priority

MIN_DRIVES = 20
# Without a lower limit, a few very fast ambulances would explain any log's drives.
SCALE_LIMITS = (0.333, 10.0)

_LEVELS = np.linspace(0.025, 0.975, 39)
_SMOOTHING = 4  # levels on each side
_COMMON_SHARE = 0.1


class LoggedDrives(NamedTuple):
    minutes: pd.Series  # by call, at the speed of a priority whose factor is 1
    hold_waits: bool  # the log has no time of dispatch, so they run from the call itself

    def in_model(self, played: Played, fit: Calibration) -> np.ndarray:
        """The same stretch of each played call's response."""
        factors = np.array([each.travel_factor for each in fit.priorities] or [1.0])
        return (played.drive + self.hold_waits * played.wait) / factors[played.calls["priority"]]


def logged_drives(minutes: pd.DataFrame, fit: Calibration, choices: FitOptions) -> LoggedDrives:
    """The drives, with whatever comes before them that the model has no other place for."""
    enough = max(MIN_DRIVES, minutes["response"].count() / 2)
    if not choices.plain or choices.dispatch_delay_minutes is not None:
        if minutes["drive"].count() >= enough:
            return LoggedDrives(minutes["drive"], False)
        if minutes["trip"].count() >= enough:
            return LoggedDrives(minutes["trip"] - fit.chute_minutes, False)
    before = fit.chute_minutes + (choices.dispatch_delay_minutes or 0)
    return LoggedDrives(minutes["response"] - before, True)


def fit_priorities(
    log: CallLog, drives: LoggedDrives, urgency: Urgency, with_factors: bool
) -> tuple[tuple[Priority, ...], LoggedDrives]:
    """The priorities that have enough calls, and the drives with their factors taken out.

    The factors are the ratios of the mean drives, and the slowest common priority has 1.
    """
    counts = log.calls["priority"].value_counts().reindex(urgency.order, fill_value=0)
    counts = counts[counts >= MIN_SAMPLE]
    every_name = priority_names(log.priorities)
    names = [every_name[code] for code in counts.index]
    if not 2 <= len(set(names)) == len(names) <= MAX_PRIORITIES:
        return (), drives
    shares, factors = counts / counts.sum(), pd.Series(1.0, counts.index)
    stats = (
        drives.minutes.groupby(log.calls["priority"]).agg(["mean", "count"]).reindex(counts.index)
    )
    gaps = (stats["mean"] - drives.minutes.mean()).abs()
    clear = gaps > CLEAR_Z * drives.minutes.std() * np.sqrt((1 - shares) / stats["count"])
    if with_factors and clear.any() and drives.minutes.mean() > 0:
        means = stats["mean"].where(stats["count"] >= MIN_SAMPLE, drives.minutes.mean())
        slowest = means[shares >= min(_COMMON_SHARE, shares.max())].max()
        factors = (means / slowest).fillna(1).clip(0.01, 100).round(3)
    priorities = tuple(
        Priority(name=name, share=round(share, 5), travel_factor=factor)
        for name, share, factor in zip(names, shares, factors, strict=True)
    )
    of_call = log.calls["priority"].map(factors).fillna(factors @ shares)
    return priorities, drives._replace(minutes=drives.minutes / of_call)


def refitted(
    fit: Calibration, drives: LoggedDrives, played: Played, choices: FitOptions
) -> Calibration:
    """One step of the regression. `played` is what `fit` gave."""
    if choices.fixes_speed:
        return fit
    logged, modelled = drives.minutes.to_numpy(), drives.in_model(played, fit)
    ours, theirs = (np.quantile(each[np.isfinite(each)], _LEVELS) for each in (modelled, logged))
    on_map = np.maximum(ours - fit.startup_minutes, 0) / fit.scale
    weights = _density(theirs) ** 2 if drives.hold_waits and fit.queue else None
    usual_on_map, usual = np.average([on_map, theirs], axis=1, weights=weights)
    startup = choices.startup_minutes
    if startup is None:
        (variance, covariance), _ = np.cov(on_map, theirs, aweights=weights)
        slope = covariance / variance if np.ptp(on_map) > 1e-6 else 1
        startup = max(usual - np.clip(slope, *SCALE_LIMITS) * usual_on_map, 0)
    scale = (usual - startup) / usual_on_map if on_map.any() else 1
    scale = np.clip(scale, *SCALE_LIMITS)
    return replace(fit, startup_minutes=round(float(startup), 2), scale=round(float(scale), 3))


def _density(quantiles: np.ndarray) -> np.ndarray:
    """Up to a factor, at each quantile. It is bounded, since times cut to minutes have ties."""
    at = np.arange(len(quantiles))
    below, above = np.maximum(at - _SMOOTHING, 0), np.minimum(at + _SMOOTHING, at[-1])
    steps = (quantiles[above] - quantiles[below]) / (above - below)
    return 1 / np.maximum(steps, max(np.median(steps) / 2, 1e-3))

"""How long calls take: measured call by call, then fitted."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ems_gym.importers.fitting.durations import (
    MIN_SAMPLE,
    duration,
    fit_duration,
    rounded,
    summary_of,
)
from ems_gym.importers.report import MANY, Report
from ems_gym.scenario.durations import Duration

MAX_STAGE_MINUTES = 720

_DEFAULT_TRANSPORT = 0.75
_DEFAULT_SCENE = duration("weibull", 20, 2)
_DEFAULT_HANDOVER = duration("weibull", 30, 2.5)
_DEFAULT_WHOLE_CALL = duration("weibull", 50, 2.5)


def call_minutes(calls: pd.DataFrame, hospitals: bool, report: Report) -> pd.DataFrame:
    """Minutes for each call, and `transported` as 1 or 0. What the log does not show is NaN.

    Without hospitals, `scene` runs until the ambulance is available again.
    """

    unknown = pd.Series(np.nan, calls.index)

    def column(role: str) -> pd.Series:
        return calls.get(role, unknown)

    def between(start: str, end: str) -> pd.Series:
        lengths = (column(end) - column(start)).round(6)
        return lengths if lengths.count() else unknown  # which saves a long log's memory

    transported = column("transported")
    if "left_scene" in calls or "at_hospital" in calls:
        # Some services log leaving the scene on every call, so a hospital time decides then.
        left, arrived = column("left_scene").notna(), column("at_hospital").notna()
        always_logged = "at_hospital" in calls and left[column("on_scene").notna()].all()
        transported = transported.fillna((arrived | (left & (not always_logged))).astype(float))
    elif "handover_minutes" in calls:
        transported = transported.fillna((calls["handover_minutes"] > 0).astype(float))
    if calls["reached"].notna().any():  # a call that got no ambulance would have needed as much
        transported = transported.mask(
            calls[["dispatched", "reached"]].isna().all(axis=1) & (transported == 0)
        )
    whole = between("on_scene", "available")
    handover = column("handover_minutes").fillna(between("at_hospital", "available"))
    if not hospitals:
        scene = whole.fillna(column("scene_minutes") + column("handover_minutes").fillna(0))
        if transported.any():
            report.unrepresented("trips to hospital, which count as time on scene (--hospitals)")
    else:
        if "scene_minutes" not in calls and transported.isna().all() and whole.notna().any():
            transported = transported.fillna(0.0)
            report.questioned(
                "trips to hospital: the log does not show them (--column left_scene=NAME), so "
                "they count as time on scene and transport_probability is 0"
            )
        elif transported.count() and not transported.any():
            report.questioned(
                "no call has a trip to hospital, so transport_probability is 0; check the columns "
                "left_scene, at_hospital, transported and handover_minutes (--column)"
            )
        scene = between("on_scene", "left_scene").where(transported == 1, whole)
        scene = column("scene_minutes").fillna(scene)
    stages = {
        "delay": between("time", "sent"),
        "chute": between("sent", "moving"),
        "drive": between("moving", "reached"),
        "trip": between("sent", "reached"),
        "response": between("time", "reached"),
        "work": whole,
        "transport": between("left_scene", "at_hospital").where((transported == 1) & hospitals),
        "scene": scene,
        "handover": handover.where((transported == 1) & hospitals),
        "busy": between("dispatched", "available"),
    }
    for stage, minutes in stages.items():
        impossible = (minutes < 0) | (minutes > MAX_STAGE_MINUTES)
        count = impossible.sum()
        if count:
            stages[stage] = minutes.mask(impossible)
        if stage in ("delay", "chute", "response", "scene", "handover"):
            note = report.questioned if count > MANY * minutes.count() else report.dropped
            note(
                f"{stage} time{{s}} below 0 or over {MAX_STAGE_MINUTES // 60} hours: left out",
                count,
            )
    return pd.DataFrame({**stages, "transported": transported}, copy=False)


@dataclass(frozen=True)
class ServiceTimes:
    scene: Duration
    transport_probability: float = 0.0
    handover: Duration = _DEFAULT_HANDOVER


def fit_service(minutes: pd.DataFrame, hospitals: bool, report: Report) -> ServiceTimes:
    """Fit the result of `call_minutes`. Defaults replace what the log shows too rarely."""

    def fitted(name: str, what: str, default: Duration) -> Duration:
        sample = minutes[name].dropna().to_numpy()
        if len(sample) < MIN_SAMPLE:
            report.guessed(f"{what}: {summary_of(default)}, since the log has too few or none")
            return default
        times = fit_duration(sample)
        report.fitted(f"{what}: {summary_of(times)}", len(sample))
        return times

    if not hospitals:
        what = "scene times, with any trip to hospital (--hospitals)"
        return ServiceTimes(fitted("scene", what, _DEFAULT_WHOLE_CALL))
    scene, transported = fitted("scene", "scene times", _DEFAULT_SCENE), minutes["transported"]
    if transported.count():
        probability = rounded(round(transported.mean(), 4))
        report.fitted(f"trip{{s}} to hospital: {probability:.1%} of calls", int(transported.sum()))
    else:
        probability = _DEFAULT_TRANSPORT
        report.guessed(f"{probability:.0%} of patients go to hospital, since the log does not say")
    report.guessed("patients go to the nearest hospital")
    handover = fitted("handover", "handover times", _DEFAULT_HANDOVER)
    return ServiceTimes(scene, probability, handover)

"""The last steps of a calibration, on sampled episodes, which are what a grade plays."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from ems_gym.importers.calibration.drives import SCALE_LIMITS, LoggedDrives, refitted
from ems_gym.importers.calibration.model import Calibration, Workload
from ems_gym.importers.calibration.playing import Played, play_sampled
from ems_gym.importers.options import FitOptions
from ems_gym.model.randomness import Purpose

_SAMPLED_OVER_LOGGED, _MAX_SAMPLED_CALLS = 20, 40_000
_MAX_EXTRA_LOSSES = 0.02
_MAX_STEPS = 4
_STRETCHES = np.array(sorted(np.linspace(0.95, 1.05, 21), key=lambda factor: abs(factor - 1)))


def sample_size(logged_calls: int) -> int:
    """How many calls to simulate, so that their noise is small beside that of the log."""
    return min(_SAMPLED_OVER_LOGGED * logged_calls, _MAX_SAMPLED_CALLS)


def timely(responses: np.ndarray, threshold: float) -> np.ndarray:
    """Where times are cut to whole minutes, a response that equals the threshold counts half."""
    is_cut = len(responses) > 0 and not (responses % 1).any() and np.ptp(responses) > 0
    return np.clip(threshold - responses + 0.5, 0, 1) if is_cut else responses <= threshold + 1e-9


def with_logged_losses(
    fit: Calibration,
    rivals: Iterable[Calibration],
    workload_under: Callable[[Calibration], Workload],
    minutes: pd.DataFrame,
) -> Calibration:
    """If the model loses more calls than the log leaves unanswered, the rival that comes nearest.

    The search cannot see that, since it replays only the calls that were answered.
    """
    unanswered = minutes[["delay", "response"]].isna().all(axis=1).mean()

    def extra(each: Calibration) -> float:
        played = _played(workload_under(each), each, len(minutes))
        return float(np.isinf(played.drive).mean() - unanswered)

    if fit.queue or extra(fit) <= _MAX_EXTRA_LOSSES:
        return fit
    return min([fit, *rivals], key=lambda each: max(abs(extra(each)), _MAX_EXTRA_LOSSES))


def with_logged_drives(
    fit: Calibration, workload: Workload, drives: LoggedDrives, choices: FitOptions
) -> Calibration:
    for _ in range(_MAX_STEPS):
        played = _played(workload, fit, drives.minutes.count())
        before, fit = fit, refitted(fit, drives, played, choices)
        if abs(fit.scale / before.scale - 1) < 0.01:
            break
    return fit


def with_logged_share(fit: Calibration, workload: Workload, responses: np.ndarray) -> Calibration:
    """Stretch the drives by up to 5%, to bring the timely share within the log's standard error.

    Traffic skews the real responses, so a model with their mean and spread is still late too often.
    """
    scales = fit.scale * _STRETCHES
    if scales.min() < SCALE_LIMITS[0] or scales.max() > SCALE_LIMITS[1]:
        return fit
    played = _played(workload, fit, len(responses))
    reached = np.isfinite(played.drive)
    modelled, drive = played.calls["response"][reached], played.drive[reached]
    logged = timely(responses, fit.threshold_minutes)
    shares = [
        np.mean(modelled + (each - 1) * drive <= fit.threshold_minutes) for each in _STRETCHES
    ]
    error = max(logged.std() / np.sqrt(len(logged)), 1 / len(logged))
    stretch = float(_STRETCHES[np.maximum(np.abs(shares - logged.mean()), error).argmin()])
    startup, scale = round(stretch * fit.startup_minutes, 2), round(stretch * fit.scale, 3)
    return replace(fit, startup_minutes=startup, scale=scale)


def _played(workload: Workload, fit: Calibration, logged_calls: int) -> Played:
    return play_sampled(workload.scenario(fit), Purpose.TUNE, sample_size(logged_calls))[0]

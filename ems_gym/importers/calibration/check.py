"""Set the log beside the model under `home`, on days that the model was not fitted to."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ems_gym.importers.calibration.drives import MIN_DRIVES
from ems_gym.importers.calibration.matching import sample_size, timely
from ems_gym.importers.calibration.playing import play_sampled
from ems_gym.importers.fitting.rates import DAY, hours_logged
from ems_gym.importers.log.calls import CallLog
from ems_gym.importers.report import Note, Report
from ems_gym.model.randomness import Purpose
from ems_gym.scenario.redeploy import RedeployScenario

MAX_POINTS_APART = 0.04
_EVERY = 3
_MAX_CALLS = 100_000
_MAX_MEAN_APART = 0.1
_MIN_TO_CHECK = 10
_STAGES = {
    "to_dispatch": "the time to dispatch (--dispatch-delay-minutes, --ambulances, --when-all-busy)",
    "trip": "the chute time and the drive (--speed-mph, --travel-scale, --ambulances, --roads)",
}
_ROWS = {
    "timely_fraction": ("Timely, of the calls reached", ".1%"),
    "mean_response_minutes": ("Mean response, minutes", ".1f"),
    "p90_response_minutes": ("90th percentile, minutes", ".1f"),
    "utilization": ("Utilization", ".1%"),
    "unreached_fraction": ("Calls not reached", ".1%"),
}
_BARS = 30


class Comparison(NamedTuple):
    """The minutes of response to the calls that were reached."""

    logged: np.ndarray
    modelled: np.ndarray
    threshold_minutes: float
    days: str  # which days the logged ones are of


def split_days(log: CallLog, minutes: pd.DataFrame) -> tuple[CallLog, CallLog | None]:
    """The days to fit, and every third day, to check. A short log has none to spare.

    Of a long log, only some runs of three days are used, spread evenly over it.
    """
    responses = minutes["response"].groupby(log.calls["time"] // DAY).count()
    stride = -(-len(minutes) // _MAX_CALLS)
    stride += stride % 7 == 0  # or every run would have the same weekdays
    run, day_of_run = np.divmod(np.arange(len(responses)), _EVERY)
    is_used, is_last = run % stride == 0, day_of_run == min(len(responses), _EVERY) - 1
    fitted, checked = responses[is_used & ~is_last], responses[is_used & is_last]
    if checked.sum() < _MIN_TO_CHECK or fitted.sum() < MIN_DRIVES:
        return log, None
    return log.on_days(fitted.index), log.on_days(checked.index)


def compare(
    scenario: RedeployScenario,
    fitted: CallLog,
    checked: CallLog | None,
    minutes: pd.DataFrame,
    report: Report,
) -> Comparison | None:
    """Report the comparison, and its likely cause if the two differ. `scenario` is of `fitted`."""
    log, report.figures["check"] = checked or fitted, None
    logged = minutes["response"].loc[log.calls.index]
    responses = logged.dropna().to_numpy()
    if len(responses) < _MIN_TO_CHECK:
        report.questioned(
            "the model is not checked, since the log shows too few responses; its score is a guess "
            "(--column on_scene=NAME)"
        )
        return None
    played, days = play_sampled(scenario, Purpose.VALIDATE, sample_size(max(len(minutes), 200)))
    calls, reached = played.calls, np.isfinite(played.drive)
    stages = {
        "to_dispatch": calls["delay"] + played.wait,
        "trip": scenario.chute_minutes + played.drive,
    }
    model = pd.DataFrame({"response": calls["response"], **stages})[reached]
    work = model["trip"] + (calls["scene"] + calls["transport"] + calls["handover"])[reached]
    threshold = scenario.thresholds[0]
    theirs = _figures(responses, len(logged), threshold, _busy_ambulances(log), scenario)
    ours = _figures(
        model["response"].to_numpy(), len(calls), threshold, work.sum() / (days * DAY), scenario
    )
    count, margin = _days_in(log), _margin(log, logged, threshold)
    report.figures["check"] = {
        "held_out": checked is not None,
        "fitted_days": _days_in(fitted),
        "checked_days": count,
        "calls_reached": len(responses),
        "margin": round(margin, 4),
        "log": theirs,
        "model": ours,
    }
    which = f"{count:,} day{'s' * (count > 1)} {'not fitted' if checked else 'also fitted'}"
    report.comparison = [
        f"The log beside the model under home, on {which} ({len(responses):,} calls reached)",
        *_table(theirs, ours),
        f"  Chance alone moves the log's timely share by up to {100 * margin:.1f} points.",
    ]
    cause = _cause(minutes.loc[fitted.calls.index], logged, model, threshold, margin)
    differences = _differences(theirs, ours, cause, _cause_of_workload(fitted, log))
    report.notes["questioned"][:0] = [Note(text, None) for text in differences]
    return Comparison(responses, model["response"].to_numpy(), threshold, which)


def _table(theirs: dict, ours: dict) -> list[str]:
    lines = [f"  {'':<30}{'Log':>8}{'Model':>8}"]
    for key, (title, form) in _ROWS.items():
        cells = ("-" if each[key] is None else format(each[key], form) for each in (theirs, ours))
        lines.append(f"  {title:<30}" + "".join(f"{cell:>8}" for cell in cells))
    return lines


def _differences(theirs: dict, ours: dict, cause: str, cause_of_workload: str) -> Iterator[str]:
    """A note for each way in which the model's figures are far from the log's."""
    share, mean, _, busy, unreached = ((ours[key], theirs[key]) for key in _ROWS)
    if np.ptp(share) > MAX_POINTS_APART or np.ptp(mean) > _MAX_MEAN_APART * mean[1]:
        yield (
            f"the model differs from the log: {share[0]:.1%} timely against {share[1]:.1%}, and "
            f"a mean response of {mean[0]:.1f} minutes against {mean[1]:.1f}. The likely cause is "
            f"{cause}"
        )
    if None not in busy and np.ptp(busy) > MAX_POINTS_APART:
        yield (
            f"the model's utilization is {busy[0]:.1%} against the log's {busy[1]:.1%}. The likely "
            f"cause is {cause_of_workload}"
        )
    if unreached[0] > unreached[1] + MAX_POINTS_APART:
        yield (
            f"the model loses {unreached[0]:.1%} of calls, which a grade counts as late. The log "
            "may leave out such calls; if not, see --ambulances and --when-all-busy"
        )


def _cause_of_workload(fitted: CallLog, checked: CallLog) -> str:
    if (each := len(checked.jobs) / max(checked.jobs.index.nunique(), 1)) > 1 + _MAX_MEAN_APART:
        return f"that the log sends {each:.1f} units to a call, and the model one (--where)"
    before, after = _busy_ambulances(fitted), _busy_ambulances(checked)
    if abs(after - before) > _MAX_MEAN_APART * before:
        return (
            f"that the days differ: {before:.1f} ambulances are on calls on the fitted days, and "
            f"{after:.1f} on these"
        )
    if checked.calls["sent"].isna().all():
        return (
            "that the log has no time of dispatch, so only the model counts the drive to a call "
            "(--column dispatched=NAME)"
        )
    return (
        "time that only one of them counts as part of a call, such as the drive to hospital "
        "(--hospitals) or back to base (--available-at-base)"
    )


def _figures(
    responses: np.ndarray, calls: int, threshold: float, busy: float, scenario: RedeployScenario
) -> dict:
    values = (
        timely(responses, threshold).mean(),
        responses.mean(),
        np.quantile(responses, 0.9),
        busy / scenario.ambulances,
        1 - len(responses) / calls,
    )
    rounded = (None if np.isnan(value) else round(float(value), 4) for value in values)
    return dict(zip(_ROWS, rounded, strict=True))


def _busy_ambulances(log: CallLog) -> float:
    """The mean number on calls. Jobs with no end logged are taken to be like the others."""
    lengths = log.jobs["end"] - log.jobs["start"]
    return lengths.mean() * len(lengths) / (60 * hours_logged(log.spans).sum())


def _days_in(log: CallLog) -> int:
    return (log.calls["time"] // DAY).nunique()


def _margin(log: CallLog, responses: pd.Series, threshold: float) -> float:
    """Half of a 95% interval for the timely share. Calls within three hours are not independent."""
    in_time = timely(responses.dropna().to_numpy(), threshold)
    spells = np.unique(log.calls["time"][responses.notna()] // 180, return_inverse=True)[1]
    errors = np.bincount(spells, in_time - in_time.mean())
    return max(1.96 * float(np.sqrt(errors @ errors)), 3.0) / len(in_time)


def _cause(
    fitted: pd.DataFrame,
    checked: pd.Series,
    model: pd.DataFrame,
    threshold: float,
    margin: float,
) -> str:
    ours, before, after = (
        timely(responses.dropna().to_numpy(), threshold).mean()
        for responses in (model["response"], fitted["response"], checked)
    )
    mean = fitted["response"].mean()
    if (
        abs(ours - before) <= MAX_POINTS_APART
        and abs(model["response"].mean() - mean) <= _MAX_MEAN_APART * mean
    ):
        figures = f"on the fitted days the log has {before:.1%} and {mean:.1f}"
        if abs(after - before) <= 1.3 * margin:  # the fitted days add noise of their own
            return f"chance: {figures}, and a longer log would narrow it"
        return f"that the days differ, as with shifts or weather: {figures} (--since, --until)"
    reached = fitted[fitted["response"].notna()].rename(columns={"delay": "to_dispatch"})
    gaps = (model[list(_STAGES)].mean() - reached[list(_STAGES)].mean()).abs().dropna()
    if gaps.empty or gaps.max() < _MAX_MEAN_APART * mean / 2:
        return (
            "the spread of the responses: the model has no traffic, no shifts, and one dispatch "
            "delay for all priorities (--nodes, --roads, --where)"
        )
    stage = gaps.idxmax()
    return (
        f"{_STAGES[stage]}: {reached[stage].mean():.1f} minutes in the log, and "
        f"{model[stage].mean():.1f} in the model"
    )


def save_comparison(comparison: Comparison, path: Path) -> None:
    """Histograms, and the share reached within each time. Neither shows a single call's time."""
    # matplotlib is slow to import.
    from ems_gym.support.drawing import BLUE, GREY, VERMILION, new_figure, save_figure

    samples, threshold = comparison[:2], comparison.threshold_minutes
    longest = max(1.2 * threshold, 1, *(np.quantile(each, 0.98) for each in samples))
    width = np.ceil(longest / _BARS)
    edges = np.arange(0, longest + width, width)
    figure, (bars, curves) = new_figure(9.0, 3.8, columns=2)
    for minutes, label, colour, line in zip(
        samples, ("Log", "Model under home"), (BLUE, VERMILION), ("-", "--"), strict=True
    ):
        shares = np.histogram(minutes, edges)[0] / len(minutes)
        bars.stairs(shares, edges, color=colour, linestyle=line, linewidth=1.6, label=label)
        curves.plot(edges, np.cumsum([0, *shares]), color=colour, linestyle=line)
    for axes, label in ((bars, "Share of the calls reached"), (curves, "Share within that time")):
        axes.axvline(threshold, color=GREY, linewidth=1, label="Threshold")
        axes.set(xlabel="Response, minutes", ylabel=label, xlim=(0, edges[-1]), ylim=(0, None))
    bars.legend(frameon=False)
    figure.suptitle(f"The log on {comparison.days}, beside the model")
    save_figure(figure, path)

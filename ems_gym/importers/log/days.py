"""A log's whole days as episodes of a scenario."""

import numpy as np
import pandas as pd

from ems_gym.envs.randomness import Purpose, episode_key
from ems_gym.envs.redeploy.episode import RedeployEpisode
from ems_gym.envs.redeploy.ticks import INSTANT, horizon_ticks, to_ticks
from ems_gym.importers.log.calls import CallLog
from ems_gym.importers.log.overlay import arrivals, priorities_of, service_of
from ems_gym.importers.log.waits import waits_in
from ems_gym.importers.rates import DAY
from ems_gym.importers.report import Report
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.cache import digest
from ems_gym.support.errors import InputError

_SECOND = 1 / 60


def logged_days(
    log: CallLog, minutes: pd.DataFrame, scenario: RedeployScenario, report: Report
) -> list[RedeployEpisode]:
    """An episode starts at midnight and lasts the horizon, all of which the log must cover."""
    if not log.has_clock:
        raise InputError(f"{log.path}: has dates but no times of day, so it cannot be replayed")
    delays = waits_in(log, minutes).delays if scenario.dispatch_delay_minutes else minutes["delay"]
    calls = minutes.assign(**arrivals(log, delays, scenario, np.random.default_rng(0)))
    calls = calls.sort_values("time", kind="stable")
    horizon, times = 60 * scenario.horizon_hours, calls["time"].to_numpy()
    stride = DAY * np.ceil(horizon / DAY)
    starts = np.concatenate(
        [
            np.arange(np.ceil(first / DAY) * DAY, last - horizon + _SECOND, stride)
            for first, last in log.spans
        ]
    )
    if not len(starts):
        raise InputError(
            f"{log.path}: covers no {scenario.horizon_hours:g} hours from a midnight; "
            "use a longer log, or a shorter horizon_hours"
        )
    windows = np.searchsorted(times, np.column_stack([starts, starts + horizon]))
    played = np.concatenate([np.arange(*window) for window in windows])
    report.read(f"whole day{{s}} to replay, with {len(played):,} calls", len(starts))
    report.dropped("call{s} outside whole days, from the replay only", len(times) - len(played))
    report.figures["days"] = len(starts)
    _report_missing(calls.iloc[played], scenario, report)
    if scenario.dispatch_delay_minutes:
        text = "call{s} whose dispatch delay is missing or may hold a wait: drawn from the scenario"
        report.guessed(text, delays.isna().sum())
    if scenario.priorities:
        text = "call{s} with none of the scenario's priorities: drawn by their shares"
        report.guessed(text, np.isnan(priorities_of(log, scenario)).sum())
    return [
        _episode(scenario, start, calls.iloc[first:end])
        for start, (first, end) in zip(starts, windows, strict=True)
    ]


def _report_missing(minutes: pd.DataFrame, scenario: RedeployScenario, report: Report) -> None:
    missing = minutes["scene"].isna()
    if scenario.hospitals is not None:
        missing |= (minutes["transported"] != 0) & minutes["handover"].isna()
    report.guessed(
        "replayed call{s} with a service time missing: drawn from the scenario", missing.sum()
    )


def _episode(scenario: RedeployScenario, start: float, calls: pd.DataFrame) -> RedeployEpisode:
    # What is drawn depends on the day alone, so every agent and every run meets the same.
    random, node = np.random.default_rng(abs(int(start // DAY))), calls["node"].to_numpy()
    scene, transport, handover, end_node = service_of(scenario, node, calls, random)
    time = np.round(calls["time"].to_numpy() - start, 6)
    if scenario.time_step_minutes is not None:
        time = np.floor(time / scenario.time_step_minutes + INSTANT)
    time = np.minimum(time, np.nextafter(horizon_ticks(scenario), 0))
    # The key follows from the content, so nothing cached for another episode is ever reused.
    priority, delay = calls["priority"].to_numpy(np.int8), calls["delay"].to_numpy()
    planned = (priority, delay) if scenario.response_plan_keys else ()
    root = int(digest(time, node, scene, handover, *planned)[:15], 16)
    return RedeployEpisode(
        key=episode_key(root, 0, int(Purpose.GRADE)),
        time=time,
        node=node.astype(np.int32),
        scene=to_ticks(scenario, scene),
        transport=to_ticks(scenario, transport),
        handover=to_ticks(scenario, handover),
        end_node=end_node.astype(np.int32),
        priority=priority,
        delay=to_ticks(scenario, delay),
    )

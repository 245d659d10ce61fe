"""A log's whole days as episodes of a scenario."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ems_gym.envs.randomness import Purpose, episode_key
from ems_gym.envs.redeploy.episode import RedeployEpisode
from ems_gym.envs.redeploy.ticks import INSTANT, horizon_ticks, to_ticks
from ems_gym.importers.earth import to_miles
from ems_gym.importers.log.calls import CallLog
from ems_gym.importers.rates import DAY
from ems_gym.importers.report import Report
from ems_gym.scenario.durations import Duration
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.cache import digest
from ems_gym.support.errors import InputError

_SECOND = 1 / 60


def place_on_earth(scenario: RedeployScenario) -> tuple[np.ndarray, tuple[float, float]]:
    """The nodes in miles, and the latitude and longitude that they are measured from."""
    matrix = scenario.matrix
    if matrix is None or matrix.xy_miles is None or matrix.origin is None:
        raise InputError(
            f"{scenario.name} has no place on earth, so a log cannot be laid over it; "
            "use a scenario that ems-gym import made"
        )
    return matrix.xy_miles, matrix.origin


def logged_days(
    log: CallLog, minutes: pd.DataFrame, scenario: RedeployScenario, report: Report
) -> list[RedeployEpisode]:
    """An episode starts at midnight and lasts the horizon, all of which the log must cover."""
    if not log.has_clock:
        raise InputError(f"{log.path}: has dates but no times of day, so it cannot be replayed")
    horizon, times = 60 * scenario.horizon_hours, log.calls["time"].to_numpy()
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
    _report_missing(minutes.iloc[played], scenario, report)
    xy, origin = place_on_earth(scenario)
    live = np.flatnonzero(scenario.geography.weights)
    nodes = live[KDTree(xy[live]).query(to_miles(log.degrees, origin))[1]]
    return [
        _episode(scenario, start, times[first:end] - start, nodes[first:end], minutes[first:end])
        for start, (first, end) in zip(starts, windows, strict=True)
    ]


def _report_missing(minutes: pd.DataFrame, scenario: RedeployScenario, report: Report) -> None:
    missing = minutes["scene"].isna()
    if scenario.hospitals is not None:
        missing |= (minutes["transported"] != 0) & minutes["handover"].isna()
    report.guessed(
        "replayed call{s} with a service time missing: drawn from the scenario", missing.sum()
    )


def _episode(
    scenario: RedeployScenario,
    start: float,
    time: np.ndarray,
    node: np.ndarray,
    minutes: pd.DataFrame,
) -> RedeployEpisode:
    # What is drawn depends on the day alone, so every agent and every run meets the same.
    random = np.random.default_rng(abs(int(start // DAY)))

    def logged_or(name: str, drawn: np.ndarray) -> np.ndarray:
        return np.where(minutes[name].isna(), drawn, minutes[name])

    scene = logged_or("scene", _draw(scenario.scene_minutes, random, len(time)))
    end_node, transport, handover = node, np.zeros(len(time)), np.zeros(len(time))
    if (hospitals := scenario.hospitals) is not None:
        geography, each = scenario.geography, np.arange(len(time))
        sites = geography.nodes_of(hospitals.sites, "hospitals.sites")
        drives = geography.minutes_to(sites)[:, node]
        chosen = drives.argmin(axis=0)
        if hospitals.shares is not None:
            shares = np.divide(hospitals.shares, sum(hospitals.shares))
            chosen = random.choice(len(sites), len(time), p=shares)
        chance = random.random(len(time))
        goes = logged_or("transported", chance < hospitals.transport_probability) > 0
        waits = np.array([_draw(times, random, len(time)) for times in hospitals.handovers])
        end_node = np.where(goes, sites[chosen], node)
        transport = goes * drives[chosen, each]
        handover = goes * logged_or("handover", waits[chosen, each])
    time = np.round(time, 6)
    if scenario.time_step_minutes is not None:
        time = np.floor(time / scenario.time_step_minutes + INSTANT)
    time = np.minimum(time, np.nextafter(horizon_ticks(scenario), 0))
    # The key follows from the content, so nothing cached for another episode is ever reused.
    root = int(digest(time, node, scene, handover)[:15], 16)
    return RedeployEpisode(
        key=episode_key(root, 0, int(Purpose.GRADE)),
        time=time,
        node=node.astype(np.int32),
        scene=to_ticks(scenario, scene),
        transport=to_ticks(scenario, transport),
        handover=to_ticks(scenario, handover),
        end_node=end_node.astype(np.int32),
    )


def _draw(times: Duration, random: np.random.Generator, count: int) -> np.ndarray:
    parameters = times.parameters
    match times.distribution:
        case "weibull":
            return parameters[0] * random.weibull(parameters[1], count)
        case "exponential":
            return random.exponential(parameters[0], count)
        case "lognormal":
            return random.lognormal(*times.log_parameters, count)
        case "gamma":
            return random.gamma(parameters[1], parameters[0], count)
    return random.choice(parameters, count)

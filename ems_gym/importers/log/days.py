"""Lay logged calls over a scenario, and make episodes of the log's whole days.

What the log does not show is drawn from the scenario. Times are in minutes.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ems_gym.importers.fitting.rates import DAY
from ems_gym.importers.log.calls import CallLog
from ems_gym.importers.log.overlap import waits_in
from ems_gym.importers.maps.earth import to_miles
from ems_gym.importers.report import Report
from ems_gym.model.randomness import Purpose, episode_key
from ems_gym.model.redeploy.city import city_of
from ems_gym.model.redeploy.episode import RedeployEpisode
from ems_gym.model.redeploy.ticks import INSTANT, horizon_ticks, to_ticks
from ems_gym.scenario.durations import Duration
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.cache import digest
from ems_gym.support.errors import InputError

_SECOND = 1 / 60
_MAX_NAME_LENGTH = 40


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
        report.guessed(text, np.isnan(_priorities_of(log, scenario)).sum())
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


def episodes_file(out: Path) -> Path:
    if out.suffix.lower() != ".npz":
        raise InputError(f"{out}: a file of days ends in .npz; name one, such as days.npz")
    return out


def place_on_earth(scenario: RedeployScenario) -> tuple[np.ndarray, tuple[float, float]]:
    """The nodes in miles, and the latitude and longitude that they are measured from."""
    matrix = scenario.matrix
    if matrix is None or matrix.xy_miles is None or matrix.origin is None:
        raise InputError(
            f"{scenario.name} has no place on earth, so a log cannot be laid over it; "
            "use a scenario that ems-gym import made"
        )
    return matrix.xy_miles, matrix.origin


def priority_names(words: Sequence[str]) -> list[str]:
    """What a scenario calls a log's priorities. None has a dot, so that `--set` can reach it."""
    short = [_short_name(word) for word in words]
    pairs = zip(short, words, strict=True)
    return [name if short.count(name) == 1 else _distinct_name(word) for name, word in pairs]


def _short_name(word: str) -> str:
    return word.replace(".", "_")[:_MAX_NAME_LENGTH]


def _distinct_name(word: str) -> str:
    """Its two ends and a digest. It depends on the word alone, so another log finds it too."""
    ends = word if len(word) <= 35 else f"{word[:16]}~{word[-18:]}"
    return _short_name(f"{ends}~{digest(word)[:4]}")


def _priorities_of(log: CallLog, scenario: RedeployScenario) -> np.ndarray:
    """The index of each call's priority among the scenario's, or NaN."""
    known = {each.name.casefold(): at for at, each in enumerate(scenario.call_priorities)}
    names = ((_distinct_name(word), _short_name(word)) for word in log.priorities)
    indices = np.array([*(known.get(a, known.get(b, np.nan)) for a, b in names), np.nan])
    return indices[log.calls.reindex(columns=["priority"])["priority"].fillna(-1).to_numpy(int)]


def _nodes_of(log: CallLog, scenario: RedeployScenario, random: np.random.Generator) -> np.ndarray:
    """The nearest node with demand."""
    xy, origin = place_on_earth(scenario)
    weights, located = scenario.geography.weights, log.located
    live, nodes = np.flatnonzero(weights), np.empty(len(located), np.int64)
    nodes[located] = live[KDTree(xy[live]).query(to_miles(log.degrees[located], origin))[1]]
    nodes[~located] = random.choice(len(weights), (~located).sum(), p=weights / weights.sum())
    return nodes


def arrivals(
    log: CallLog, delays: pd.Series, scenario: RedeployScenario, random: np.random.Generator
) -> dict[str, np.ndarray]:
    """Each call's `node`, `priority` and `delay`, and the `time` at which that ends."""
    count, shares = len(log.calls), np.array([each.share for each in scenario.call_priorities])
    priority = _priorities_of(log, scenario)
    drawn = random.choice(len(shares), count, p=shares / shares.sum())
    delay = np.zeros(count)
    if scenario.dispatch_delay_minutes is not None:
        delay = np.where(
            delays.isna(), _draw(scenario.dispatch_delay_minutes, random, count), delays
        )
    return {
        "time": log.calls["time"].to_numpy() + delay,
        "node": _nodes_of(log, scenario, random),
        "priority": np.where(np.isnan(priority), drawn, priority).astype(np.int8),
        "delay": delay,
    }


def service_of(
    scenario: RedeployScenario, node: np.ndarray, minutes: pd.DataFrame, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each call's scene time, drive to hospital, handover time, and the node where it ends."""

    def logged_or(name: str, drawn: np.ndarray) -> np.ndarray:
        return np.where(minutes[name].isna(), drawn, minutes[name])

    scene = logged_or("scene", _draw(scenario.scene_minutes, random, len(node)))
    end_node, transport, handover = node, np.zeros(len(node)), np.zeros(len(node))
    if (hospitals := scenario.hospitals) is not None:
        geography, each = scenario.geography, np.arange(len(node))
        sites = geography.nodes_of(hospitals.sites, "hospitals.sites")
        drives = geography.minutes_to(sites)[:, node]
        chosen = drives.argmin(axis=0)
        if hospitals.shares is not None:
            shares = np.divide(hospitals.shares, sum(hospitals.shares))
            chosen = random.choice(len(sites), len(node), p=shares)
        chance = random.random(len(node))
        goes = logged_or("transported", chance < hospitals.transport_probability) > 0
        waits = np.array([_draw(times, random, len(node)) for times in hospitals.handovers])
        end_node = np.where(goes, sites[chosen], node)
        transport = goes * drives[chosen, each]
        handover = goes * logged_or("handover", waits[chosen, each])
    return scene, transport, handover, end_node


def without_drive_back(
    log: CallLog, minutes: pd.DataFrame, scenario: RedeployScenario
) -> pd.DataFrame:
    """`minutes` for a log whose calls end back at base, less that drive, which the model adds.

    From the scene it is as long as the logged drive there. From a hospital it goes to the home
    base that is nearest to the call.
    """
    city, random = city_of(scenario), np.random.default_rng(0)
    node = _nodes_of(log, scenario, random)
    home = city.fleet.home[city.travel.outbound[:, city.fleet.home].argmin(axis=1)][node]
    end_node = service_of(scenario, node, minutes, random)[3]
    back = pd.Series(city.tick_minutes * city.travel.inbound[end_node, home], minutes.index)
    from_scene = minutes["drive"].fillna(minutes["trip"]).fillna(back).where(end_node == node, 0)
    return minutes.assign(
        scene=(minutes["scene"] - from_scene).clip(lower=0),
        handover=(minutes["handover"] - back).clip(lower=0),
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

"""Turn a log's rows into calls, in order of time. It often has a row for every unit sent."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from shlex import quote
from typing import Self

import numpy as np
import pandas as pd

from ems_gym.importers.fitting.rates import DAY, inside, logged_spans
from ems_gym.importers.log import coordinates
from ems_gym.importers.log.rows import LogRows
from ems_gym.importers.log.service import MAX_STAGE_MINUTES
from ems_gym.importers.maps.earth import miles_to_nearest
from ems_gym.importers.options import LogOptions
from ems_gym.importers.report import MANY, Report
from ems_gym.support.errors import InputError

_MIN_FAR_MILES = 25.0
_FAR_OVER_USUAL = 10
# Some services start their call numbers again each day or year.
_SAME_CALL_MINUTES = 360
# A type of unit that takes patients on under this share of the usual rate is no ambulance.
_RARELY = 0.05
_MIN_EXPECTED_TRIPS = 5


@dataclass(frozen=True)
class CallLog:
    """A log's usable calls, in order of time. Times are minutes since 1970.

    A call has `time`, `lat`, `lon` and the other roles that the log has. `sent`, `moving` and
    `reached` are the `dispatched`, `en_route` and `on_scene` of the first ambulance to arrive.
    """

    path: Path
    calls: pd.DataFrame  # indexed by line; a call with no usable place has NaN for it
    jobs: pd.DataFrame  # each ambulance sent: its call's `time`, and its `start`, `end` and `unit`
    spans: np.ndarray  # (spans, 2) the start and end of each period in which it was being kept
    priorities: list[str]  # what the codes under `priority` stand for

    @property
    def degrees(self) -> np.ndarray:
        return self.calls[["lat", "lon"]].to_numpy()

    @property
    def located(self) -> np.ndarray:
        return self.calls["lat"].notna().to_numpy()

    def only(self, kept: np.ndarray) -> Self:
        """The log with only some calls. The fleet's other jobs stay, since they held ambulances."""
        return replace(self, calls=self.calls[kept])

    def on_days(self, days: pd.Index) -> Self:
        """The log on these days since 1970."""
        edges = [
            np.r_[a, DAY * np.arange(a // DAY + 1, np.ceil(b / DAY)), b] for a, b in self.spans
        ]
        spans = np.concatenate([np.column_stack([each[:-1], each[1:]]) for each in edges])
        calls, jobs = (rows[np.isin(rows["time"] // DAY, days)] for rows in (self.calls, self.jobs))
        return replace(self, calls=calls, jobs=jobs, spans=spans[np.isin(spans[:, 0] // DAY, days)])

    @property
    def has_clock(self) -> bool:
        """False for a log of dates alone."""
        return bool((self.calls["time"] % DAY).any())


def day_of(minutes: float) -> str:
    return str(np.datetime64(int(minutes // DAY), "D"))


def calls_of(rows: LogRows, sites: np.ndarray, options: LogOptions, report: Report) -> CallLog:
    """Merge rows into calls, and drop those that are unusable or far from all `sites`.

    Both `rows.places` and `sites` have the latitude first.
    """
    path, degrees = rows.places.table.path, rows.places.degrees
    fault, limit = _faults(degrees, sites, options.max_miles)
    values = rows.values.assign(lat=degrees[:, 0], lon=degrees[:, 1], fault=fault)
    values = _in_period(values, path, options, report)
    calls, jobs = _merged(values, _ambulance_rows(values, rows.words, rows.headers, report), report)
    del values
    fault = calls.pop("fault").to_numpy()
    _report_places(fault, calls.index.to_numpy(), limit, report)
    calls.loc[fault != coordinates.FINE, ["lat", "lon"]] = np.nan
    order = np.lexsort((calls["lon"], calls["lat"], calls["time"]))
    calls = calls.iloc[order[fault[order] != coordinates.FAR]]
    if (usable := calls["time"][calls["lat"].notna()]).nunique() < 2:
        raise InputError(
            f"{path}: {len(usable):,} of its {len(fault):,} calls can be used, and a rate needs "
            "two at different times; check the times, the coordinates, the filters and --max-miles"
        )
    times = calls["time"].to_numpy()
    spans = logged_spans(times)
    stray = ~inside(times, spans)
    if stray.any():
        first = calls.index[stray].min()
        report.dropped(f"call{{s}} dated far from all others (first at line {first})", stray.sum())
    holes = spans[1:, 0] - spans[:-1, 1]
    report.guessed(
        f"silence{{s}} of {holes.sum() / DAY:,.1f} days in all: the log was not kept then",
        len(holes),
    )
    if stray.any() or len(calls) < len(fault):
        calls = calls[~stray]
        jobs = jobs[jobs.index.isin(calls.index)]
    return CallLog(path, calls, jobs, spans, rows.words["priority"])


def _report_places(fault: np.ndarray, lines: np.ndarray, miles: float, report: Report) -> None:
    """A call with no place still needed an ambulance. One that is far off was not this city's."""
    far = fault == coordinates.FAR
    others = "every base (--max-miles)"
    coordinates.report_faults(fault[far], lines[far], "call", miles, others, report)
    if far.mean() > MANY:
        report.questioned(
            f"{far.mean():.0%} of the calls are far off, and are left out of the rate; if they are "
            "this city's, raise --max-miles, or blank their coordinates so that they count"
        )
    if (unplaced := ~far & (fault != coordinates.FINE)).any():
        note = report.questioned if unplaced.mean() > MANY else report.guessed
        note(
            f"call{{s}} with a blank, zero or unreadable place (first at line "
            f"{lines[unplaced].min()}): counted in the rate, and spread like the others",
            unplaced.sum(),
        )


def _faults(
    degrees: np.ndarray, sites: np.ndarray, limit: float | None
) -> tuple[np.ndarray, float]:
    """Each place's fault, and the miles from the nearest site beyond which it is too far."""
    fault = coordinates.faults(degrees)
    fine = np.flatnonzero(fault == coordinates.FINE)
    miles = miles_to_nearest(degrees[fine], sites)
    if limit is None:
        nearby = miles[miles < coordinates.SAME_REGION_MILES]
        limit = max(_MIN_FAR_MILES, _FAR_OVER_USUAL * np.median(nearby) if len(nearby) else 0)
    coordinates.mark_far(fault, degrees, fine[miles > limit])
    return fault, limit


def _in_period(rows: pd.DataFrame, path: Path, options: LogOptions, report: Report) -> pd.DataFrame:
    """The rows that have a time, between `--since` and `--until`."""
    time = rows["time"]
    if (untimed := time.isna()).any():
        where = f"(first at line {rows.index[untimed][0]})"
        if untimed.mean() > 0.5:
            raise InputError(
                f"{path}: {untimed.sum():,} of {len(rows):,} rows have no readable time {where}; "
                "check --column time=NAME and --date-order"
            )
        note = report.questioned if untimed.mean() > MANY else report.dropped
        note(
            f"row{{s}} with a blank or unreadable time {where}, so the rate is lower", untimed.sum()
        )
    first, last = (
        pd.Timestamp(day).to_datetime64().astype("M8[D]").astype(float) if day else default
        for day, default in ((options.since, -np.inf), (options.until, np.inf))
    )
    wanted = (time >= first * DAY) & (time < (last + 1) * DAY)
    if not wanted.any():
        raise InputError(
            f"{path}: runs from {day_of(time.min())} to {day_of(time.max())}, "
            "so --since and --until leave nothing"
        )
    report.dropped("row{s} outside --since and --until", (~wanted & ~untimed).sum())
    return rows if wanted.all() else rows[wanted]


def _merged(
    rows: pd.DataFrame, is_ambulance: np.ndarray, report: Report
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The `calls` and the `jobs` of a `CallLog`. A job is indexed by the line of its call.

    A call has its earliest time and any usable place. Its response is that of the first ambulance
    to arrive. The rest is from the unit that took the patient, or else the last to leave.
    """
    call = _call_numbers(rows, report)
    sent = _column(rows, "dispatched" if "dispatched" in rows else "en_route")
    attended = np.isfinite(np.fmax(_column(rows, "on_scene"), _column(rows, "scene_minutes")))
    last = -np.nan_to_num(_column(rows, "available"), nan=-np.inf)
    chosen = _best_rows(call, last, ~attended, ~is_ambulance, ~_took_patient(rows))
    time = rows["time"].groupby(call).min().to_numpy()
    calls = {
        role: rows[role].to_numpy()[chosen]
        for role in rows
        if role not in ("id", "unit_type", "en_route", "time", "lat", "lon", "fault", "unit")
    }
    calls |= {"time": time, "dispatched": sent[chosen]}
    placed = _best_rows(call, rows["fault"].to_numpy())
    calls |= {role: rows[role].to_numpy()[placed] for role in ("lat", "lon", "fault")}
    if "priority" in rows:
        last_given = rows["priority"].groupby(call).last().to_numpy()
        calls["priority"] = np.where(np.isnan(calls["priority"]), last_given, calls["priority"])

    reached = _column(rows, "on_scene")
    if "response_minutes" in rows:
        reached = np.where(np.isnan(reached), time[call] + rows["response_minutes"], reached)
    first = _best_rows(call, sent, np.where(reached >= time[call], reached, np.nan), ~is_ambulance)
    firsts = {"sent": sent, "reached": reached}
    for name, role in (("moving", "en_route"), ("unit", "unit")):
        firsts |= {name: rows[role].to_numpy()} if role in rows else {}
    for name, values in firsts.items():
        calls[name] = np.where(is_ambulance[first], values[first], np.nan)
    lines = rows.index[chosen]
    kept, jobs = _jobs(rows, call, np.where(np.isnan(sent), reached, sent), is_ambulance)
    jobs["time"] = time[call[kept]]
    return pd.DataFrame(calls, lines, copy=False), pd.DataFrame(jobs, lines[call[kept]], copy=False)


def _column(rows: pd.DataFrame, role: str) -> np.ndarray:
    return rows[role].to_numpy() if role in rows else np.broadcast_to(np.nan, len(rows))


def _best_rows(call: np.ndarray, *keys: np.ndarray) -> np.ndarray:
    """For each call, the row with the least keys. The last key matters most, and NaN sorts last."""
    order = np.lexsort((*keys, call))
    return order[np.diff(call[order], prepend=-1) > 0]


def _jobs(
    rows: pd.DataFrame, call: np.ndarray, start: np.ndarray, is_ambulance: np.ndarray
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The rows that are jobs, and their `start`, `end` and `unit`.

    Rows that repeat a unit's dispatch, as for each of its patients, are one job.
    """
    end, unit = _column(rows, "available"), _column(rows, "unit")
    end = np.where((end >= start) & (end - start <= MAX_STAGE_MINUTES), end, np.nan)
    order = np.lexsort((-end, unit, start, call))
    order = order[(is_ambulance & np.isfinite(np.fmax(start, unit)))[order]]
    is_new = np.zeros(len(order), bool)
    for key in (call, start, unit):
        is_new |= np.diff(np.nan_to_num(key[order], copy=False, nan=-1), prepend=-2) != 0
    kept = order[is_new]
    return kept, {"start": start[kept], "end": end[kept], "unit": unit[kept]}


def _call_numbers(rows: pd.DataFrame, report: Report) -> np.ndarray:
    """Rows are of one call if they share a number, or lack one and share a time and a place."""
    time = rows["time"].to_numpy()
    alike = pd.util.hash_pandas_object(rows[["time", "lat", "lon"]], index=False).to_numpy()
    if not (time % DAY).any():
        alike = np.arange(len(rows), dtype=np.uint64)
    key = np.where(rows["id"] > 0, rows["id"], alike) if "id" in rows else alike
    order = np.lexsort((time, key))
    starts = (key[order][1:] != key[order][:-1]) | (np.diff(time[order]) > _SAME_CALL_MINUTES)
    call = np.empty(len(rows), np.int64)
    call[order] = np.concatenate([[0], starts.cumsum()])
    calls = call.max() + 1
    moved = (np.diff(time[order]) > 0) & (np.abs(np.diff(rows["lat"].to_numpy()[order])) > 0.001)
    if "id" in rows and (moved & ~starts).sum() > len(rows) / 4:
        report.guessed("the id column does not number calls: its rows differ in time and place")
        return _call_numbers(rows.drop(columns="id"), report)
    if "id" not in rows:
        text = "further row{s} with the time and place of another: merged (--column id=NAME)"
        report.guessed(text, len(rows) - calls)
        return call
    report.read("further row{s} of a call, merged into it", len(rows) - calls)
    if (twins := calls - len(pd.unique(alike))) > calls / 20:
        text = "calls with the time and place of another are separate (--column id= merges them)"
        report.guessed(text, twins)
    return call


def _took_patient(rows: pd.DataFrame) -> np.ndarray:
    took = rows.reindex(columns=["left_scene", "at_hospital"]).notna().any(axis=1)
    return (took | (rows.get("transported", 0) == 1)).to_numpy()


def _ambulance_rows(
    rows: pd.DataFrame, words: dict[str, list[str]], headers: dict[str, str], report: Report
) -> np.ndarray:
    """Which rows are an ambulance's, since a fire service's log also has its engines.

    That goes by the type of unit, or else by the letters of its id, as in M12 and E7.
    """
    role = "unit_type" if "unit_type" in rows else "unit"
    if role not in rows:
        return np.ones(len(rows), bool)
    names = words[role] if role == "unit_type" else [re.sub(r"\d.*", "", w) for w in words[role]]
    numbers, types = pd.factorize(np.array([*names, ""], object))
    of_row = numbers[rows[role].fillna(-1).to_numpy(int)]
    counts = np.bincount(of_row, minlength=len(types))
    shares = np.bincount(of_row, _took_patient(rows), len(types)) / np.maximum(counts, 1)
    usual = shares[counts >= _MIN_EXPECTED_TRIPS].max(initial=0)
    other = (shares < _RARELY * usual) & (counts * usual >= _MIN_EXPECTED_TRIPS)
    if other.any():
        kept, rest = (types[side & (counts > 0) & (types != "")] for side in (~other, other))
        hint = quote(f"{headers[role]}{'=' if role == 'unit_type' else '~'}{','.join(kept[:12])}")
        report.questioned(
            f"rows are of units that take no patients ({', '.join(rest[:8])}). They do not count "
            f"toward responses or the fleet, but their calls count as demand; --where {hint} "
            "leaves those out",
            other[of_row].sum(),
        )
    elif role == "unit_type" and not usual and (counts > 0).sum() > 1:
        report.questioned(
            f"every type of unit counts as an ambulance: {', '.join(types[counts > 0][:8])} "
            f"(--where {quote(headers[role] + '=A,B')})"
        )
    return ~other[of_row]

"""Turn a log's rows into calls: one for each incident, in order of time."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ems_gym.importers.earth import miles_to_nearest
from ems_gym.importers.log import coordinates
from ems_gym.importers.log.rows import LogRows
from ems_gym.importers.options import LogOptions
from ems_gym.importers.rates import DAY, inside, logged_spans
from ems_gym.importers.report import Report
from ems_gym.support.errors import InputError

_LEAST_FAR_MILES = 25.0
_FAR_OVER_USUAL = 10
# Some services start their call numbers again each day or year.
_SAME_CALL_MINUTES = 360


@dataclass(frozen=True)
class CallLog:
    """A log's usable calls, in order of time. Times are minutes since 1970."""

    path: Path
    calls: pd.DataFrame  # `time`, `lat`, `lon`, and the other roles that the log has
    spans: np.ndarray  # (spans, 2) the start and end of each period in which it was being kept
    priorities: list[str]  # what the codes under `priority` stand for

    @property
    def degrees(self) -> np.ndarray:
        return self.calls[["lat", "lon"]].to_numpy()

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
    calls = _merged(_in_period(values, path, options, report), report)
    fault = calls.pop("fault").to_numpy()
    others = "every base (--max-miles)"
    coordinates.report_faults(fault, calls.index.to_numpy(), "call", limit, others, report)
    calls = calls[fault == coordinates.FINE].sort_values(["time", "lat", "lon"], kind="stable")
    if calls["time"].nunique() < 2:
        raise InputError(
            f"{path}: {len(calls):,} of its {len(fault):,} calls can be used, and a rate needs two "
            "at different times; check the times, the coordinates, the filters and --max-miles"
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
    return CallLog(path, calls[~stray], spans, rows.priorities)


def _faults(
    degrees: np.ndarray, sites: np.ndarray, limit: float | None
) -> tuple[np.ndarray, float]:
    """Each place's fault, and the miles from the nearest site beyond which it is too far."""
    fault = coordinates.faults(degrees)
    fine = np.flatnonzero(fault == coordinates.FINE)
    miles = miles_to_nearest(degrees[fine], sites)
    if limit is None:
        nearby = miles[miles < coordinates.SAME_REGION_MILES]
        limit = max(_LEAST_FAR_MILES, _FAR_OVER_USUAL * np.median(nearby) if len(nearby) else 0)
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
        report.dropped(f"row{{s}} with a blank or unreadable time {where}", untimed.sum())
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


def _merged(rows: pd.DataFrame, report: Report) -> pd.DataFrame:
    """A call has its earliest time, any usable place, and the rest from its ambulance's row.

    That is the row of the unit that took the patient, or else of the last to leave the scene.
    """
    call = _call_numbers(rows, report)

    def has(role: str) -> np.ndarray:
        return rows[role].notna().to_numpy() if role in rows else np.zeros(len(rows), bool)

    def best_rows(*keys: np.ndarray) -> np.ndarray:
        """For each call, the row with the least keys; the last key matters most."""
        order = np.lexsort((*keys, call))
        return order[np.diff(call[order], prepend=-1) > 0]

    took = has("left_scene") | has("at_hospital") | np.asarray(rows.get("transported", 0) == 1)
    end = rows["available"].fillna(-np.inf).to_numpy() if "available" in rows else 0 * call
    attended = has("on_scene") | has("scene_minutes")
    calls = rows.iloc[best_rows(-end, ~attended, ~took)].drop(columns="id", errors="ignore")
    placed = best_rows(rows["fault"].to_numpy())
    taken = {role: rows[role].to_numpy()[placed] for role in ("lat", "lon", "fault")}
    taken["time"] = rows["time"].groupby(call).min().to_numpy()
    if "priority" in rows:
        last_given = rows["priority"].groupby(call).last().to_numpy()
        taken["priority"] = np.where(calls["priority"].isna(), last_given, calls["priority"])
    return calls.assign(**taken)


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

"""Turn a log's rows into calls: one for each incident, in order of time."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from ems_gym.importers.earth import miles_to_nearest
from ems_gym.importers.log import coordinates
from ems_gym.importers.log.merging import merged
from ems_gym.importers.log.rows import LogRows
from ems_gym.importers.log.units import ambulance_rows
from ems_gym.importers.options import LogOptions
from ems_gym.importers.rates import DAY, inside, logged_spans
from ems_gym.importers.report import Report
from ems_gym.support.errors import InputError

_LEAST_FAR_MILES = 25.0
_FAR_OVER_USUAL = 10
_MANY = 0.1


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
    calls, jobs = merged(values, ambulance_rows(values, rows.words, rows.headers, report), report)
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
    if far.mean() > _MANY:
        report.questioned(
            f"{far.mean():.0%} of the calls are far off, and are left out of the rate; if they are "
            "this city's, raise --max-miles, or blank their coordinates so that they count"
        )
    if (unplaced := ~far & (fault != coordinates.FINE)).any():
        note = report.questioned if unplaced.mean() > _MANY else report.guessed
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
        note = report.questioned if untimed.mean() > _MANY else report.dropped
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

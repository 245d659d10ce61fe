"""Merge the rows of each call. A log often has one for every unit that was sent."""

import numpy as np
import pandas as pd

from ems_gym.importers.log.service import LONGEST_MINUTES
from ems_gym.importers.log.units import took_patient
from ems_gym.importers.rates import DAY
from ems_gym.importers.report import Report

# Some services start their call numbers again each day or year.
_SAME_CALL_MINUTES = 360


def merged(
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
    chosen = _best_rows(call, last, ~attended, ~is_ambulance, ~took_patient(rows))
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
    end = np.where((end >= start) & (end - start <= LONGEST_MINUTES), end, np.nan)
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

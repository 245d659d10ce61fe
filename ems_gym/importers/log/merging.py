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

    def column(role: str) -> np.ndarray:
        return rows[role].to_numpy() if role in rows else np.full(len(rows), np.nan)

    def best_rows(*keys: np.ndarray) -> np.ndarray:
        """For each call, the row with the least keys; the last key matters most."""
        order = np.lexsort((*keys, call))
        return order[np.diff(call[order], prepend=-1) > 0]

    end, attended = (
        column("available"),
        np.isfinite(np.fmax(column("on_scene"), column("scene_minutes"))),
    )
    chosen = best_rows(
        -np.nan_to_num(end, nan=-np.inf), ~attended, ~is_ambulance, ~took_patient(rows)
    )
    calls = rows.iloc[chosen].drop(
        columns=["id", "unit_type", "dispatched", "en_route"], errors="ignore"
    )
    placed = best_rows(rows["fault"].to_numpy())
    taken = {role: rows[role].to_numpy()[placed] for role in ("lat", "lon", "fault")}
    taken["time"] = rows["time"].groupby(call).min().to_numpy()
    if "priority" in rows:
        last_given = rows["priority"].groupby(call).last().to_numpy()
        taken["priority"] = np.where(calls["priority"].isna(), last_given, calls["priority"])
    time = taken["time"][call]
    sent = column("dispatched" if "dispatched" in rows else "en_route")
    reached = np.where(
        np.isnan(column("on_scene")), time + column("response_minutes"), column("on_scene")
    )
    first = best_rows(
        sent, np.where(reached >= time, reached, np.nan), ~is_ambulance
    )  # NaN sorts last
    firsts = {
        "sent": sent,
        "moving": column("en_route"),
        "reached": reached,
        "unit": column("unit"),
    }
    taken |= {
        name: np.where(is_ambulance[first], values[first], np.nan)
        for name, values in firsts.items()
    }
    taken["dispatched"] = sent[chosen]

    start = np.where(np.isnan(sent), reached, sent)
    end = np.where((end >= start) & (end - start <= LONGEST_MINUTES), end, np.nan)
    jobs = pd.DataFrame(
        {"time": time, "start": start, "end": end, "unit": column("unit")}, calls.index[call]
    )
    jobs = jobs[is_ambulance & np.isfinite(np.fmax(start, column("unit")))]
    # Rows that repeat a unit's dispatch, as for each of its patients, are one job.
    jobs = jobs.reset_index(names="line").sort_values("end", ascending=False, kind="stable")
    return calls.assign(**taken), jobs.drop_duplicates(["line", "start", "unit"]).set_index("line")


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

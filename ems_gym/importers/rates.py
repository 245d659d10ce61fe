"""When a log was being kept, and the calls an hour that follow. Times are minutes, sorted."""

import numpy as np

DAY = 1440.0

# A silence of this many usual gaps between calls is a hole in the log, not chance.
_HOLE_GAPS = 40
# A log that comes within this many usual gaps of midnight is taken to reach it.
_EDGE_GAPS = 8
_LEAST_CALLS_A_SPAN = 3


def logged_spans(times: np.ndarray) -> np.ndarray:
    """Rows of (start, end). Holes of over a day are left out, and so are stray calls in them."""
    gaps = np.diff(times)
    if not (times % DAY).any():
        times, gaps, edge = times + DAY / 2, gaps[gaps > 0], DAY
        hole = 7 * _usual(gaps)
    else:
        edge, hole = _EDGE_GAPS * _usual(gaps), max(DAY, _HOLE_GAPS * _usual(gaps))
    runs = np.split(times, np.flatnonzero(np.diff(times) > hole) + 1)
    runs = [run for run in runs if len(run) >= _LEAST_CALLS_A_SPAN] or [times]
    starts, ends = np.array([[run[0], run[-1]] for run in runs]).T
    since_midnight, to_midnight = starts % DAY, DAY - ends % DAY
    starts = np.where(since_midnight <= edge, starts - since_midnight, starts)
    ends = np.where(to_midnight <= edge, ends + to_midnight, ends + 1 / 60)
    return np.column_stack([starts, ends])


def _usual(gaps: np.ndarray) -> float:
    """The mean gap, without the longest hundredth and the very longest."""
    kept = np.sort(gaps)[: max(1, int(0.99 * len(gaps)))]
    return float(kept.mean()) if len(kept) else DAY


def inside(times: np.ndarray, spans: np.ndarray) -> np.ndarray:
    return np.searchsorted(spans.ravel(), times, side="right") % 2 == 1


def hours_logged(spans: np.ndarray) -> np.ndarray:
    """How many hours of each hour of the day the spans hold, shape (24,)."""
    days, rest = np.divmod(spans[:, :, None], DAY)
    so_far = days + np.clip(rest / 60 - np.arange(24), 0, 1)
    return (so_far[:, 1] - so_far[:, 0]).sum(axis=0)


def calls_by_hour(times: np.ndarray) -> np.ndarray:
    return np.bincount((times % DAY // 60).astype(int), minlength=24)


def hourly_rates(times: np.ndarray, spans: np.ndarray) -> list[float]:
    """From midnight on. An hour that the log holds less than half of gets the mean rate."""
    hours = hours_logged(spans)
    rates = calls_by_hour(times) / np.maximum(hours, 0.5)
    return np.round(np.where(hours >= 0.5, rates, len(times) / hours.sum()), 4).tolist()

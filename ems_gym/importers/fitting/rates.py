"""When a log was being kept, and the calls an hour that follow.

The rate for an hour of the day is its calls over the hours logged, which is the maximum likelihood
estimate for a Poisson process. Times are sorted, and in minutes since a midnight.
"""

import numpy as np

DAY = 1440.0

# A silence of this many usual gaps between calls is a hole in the log, not chance.
_HOLE_GAPS = 40
# A log is taken to reach a midnight if no more calls than this were to be expected on the way.
_EDGE_CALLS = 8
_MIN_CALLS_A_SPAN = 3
# The middle of the hours in which most calls for an ambulance come, on a local clock.
_BUSIEST_HOUR = 14.5


def logged_spans(times: np.ndarray) -> np.ndarray:
    """Rows of (start, end). Holes of over a day are left out, and so are stray calls in them."""
    gaps, has_clock = np.diff(times), (times % DAY).any()
    usual = _trimmed_mean(gaps if has_clock else gaps[gaps > 0])
    hole = max(DAY, _HOLE_GAPS * usual) if has_clock else 7 * usual
    runs = np.split(times, np.flatnonzero(gaps > hole) + 1)
    runs = [run for run in runs if not _is_stray(run, times)] or [times]
    starts, ends = np.array([[run[0], run[-1]] for run in runs]).T
    if not has_clock:
        return np.column_stack([starts, ends + DAY])
    opening, closing, days = starts % DAY, ends % DAY, (ends - starts).sum() / DAY
    before, after = opening / usual, (DAY - closing) / usual
    if days > 2:
        # The other days show how many calls to expect at those hours.
        clock = np.sort(np.concatenate(runs) % DAY)
        before = np.searchsorted(clock, opening) / (days - 1)
        after = (len(clock) - np.searchsorted(clock, closing, side="right")) / (days - 1)
    starts = np.where(before <= _EDGE_CALLS, starts - opening, starts)
    ends = np.where(after <= _EDGE_CALLS, ends - closing + DAY, ends + 1 / 60)
    return np.column_stack([starts, ends])


def _is_stray(run: np.ndarray, times: np.ndarray) -> bool:
    """A few mistyped dates, or a placeholder for a missing one such as 1900-01-01."""
    years_away = abs(run[0] - times[len(times) // 2]) / (365 * DAY)
    is_brief = len(run) < _MIN_CALLS_A_SPAN or run[0] == run[-1]
    return is_brief or (years_away > 1 and run[-1] - run[0] < DAY and len(run) < len(times) / 20)


def _trimmed_mean(gaps: np.ndarray) -> float:
    """The mean gap, without the longest hundredth and the very longest."""
    kept = np.sort(gaps)[: max(1, int(0.99 * len(gaps)))]
    return max(float(kept.mean()), 1 / 60)


def inside(times: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """Which times lie in one of the spans."""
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


def is_likelier_local(times: np.ndarray, shifted: np.ndarray) -> bool:
    """Whether the calls keep to the daytime better on the first clock, by two standard errors."""
    one, other = np.cos(2 * np.pi * (np.array([times, shifted]) - 60 * _BUSIEST_HOUR) / DAY)
    gain = one - other
    return bool(gain.sum() > 2 * np.sqrt(gain @ gain))

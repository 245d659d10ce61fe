"""Question a reading of the times and places that real calls would hardly give."""

import time

import numpy as np
import pandas as pd

from ems_gym.importers.fitting import rates
from ems_gym.importers.log.calls import CallLog, day_of
from ems_gym.importers.report import CLEAR_Z, MANY, Report

_FIRST_LIKELY_YEAR = 1980
# Clocks stray this far from the sun, as in Spain's summer. UTC itself is local only near Greenwich.
_SOLAR_HOURS, _GREENWICH_HOURS = 3.0, 1.6
_USUAL_MEDIANS = {"response": (1, 45), "scene": (2, 180), "handover": (1, 180)}
_CALLS_TO_JUDGE = 50


def question_times(log: CallLog, utc_offset: float | None, report: Report) -> None:
    """`utc_offset` is the minutes of a clock that only the times themselves gave."""
    times = log.calls["time"].to_numpy()
    if times[-1] > time.time() / 60 + 2 * rates.DAY or day_of(times[0]) < str(_FIRST_LIKELY_YEAR):
        report.questioned(
            f"the calls are dated {day_of(times[0])} to {day_of(times[-1])}, which is in the "
            "future or long ago; check --date-order and --column time=NAME"
        )
    if not log.has_clock:
        if all(day_of(day).endswith("-01") for day in np.unique(times)):
            report.questioned(
                "every call is dated the first of a month, as if the log gives only the month; the "
                "rate is then wrong (--column time=NAME)"
            )
        return
    if utc_offset is not None:
        clock, solar = utc_offset / 60, float(np.nanmedian(log.degrees[:, 1])) / 15
        off = abs((solar - clock + 12) % 24 - 12)
        if off <= (_SOLAR_HOURS if clock else _GREENWICH_HOURS):
            report.guessed(f"the city's clock is UTC{clock:+g}, as most times say (--timezone)")
        elif rates.is_likelier_local(times, times + 60 * (solar - clock)):
            report.guessed(
                f"the times are local and only labelled UTC{clock:+g}, since calls peak by day as "
                "they are written; --timezone would shift them"
            )
        else:
            report.questioned(
                f"the times are labelled UTC{clock:+g}, about {off:.0f} hours from the local clock "
                "at this longitude. If the label is true, the hourly rates are shifted, so give "
                "--timezone, as in America/Chicago; if the times are local, leave it out"
            )
    calls, hours = rates.calls_by_hour(times), rates.hours_logged(log.spans)
    (night, night_hours), (day, day_hours) = (
        (calls[part].sum(), hours[part].sum()) for part in (slice(1, 7), slice(10, 20))
    )
    if night_hours >= 6 and day_hours >= 10:
        share = night_hours / (night_hours + day_hours)
        expected = share * (night + day)
        if night > 1.1 * expected + CLEAR_Z * np.sqrt(expected * (1 - share)):
            report.questioned(
                f"calls peak at night: {night / night_hours:.1f} an hour from 1:00 to 7:00, and "
                f"{day / day_hours:.1f} from 10:00 to 20:00. The times may be in UTC (end them "
                "with Z and give --timezone), or have lost AM and PM"
            )


def question_lengths(minutes: pd.DataFrame, report: Report) -> None:
    """`minutes` are a log's `call_minutes`."""
    for stage, (least, most) in _USUAL_MEDIANS.items():
        if (usual := minutes[stage][minutes[stage] > 0].median()) < least or usual > most:
            report.questioned(
                f"a usual {stage} time is {usual:.3g} minutes; check the unit of its column, and "
                "that all times are on one clock (--column)"
            )
    if (zeros := (minutes["response"] == 0).sum()) > MANY * minutes["response"].count():
        report.questioned(
            "response{s} of no time at all, counted as timely; if 0 stands for an unknown time, "
            "blank it or leave such rows out (--where)",
            zeros,
        )


def question_places(log: CallLog, report: Report) -> None:
    """A geocoder puts every address that it cannot find at one place, such as the town's middle."""
    counts = (log.calls["lat"] + 1j * log.calls["lon"]).value_counts()
    alone = (counts == 1).sum()  # under zones or coarse rounding, few calls are
    if alone > max(counts.sum() / 4, _CALLS_TO_JUDGE / 2) and counts.max() > MANY * counts.sum():
        report.questioned(
            "calls share one exact place, as if it stands for an unknown one; if so, blank their "
            "coordinates, and they will be spread like the others",
            counts.max(),
        )

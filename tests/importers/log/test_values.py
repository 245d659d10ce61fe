"""The readers of single values and names."""

from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ems_gym.importers.log import names, numbers
from ems_gym.importers.log.times import TimeParser
from ems_gym.importers.report import Report
from ems_gym.support.errors import InputError

SPELLINGS = [
    ("%Y-%m-%d %H:%M:%S", None),
    ("%Y-%m-%dT%H:%M:%S.250", None),
    ("%Y/%m/%d %H:%M:%S", None),
    ("%Y%m%dT%H%M%S", None),
    ("%Y%m%d%H%M%S", None),
    ("%d %B %Y, %H:%M:%S", None),
    ("%d-%b-%y %I:%M:%S%p", None),
    ("%a %b %d %H:%M:%S %Y", None),
    ("%Y %b %d %I:%M:%S %p", None),
    ("%d%b%y:%H:%M:%S", None),
    ("%d-%b-%y %I.%M.%S.000000 %p", None),
    ("%Y-%m-%d-%H.%M.%S", None),
    ("%m/%d/%Y %H%M%S", "mdy"),
    ("%d.%m.%Y, %H.%M.%S Uhr", "dmy"),
    ("%m/%d/%Y %I:%M:%S %p", "mdy"),
    ("%d.%m.%Y %H.%M.%S", "dmy"),
    ("%H:%M:%S %d-%m-%y", "dmy"),
    ("%y/%m/%d %H:%M:%S", "ymd"),
]


def read(texts, order=None):
    parser = TimeParser()
    codes, seconds = parser.split(pd.Series(texts)).T
    days = parser.days(parser.order(Path("log.csv"), order, Report()))[codes.astype(int)]
    return list(pd.to_datetime(86_400 * days + seconds, unit="s"))


@given(st.datetimes(datetime(1990, 1, 1), datetime(2060, 1, 1)))
def test_every_spelling_of_a_time_is_read_back(moment):
    moment = moment.replace(microsecond=0)
    for spelling, order in SPELLINGS:
        assert read([moment.strftime(spelling)], order) == [moment], spelling
    unix = (moment - datetime(1970, 1, 1)).total_seconds()
    serials = [f"{unix:.0f}", f"{1000 * unix:.0f}", f"{unix / 86_400 + 25_569:.8f}"]
    assert read(serials) == [moment] * 3


def test_one_telling_date_settles_the_order():
    assert read(["03/04/2021 10:00", "13/04/2021 10:00"])[0] == datetime(2021, 4, 3, 10)
    assert read(["03/04/2021 10:00", "03/14/2021 10:00"])[0] == datetime(2021, 3, 4, 10)
    assert read(["04/04/2021 10:00"]) == [datetime(2021, 4, 4, 10)]


@pytest.mark.parametrize(
    "dates",
    [["03/04/2021", "03/05/2021"], ["13/04/2021", "04/14/2021"], ["21-03-14", "21-03-15"]],
)
def test_dates_that_do_not_settle_it_ask_for_the_flag(dates):
    with pytest.raises(InputError, match="--date-order"):
        read([f"{day} 10:00" for day in dates])


@pytest.mark.parametrize("text", ["2021-02-30 10:00", "2021-02-03 25:00", "soon", "10:00", ""])
def test_impossible_times_are_not_read(text):
    assert pd.isna(read([text])[0])


@pytest.mark.parametrize(
    "text",
    [
        "(37.5, -122.25)",
        "37.5,-122.25",
        "(37,5; -122,25)",
        "37,5, -122,25",
        "[37.5 \u2212122.25]",
        "12 Main St (rear)\nSpringfield\n(37.5, -122.25)",
        "37.5 N 122.25 W",
        "(37.5, -122.25, 0.0)",
        "{'longitude': '-122.25', 'needs_recoding': False, 'latitude': '37.5'}",
        "37°30'0\"N, 122°15'W",
    ],
)
def test_pairs(text):
    assert numbers.pair(text) == (37.5, -122.25)


@pytest.mark.parametrize("text", ["", "(37.5, -122.2", "12 Main St", "(37.5)", "37,5,-122,25"])
def test_broken_pairs(text):
    assert np.isnan(numbers.pair(text)).any()


@pytest.mark.parametrize("text", ["7,650,000.5", "7.650.000,5", "7\u202f650\u202f000,5"])
def test_thousands_in_a_projected_coordinate(text):
    assert numbers.angle(text) == 7_650_000.5


@pytest.mark.parametrize(
    ("role", "usual", "unlike"),
    [
        ("time", ["Received DtTm", "timeStamp", "CREATE_TIME_INCIDENT", "CALLDATE"], ["Call", ""]),
        ("on_scene", ["FIRST_ON_SCENE_DATETIME", "Time Arrived at Scene"], ["Scene Type"]),
        ("lat", ["LAT", "Incident Latitude", "LATITUDE_X", "Latitude (°)"], ["Plate", "Late"]),
        ("id", ["Call Number", "incident #", "CAD_INCIDENT_ID"], ["Unit ID", "RowID"]),
    ],
)
def test_usual_names(role, usual, unlike):
    assert all(role in names.ranks(name) for name in usual)
    assert all(role not in names.ranks(name) for name in unlike)

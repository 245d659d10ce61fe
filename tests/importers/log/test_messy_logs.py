"""A log as people save it gives the scenario of the clean one, or a message with the cure."""

import gzip

import numpy as np
import pandas as pd
import pytest

from ems_gym.support.errors import InputError
from tests.helpers.logs import BASES, EVENTS, Folder, site_text, true_calls

CALLS = true_calls()
TEXT = CALLS.to_csv(index=False)


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return Folder(tmp_path_factory.mktemp("clean")).load(CALLS)


def paired(template, calls=CALLS):
    pairs = [template.format(lat=a, lon=b) for a, b in zip(calls.lat, calls.lon, strict=True)]
    return calls.drop(columns=["lat", "lon"]).assign(Location=pairs)


def with_dates_apart():
    clocks = {name: CALLS[name].dt.strftime("%H:%M:%S") for name in EVENTS}
    return CALLS.assign(**clocks, call_date=CALLS.received.dt.date)


def with_a_row_for_each_unit():
    engines = CALLS.assign(transport=pd.NaT, hospital=pd.NaT, lat=np.nan, available=CALLS.on_scene)
    return pd.concat([engines, CALLS]).sample(frac=1, random_state=0)


def in_utc():
    local = {name: CALLS[name].dt.tz_localize("Asia/Tokyo") for name in EVENTS}
    return CALLS.assign(**{name: times.dt.tz_convert("UTC") for name, times in local.items()})


FORMS = {
    "utf-16 with tabs": CALLS.to_csv(index=False, sep="\t").encode("utf-16"),
    "code page": CALLS.assign(note="Bäckerstraße").to_csv(index=False).encode("cp1252"),
    "european": CALLS.to_csv(index=False, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M:%S"),
    "american": CALLS.to_csv(date_format="%m/%d/%Y %I:%M:%S %p", lineterminator="\r\n"),
    "title rows": "\ufeffCalls, March\nDate,2021-04-01\n\n" + TEXT + ",,,\n\n",
    "no last newline": TEXT.rstrip(),
    "gzip": gzip.compress(TEXT.encode()),
    "upper case": CALLS.rename(columns=str.upper),
    "pair": paired("({lat}, {lon})"),
    "pair without quotes": paired("({lat}, {lon})").to_csv(index=False).replace('"', ""),
    "well-known text": paired("POINT ({lon} {lat})"),
    "address and pair": paired("1 Oak St\nTown, OR\n({lat}, {lon})"),
    "projected beside a pair": paired("({lat}, {lon})").assign(x=7_650_000, y=680_000),
    "pair under an odd name": paired("{lat} {lon}").rename(columns={"Location": "wo"}),
    "other coordinates first": CALLS.rename(columns={"lat": "pickup_lat", "lon": "pickupLon"})
    .assign(hospital_lat=45.5, hospital_lon=-122.7)
    .iloc[:, ::-1],
    "clock in figures": CALLS.assign(
        received=CALLS.received.dt.date, call_time=CALLS.received.dt.strftime("%H%M%S").astype(int)
    ),
    "swapped names": CALLS.rename(columns={"lat": "lon", "lon": "lat"}),
    "dates apart": with_dates_apart(),
    "a row for each unit": with_a_row_for_each_unit(),
    "repeated rows, no id": pd.concat([CALLS, CALLS]).drop(columns="call_id"),
    "ids that start again": CALLS.assign(call_id=CALLS.groupby(CALLS.received.dt.date).cumcount()),
    "id that is no id": CALLS.drop(columns="call_id").assign(incident="fall"),
}


@pytest.mark.parametrize("form", FORMS)
def test_another_form_gives_the_same_city(folder, clean, form):
    assert folder.load(FORMS[form]) == clean
    assert folder.report.notes["dropped"] == []


def test_flags_name_columns_filter_rows_and_set_the_clock(folder, clean):
    fires = true_calls(seed=1).assign(call_id=lambda calls: calls.call_id + 500, what="Fire")
    log = pd.concat([in_utc().assign(what="Medical, adult"), fires])
    log = log.rename(columns={"received": "t0", "lat": "northing", "call_id": "ref"})
    folder.bases.write_text(site_text(BASES).replace("lon", "across"))
    columns = {"time": "T0", "lat": "northing", "id": "ref", "bases.lon": "across"}
    for where in ("what=medical, ADULT", "What!=fire,rescue", "what~medic"):
        reading = {"columns": columns, "where": [where], "timezone": "Asia/Tokyo"}
        assert folder.load(log, reading) == clean
        assert folder.count("dropped", "--where") == len(fires)


def test_since_and_until_keep_whole_days(folder):
    folder.load(CALLS, {"since": "2021-03-13", "until": "2021-03-13"})
    assert folder.report.figures["calls"] == (CALLS.received.dt.day == 13).sum()


def test_bad_rows_are_dropped_and_counted(folder, clean):
    places = [(np.nan, np.nan)] * 2 + [(0, 0), (0, -122.6), (45.5, 0), (40.7, -74.0), (999, 999)]
    bad = CALLS[:10].assign(call_id=range(10))
    bad.loc[:6, ["lat", "lon"]] = places
    bad.loc[7:, "received"] = [pd.NaT, pd.NaT, pd.Timestamp("1900-01-01 03:00")]
    assert folder.load(pd.concat([CALLS, bad[5:]])) == clean
    kinds = ("far off", "unreadable time", "dated far")
    assert [folder.count("dropped", words) for words in kinds] == [2, 2, 1]
    city = folder.load(pd.concat([CALLS, bad]))
    assert folder.count("guessed", "blank, zero or unreadable place") == 5
    assert np.array_equal(city.matrix.demand, clean.matrix.demand)
    assert sum(city.calls_per_hour) == pytest.approx((len(CALLS) + 5) / 3, abs=0.01)


def test_a_placeholder_location_is_dropped_even_from_most_calls(folder, clean):
    unplaced = true_calls(200, seed=1).assign(call_id=range(200), lat=-1, lon=-1)
    assert folder.load(pd.concat([CALLS, unplaced])) == clean
    assert folder.count("dropped", "far off") == 200


@pytest.mark.parametrize("log", [CALLS, paired("({lat}, {lon})")], ids=["columns", "pair"])
@pytest.mark.parametrize("cut", [6, 60])
def test_a_cut_off_last_row_is_dropped(folder, log, cut):
    folder.load(log.to_csv(index=False)[:-cut])
    assert folder.count("dropped", "cut off") == 1
    assert folder.report.figures["calls"] == len(CALLS) - 1


def test_a_base_cut_off_in_its_longitude_is_dropped(folder):
    folder.bases.write_text(site_text(BASES)[:-2])
    folder.load(CALLS)
    assert (folder.count("dropped", "cut off"), folder.report.figures["bases"]) == (1, 2)


def test_a_length_of_time_is_not_taken_for_a_time_of_day(folder):
    log = CALLS.drop(columns="en_route").assign(response_time="00:07:30")
    folder.load(log)
    assert "en_route" not in str(folder.report)


def test_a_pair_that_may_be_either_way_round_needs_the_bases_or_a_flag(folder):
    oslo = paired("({lon}, {lat})", true_calls(centre=(59.9, 10.75)))
    folder.bases.write_text(site_text([(59.91, 10.74)]))
    city = folder.load(oslo, hospitals=None)
    assert city.matrix.origin == (59.91, 10.74)
    folder.bases.write_text('name,location\nSentrum,"(59.91, 10.74)"\n')
    with pytest.raises(InputError, match="--coordinate-order"):
        folder.load(oslo, hospitals=None)
    assert folder.load(oslo, {"coordinate_order": "lon-lat"}, hospitals=None) == city


@pytest.mark.parametrize("centre", [(51.48, 0.0), (-16.8, 179.99)])
def test_cities_on_the_meridians(folder, centre):
    calls = true_calls(centre=centre)
    calls["lon"] = ((calls.lon + 180) % 360 - 180).round(2)
    folder.bases.write_text(site_text([centre]))
    city = folder.load(calls, hospitals=None)
    assert folder.report.figures["calls"] == len(calls)
    assert city.matrix.travel_minutes.max() < 30


@pytest.mark.parametrize(
    ("log", "reading", "words"),
    [
        ("", {}, "holds no table"),
        (TEXT.splitlines()[0], {}, "no rows"),
        (TEXT.split("\n", 1)[1], {}, "needs a header row"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), {}, "spreadsheet"),
        (gzip.compress(TEXT.encode())[:-40], {}, "cannot be unpacked"),
        (TEXT.replace("\n1005", '\n"1005'), {}, "line 7 opens a quote"),
        (CALLS.to_csv(index=False, decimal=",").replace('"', ""), {}, "more fields"),
        (CALLS.assign(received="2021-03-12 10:00"), {}, "at different times"),
        (CALLS[["lat", "lon"]].assign(received="noon"), {}, "'noon', which is not read as a time"),
        (CALLS.drop(columns="lon"), {}, "--column lat=NAME"),
        (CALLS.assign(lat="withheld"), {}, "'withheld', which is not read as a coordinate"),
        (CALLS.drop(columns=EVENTS), {}, "--column time=NAME"),
        (CALLS.assign(lat=680_000, lon=7_650_000), {}, "not degrees"),
        (CALLS.assign(lon=-CALLS.lon), {}, "signs"),
        (true_calls(start="2021-03-01").to_csv(date_format="%d/%m/%Y %H:%M"), {}, "--date-order"),
        (CALLS, {"columns": {"time": "recieved"}}, "did you mean 'received'"),
        (CALLS, {"columns": {"time": "priority"}}, "not read as a time"),
        (CALLS, {"columns": {"tiem": "received"}}, "did you mean 'time'"),
        (CALLS, {"where": ["priority=9"]}, "no row meets"),
        (CALLS, {"where": ["__import__('os')"]}, "not understood"),
        (CALLS, {"where": ["priority>=1"]}, "not understood"),
        (CALLS, {"since": "2030-01-01"}, "leave nothing"),
        (CALLS, {"timezone": "Mars/Olympus"}, "--timezone"),
        (CALLS, {"encoding": "zip"}, "--encoding"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_refusals_name_the_cause_and_write_nothing(folder, log, reading, words):
    with pytest.raises(InputError, match=words):
        folder.load(log, reading)
    assert sorted(path.suffix for path in folder.path.iterdir()) == [".csv"] * 3

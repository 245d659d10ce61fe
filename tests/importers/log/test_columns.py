"""Columns that look right and are not, as other services' logs have them."""

import numpy as np
import pandas as pd
import pytest

from tests.helpers.logs import BASES, Folder, true_calls

CALLS = true_calls()
PLACES, TIMED = CALLS[["lat", "lon"]], CALLS[["received", "lat", "lon"]]
STATIONS = np.resize(BASES, (len(CALLS), 2))
DATE, CLOCK = (CALLS.received.dt.strftime(form) for form in ("%Y-%m-%d", "%H:%M:%S"))
SCENE_SECONDS = (CALLS.available - CALLS.on_scene).dt.total_seconds()


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return Folder(tmp_path_factory.mktemp("plain")).load(TIMED)


def beside(**first):
    return pd.concat([pd.DataFrame(first), TIMED], axis=1)


FORMS = {
    "station first": beside(lat_depot=STATIONS[:, 0], lon_depot=STATIONS[:, 1]).rename(
        columns={"lat": "lat_job", "lon": "lon_job"}
    ),
    "unit first": beside(unit_lat=CALLS.lat + 0.01, unit_lon=CALLS.lon).rename(
        columns={"lat": "incident_lat", "lon": "incident_lon"}
    ),
    "projected first": beside(x=CALLS.lon * 9e3, y=CALLS.lat * 9e3).rename(
        columns={"lat": "job_lat", "lon": "job_lon"}
    ),
    "codes, not minutes": TIMED.assign(Hospital=7, Service=2),
    "clock on a placeholder date": PLACES.assign(Date=DATE, Time="12/30/1899 " + CLOCK),
    "date as midnight in UTC": PLACES.assign(call_date=DATE + " 08:00:00+00", call_time=CLOCK),
    "fraction of a day": PLACES.assign(Date=DATE, Time=pd.to_timedelta(CLOCK) / pd.Timedelta("1D")),
    "date and dispatch": PLACES.assign(incident_date=DATE, dispatch_time=CLOCK),
    "date and wait": TIMED.assign(dispatch_time="00:01:30"),
    "odd names": PLACES.assign(t3=CALLS.on_scene, t0=CALLS.received, t1=CALLS.dispatched),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_call_keeps_its_own_time_and_place(folder, plain, form):
    assert folder.load(FORMS[form]) == plain


def test_beside_a_dispatch_an_arrival_is_the_ambulances(folder):
    city = folder.load(PLACES.assign(arrival_time=CALLS.on_scene, dispatch=CALLS.received))
    assert city == folder.load(TIMED.assign(dispatched=CALLS.received, on_scene=CALLS.on_scene))


def test_a_named_clock_replaces_that_of_the_date(folder, plain):
    assert folder.load(TIMED.assign(at=CLOCK), {"columns": {"time": "received+at"}}) == plain


def test_a_placeholder_for_a_missing_time_is_no_trip_to_hospital(folder):
    assert folder.load(CALLS.fillna(pd.Timestamp("1900-01-01"))) == folder.load(CALLS)


def test_a_time_of_day_without_seconds_stays_on_its_day(folder):
    clocks = {
        role: (CALLS.received + pd.Timedelta(minutes=minutes)).dt.strftime("%H:%M")
        for role, minutes in (("dispatched", 0), ("en_route", 2))
    }
    assert folder.load(TIMED.assign(**clocks)).chute_minutes == 2


@pytest.mark.parametrize(("unit", "seconds"), [("seconds", 1), ("minutes", 60), ("days", 86_400)])
def test_a_length_without_a_unit_is_judged_by_its_size(folder, unit, seconds):
    city = folder.load(TIMED.assign(scene_duration=SCENE_SECONDS / seconds))
    assert city.scene_minutes.mean_minutes == pytest.approx(SCENE_SECONDS.mean() / 60, rel=1e-4)
    assert folder.count("guessed", f"is in {unit}") is None


def test_times_of_day_that_cannot_be_real_are_pointed_out(folder):
    assert folder.load(PLACES.assign(date=DATE + " 08:00:00+00")).calls_per_hour == pytest.approx(
        len(CALLS) / 72, abs=1e-4
    )
    folder.load(TIMED.to_csv(date_format="%Y-%m-%d %I:%M:%S"))
    assert "lost AM and PM" in str(folder.report)


def test_a_value_that_no_row_has_is_pointed_out(folder):
    folder.load(TIMED.assign(unit=["Medic", "Private"] * 60), {"where": ["unit='medic',privat"]})
    assert folder.report.figures["calls"] == 60
    assert folder.count("read", "no row with") is None
    assert "no row with 'privat'" in str(folder.report)


def test_a_time_cut_short_is_seen_in_a_short_file_with_blanks(folder):
    log = TIMED[:30].assign(available=CALLS.available.mask(CALLS.index == 3))
    folder.load(log.to_csv(index=False, date_format="%Y-%m-%d %I:%M:%S %p")[:-4])
    assert folder.count("dropped", "cut off") == 1

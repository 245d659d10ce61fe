"""Logs that were once misread without a word. Each is read right, questioned or refused."""

import shlex

import numpy as np
import pandas as pd
import pytest

import ems_gym
from ems_gym.support.errors import InputError
from tests.helpers.logs import BASES, Folder, site_text, true_calls

CALLS = true_calls()
PLACES, TIMED = CALLS[["lat", "lon"]], CALLS[["received", "lat", "lon"]]


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return Folder(tmp_path_factory.mktemp("plain")).load(TIMED)


def texts(folder, section):
    return "\n".join(note.text for note in folder.report.notes[section])


def in_parts(**forms):
    return PLACES.assign(**{name: CALLS.received.dt.strftime(f) for name, f in forms.items()})


@pytest.mark.parametrize(
    "log",
    [
        in_parts(Day="%d", Month="%B", Year="%Y", Time_of_Call="%H:%M:%S"),
        in_parts(yr="%y", mon="%m", day="%d", hour="%H", minute="%M", second="%S"),
        in_parts(Date="%Y-%m-%d", Hour="%H", Minute="%M", Second="%S"),
        in_parts(Date="%Y-%m-%d", Time="%I:%M:%S", AM_PM="%p"),
        in_parts(Date="%Y-%m-%d", Hour="%I", Minute="%M", Second="%S", AMPM="%p"),
    ],
    ids=lambda log: "+".join(log.columns[2:]),
)
def test_a_time_in_parts_is_joined(folder, plain, log):
    assert folder.load(log, {"columns": {"time": "+".join(log.columns[2:])}}) == plain
    assert folder.load(log) == plain


def test_a_quiet_service_with_many_stations_gets_the_fleet_that_its_drives_need(folder):
    stations = np.array([(45.4 + row / 10, -122.8 + at / 7) for row in range(3) for at in range(3)])
    random = np.random.default_rng(0)
    lat, lon = (stations[np.arange(60) % 9] + random.normal(0, 0.004, (60, 2))).T
    received = true_calls(60).received
    on_scene = received + pd.to_timedelta(random.integers(180, 420, 60), "s")
    times = {"time": received, "dispatched": received, "on_scene": on_scene}
    folder.bases.write_text(site_text(stations))
    log = pd.DataFrame(times).assign(available=on_scene + pd.Timedelta("20min"), lat=lat, lon=lon)
    city = folder.load(log, hospitals=None)
    assert city.home_bases == tuple(range(9))
    assert folder.report.figures["check"]["log"]["timely_fraction"] == 1
    # Unlike this log's, random calls find their own station empty about one time in twelve.
    score = ems_gym.grade(city, ["home"], [], episodes=100).agents["home"].mean
    assert score == pytest.approx(11 / 12, abs=0.03)


def test_unix_time_far_from_greenwich_asks_for_the_zone(folder, plain):
    utc = CALLS.received.dt.tz_localize("Etc/GMT+8") - pd.Timestamp(0, tz="UTC")
    log = PLACES.assign(created=utc // pd.Timedelta("1ms"))
    folder.load(log)
    assert "about 8 hours from the local clock" in texts(folder, "questioned")
    assert folder.load(log, {"timezone": "Etc/GMT+8"}) == plain
    assert "local clock" not in str(folder.report)


def test_a_column_named_as_utc_is_on_that_clock(folder, plain):
    log = PLACES.assign(received_utc=CALLS.received + pd.Timedelta("8h"))
    folder.load(log)
    assert "about 8 hours from the local clock" in texts(folder, "questioned")
    assert folder.load(log, {"timezone": "Etc/GMT+8"}) == plain
    local = PLACES.assign(**{"received (UTC-8)": CALLS.received})
    assert folder.load(local, {"timezone": "Etc/GMT+8"}) == plain


def test_a_local_clock_that_is_labelled_utc_is_left_alone(folder):
    calls = shifted(true_calls(400), -3)
    log = calls.assign(received=calls.received.dt.strftime("%Y-%m-%dT%H:%M:%SZ"))
    assert folder.load(log).calls_per_hour == folder.load(calls).calls_per_hour
    folder.load(log)
    assert "only labelled UTC" in texts(folder, "guessed")
    assert "--timezone" not in texts(folder, "questioned")
    folder.load(log, {"timezone": "Etc/GMT+8"})
    assert "only labelled with a zone" in texts(folder, "questioned")


@pytest.mark.parametrize("form", ["svc_{}_time", "{}TimeCad"])
def test_a_word_on_every_name_is_passed_over(folder, form):
    times = {form.format("alarm"): CALLS.received, form.format("arrival"): CALLS.on_scene}
    folder.load(PLACES.assign(**times), speed_mph=25)
    assert f"on_scene = {form.format('arrival')}" in texts(folder, "read")


@pytest.mark.parametrize(
    ("name", "seconds"),
    [
        ("FirstPumpArriving_AttendanceTime", 1),
        ("RESPONSETIMESECONDS", 1),
        ("response_ms", 0.001),
        ("response_duration", 0.001),
        ("response_duration", 3600),
        ("response_days", 86_400),
    ],
)
def test_a_response_may_be_in_any_unit(folder, name, seconds):
    folder.load(TIMED.assign(**{name: 405 / seconds}), speed_mph=25)
    assert folder.report.figures["check"]["log"]["mean_response_minutes"] == pytest.approx(6.75)


def test_a_hint_follows_from_when_the_times_come(folder):
    folder.load(TIMED.assign(t1=CALLS.on_scene, t2=CALLS.dispatched, t3=CALLS.available))
    for hint in ("dispatched=t2 (2 minutes", "on_scene=t1", "available=t3"):
        assert hint in texts(folder, "questioned")
    folder.load(TIMED.assign(t3=CALLS.available))
    assert "on_scene=t3" not in texts(folder, "questioned")


@pytest.mark.parametrize(
    ("column", "usual", "closed"),
    [("DATE_FIN", "", "2009-06-01"), ("Status", "Open", "Closed"), ("hasta", "", "2009-06-01")],
)
def test_a_closed_base_is_questioned_and_the_hint_leaves_it_out(
    folder, plain, column, usual, closed
):
    bases = pd.DataFrame([(45.5, -122.7), *BASES], columns=["lat", "lon"])
    bases.assign(**{column: [closed, usual, usual, usual]}).to_csv(folder.bases, index=False)
    folder.load(TIMED)
    hint = shlex.split(texts(folder, "questioned").partition("--where ")[2].splitlines()[0])
    assert folder.load(TIMED, {"where": hint}) == plain
    assert column not in texts(folder, "questioned")


def test_a_typographic_minus_does_not_make_three_decimals_thousands(folder):
    log = TIMED.assign(lon=TIMED.lon.map("{:.3f}".format))
    assert folder.load(log.assign(lon=log.lon.str.replace("-", "\u2212"))) == folder.load(log)


@pytest.mark.parametrize(
    ("yes", "no"), [("Y", ""), ("X", ""), ("Transported", "Not transported"), ("ja", "nein")]
)
def test_transports_are_read_however_they_are_marked(folder, yes, no):
    city = folder.load(TIMED.assign(transported=np.resize([yes, yes, yes, no, no], len(TIMED))))
    assert city.hospitals.transport_probability == 0.6


@pytest.mark.parametrize(
    ("name", "value"), [("scene_ms", 750_000), ("admin_time", 750), ("SCENEMINS", 12.5)]
)
def test_a_unit_comes_from_a_whole_word_of_the_name(folder, name, value):
    city = folder.load(TIMED.assign(**{name: value}), {"columns": {"scene_minutes": name}})
    assert city.scene_minutes.value == 12.5


def test_calls_that_crews_report_do_not_turn_the_priorities_round(folder):
    priority = np.resize([1, 3, 1, 2, 1, 3], len(CALLS))
    minutes = np.array([8, 11, 0])[priority - 1] * np.random.default_rng(0).uniform(0.8, 1.2, 120)
    on_scene = CALLS.received + pd.to_timedelta((60 * minutes).round(), "s")
    city = folder.load(TIMED.assign(priority=priority, on_scene=on_scene))
    assert "priority 1 is high and 2, 3 low" in texts(folder, "guessed")
    assert "priority 3 are reached at once" in texts(folder, "questioned")
    assert [each.name for each in city.priorities] == ["1", "2", "3"]
    assert [each.travel_factor for each in city.priorities] == pytest.approx(
        [8 / 11, 1, 0], abs=0.07
    )


def test_the_note_on_thin_rates_counts_only_the_hours_logged(folder):
    for calls, note in ((60, None), (30, "only about 15.0 calls each")):
        received = pd.Timestamp("2021-03-12") + pd.to_timedelta(np.linspace(1, 119, calls), "min")
        folder.load(PLACES[:calls].assign(received=received.round("s")))
        assert note in str(folder.report) if note else "rest on only" not in str(folder.report)


@pytest.mark.parametrize("form", ["0 days 00:{}:30", "0:{}:30", "PT{}M30S", "{}.5 min", "{}m 30s"])
def test_lengths_of_time_are_read_however_they_are_spelled(folder, form):
    log = TIMED.assign(with_patient=form.format(12), at_ward=form.format(17))
    columns = {"scene_minutes": "with_patient", "handover_minutes": "at_ward"}
    city = folder.load(log, {"columns": columns})
    assert (city.scene_minutes.value, city.hospitals.handover_minutes.value) == (12.5, 17.5)
    assert city.hospitals.transport_probability == 1


def test_calls_without_a_place_count_in_the_rate(folder, plain):
    city = folder.load(TIMED.assign(lat=CALLS.lat.mask(CALLS.index % 3 == 1)))
    assert (city.calls_per_hour, city.matrix.demand.sum()) == (plain.calls_per_hour, 80)
    assert folder.count("questioned", "counted in the rate") == 40


def test_the_hint_for_a_log_of_many_kinds_keeps_all_the_medical_ones(folder):
    kinds = ["EMS: FALL", "EMS: BURN", "EMS: STING", "Traffic: CRASH", "Traffic: CRASH", "Fire"]
    log = TIMED.assign(title=np.resize(kinds, len(TIMED)))
    folder.load(log)
    assert "'traffic: crash' (40)" in texts(folder, "guessed")
    hint = shlex.split(texts(folder, "guessed").partition("--where ")[2].splitlines()[0])[0]
    folder.load(log, {"where": [hint]})
    assert folder.report.figures["calls"] == 60


@pytest.mark.parametrize(
    "role", ["on_scene", "available", "scene_minutes", "response_minutes", "transported", "lat"]
)
def test_a_named_column_that_cannot_be_read_is_refused(folder, role):
    with pytest.raises(InputError, match="column 'odd' holds 'a while', which is not read as"):
        folder.load(TIMED.assign(odd="a while"), {"columns": {role: "odd"}})


def shifted(calls, hours):
    return calls[TIMED.columns].assign(received=calls.received + pd.Timedelta(hours=hours))


SOME = CALLS.index % 4 == 0
QUESTIONED = {
    "some times unread": (
        CALLS.assign(on_scene=CALLS.on_scene.astype(str).mask(SOME, "see notes")),
        {},
        "30 values under 'on_scene' not read as on_scene, such as 'see notes'",
    ),
    "some lengths unread": (
        TIMED.assign(scene_minutes=np.where(SOME, "long", "12")),
        {},
        "30 values under 'scene_minutes' not read",
    ),
    "a usual name, unread": (CALLS.assign(available="soon"), {}, "column 'available' is unused"),
    "a named column, empty": (TIMED.assign(x1=""), {"on_scene": "x1"}, "column 'x1' is empty"),
    "a named column, needless": (TIMED, {"zones.lat": "y"}, "zones.lat=y is unused without"),
    "times under odd names": (TIMED.assign(t3=CALLS.on_scene), {}, "times under ['t3'] are unused"),
    "a response under an odd name": (
        TIMED.assign(engine_resp_secs=np.arange(len(TIMED)) + 300),
        {},
        "--column response_minutes=engine_resp_secs",
    ),
    "rows that count calls": (TIMED.assign(num_calls=3), {}, "taken for one call"),
    "a server's usual limit": (shifted(true_calls(1000), 0), {}, "has just 1,000 rows"),
    "times in the wrong order": (
        CALLS.assign(
            on_scene=CALLS.transport, transport=CALLS.on_scene.where(CALLS.transport.notna())
        ),
        {},
        "scene times below 0",
    ),
    "the far future": (shifted(CALLS, 24 * 365 * 150), {}, "in the future"),
    "a peak at night": (shifted(true_calls(600), 9), {}, "peak at night"),
    "months alone": (
        PLACES.assign(date=np.resize(["2021-01-01", "2021-02-01"], len(PLACES))),
        {},
        "gives only the month",
    ),
    "minutes named as seconds": (TIMED.assign(scene_seconds=15), {}, "scene time is 0.25 minutes"),
    "arrivals on another clock": (
        TIMED.assign(on_scene=CALLS.received + pd.Timedelta("68min")),
        {},
        "response time is 68 minutes",
    ),
    "zero for an unknown response": (
        TIMED.assign(response_seconds=np.where(SOME, 0, 400)),
        {},
        "30 responses of no time at all",
    ),
    "one place for unknown ones": (
        TIMED.assign(lat=TIMED.lat.mask(SOME, 45.5), lon=TIMED.lon.mask(SOME, -122.6)),
        {},
        "30 calls share one exact place",
    ),
    "no transports": (CALLS.assign(transported="no"), {}, "no call has a trip to hospital"),
    "transports not shown": (
        CALLS.drop(columns=["transport", "hospital"]),
        {},
        "does not show them",
    ),
    "urgent calls reached last": (
        CALLS.assign(priority=CALLS.priority.map({1: "routine", 2: "urgent"})),
        {},
        "lower ones are reached sooner",
    ),
    "engines among the units": (
        pd.concat(
            [CALLS.assign(unit="M1"), CALLS.assign(unit="E7", transport=pd.NaT, hospital=pd.NaT)]
        ),
        {},
        "120 rows are of units that take no patients (e)",
    ),
}


@pytest.mark.parametrize("case", QUESTIONED)
def test_what_is_unread_or_implausible_is_questioned(folder, case):
    log, columns, words = QUESTIONED[case]
    folder.load(log, {"columns": columns}, speed_mph=25)
    assert words in texts(folder, "questioned")


def test_a_sound_log_raises_no_question_of_its_reading(folder):
    folder.load(CALLS)
    assert all("the model" in note.text for note in folder.report.notes["questioned"])


def test_useful_columns_that_go_unused_are_named(folder):
    folder.bases.write_text(f"lat,lon,day crews\n{BASES[0][0]},{BASES[0][1]},2\n")
    folder.load(CALLS.assign(triage_colour="red", travel_secs=300, postman="Yes"))
    assert "did not use ['triage_colour', 'travel_secs']" in texts(folder, "read")
    assert "with no role: ['postman']" in texts(folder, "read")
    assert "did not use ['day crews'] of bases.csv" in texts(folder, "read")

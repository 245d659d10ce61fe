"""What is fitted to a log agrees with what the log was made from."""

import numpy as np
import pandas as pd
import pytest

from ems_gym import load_scenario
from ems_gym.importers.maps.earth import miles_to_nearest
from ems_gym.importers.replay import read_replay
from ems_gym.support.errors import InputError
from tests.helpers.logs import BASES, EVENTS, true_calls

CALLS = true_calls(4800, days=20)


def test_rates_and_service_times_are_recovered(folder):
    city = folder.load(CALLS, nodes=60)
    rates = np.array(city.calls_per_hour)
    assert rates == pytest.approx(np.bincount(CALLS.received.dt.hour) / 20, abs=1e-3)
    assert (rates[:12].mean(), rates[12:].mean()) == pytest.approx((5, 15), rel=0.07)
    scene, hospitals = city.scene_minutes, city.hospitals
    assert (scene.distribution, hospitals.handover_minutes.distribution) == ("weibull", "lognormal")
    assert (scene.scale, scene.shape) == pytest.approx((20, 3), rel=0.04)
    assert hospitals.handover_minutes.log_parameters == pytest.approx((3, 0.5), rel=0.05)
    assert hospitals.transport_probability == pytest.approx(CALLS.hospital.notna().mean(), abs=1e-4)
    assert city.chute_minutes == 1.5
    assert (np.count_nonzero(city.matrix.demand), city.matrix.demand.sum()) == (60, len(CALLS))

    tiers = load_scenario(folder.path / "city-dispatch.toml")
    counts = CALLS.priority.value_counts()
    assert (tiers.high_per_hour, tiers.low_per_hour) == pytest.approx(counts[[1, 2]] / 480, 1e-3)
    busy = (CALLS.available - CALLS.dispatched).mean().total_seconds() / 60
    assert tiers.service_minutes == pytest.approx(busy, abs=0.01)
    assert tiers.als + tiers.bls == city.ambulances


def test_without_hospitals_the_whole_time_counts_as_scene_time(folder):
    calls = CALLS[:300]
    city = folder.load(calls, hospitals=None)
    whole = (calls.available - calls.on_scene).mean().total_seconds() / 60
    assert city.hospitals is None
    assert city.scene_minutes.mean_minutes == pytest.approx(whole, rel=1e-4)


def test_lengths_of_time_may_be_given_directly(folder):
    log = CALLS[:300].drop(columns=EVENTS[1:]).assign(scene_seconds=600, handover_min="0:20:00")
    city = folder.load(log.assign(transported=["Yes", "no", "no"] * 100))
    assert (city.scene_minutes.value, city.hospitals.handover_minutes.value) == (10, 20)
    assert city.hospitals.transport_probability == 0.3333


def test_a_bare_log_imports_and_its_guesses_are_reported(folder):
    folder.load(CALLS[["received", "lat", "lon"]][:300])
    guesses = " ".join(note.text for note in folder.report.notes["guessed"])
    for guess in (
        "scene times",
        "handover times",
        "chute",
        "go to hospital",
        "--ambulances",
        "mph",
    ):
        assert guess in guesses
    assert not (folder.path / "city-dispatch.toml").exists()


def test_a_hole_in_the_log_does_not_lower_the_rate(folder):
    city = folder.load(CALLS[~CALLS.received.dt.day.between(15, 27)])
    assert np.mean(city.calls_per_hour) == pytest.approx(10, rel=0.06)
    assert folder.count("guessed", "not kept") == 1


def test_a_placeholder_date_on_many_rows_is_dropped(folder):
    undated = CALLS[300:330].assign(received=pd.Timestamp("1900-01-01"))
    folder.load(pd.concat([CALLS[:300], undated]))
    assert folder.count("dropped", "dated far") == 30


def test_a_service_that_closes_at_night_has_whole_days(folder):
    calls = CALLS[(CALLS.received < "2021-03-16") & CALLS.received.dt.hour.between(8, 19)]
    city = folder.load(calls, days_out=folder.path / "days.npz")
    assert sum(city.calls_per_hour) == pytest.approx(len(calls) / 4)
    assert folder.report.figures["days"] == 4


def test_a_log_of_dates_alone_gets_an_even_rate(folder):
    log = CALLS[:2000].assign(received=CALLS.received.dt.date)[["received", "lat", "lon"]]
    assert folder.load(log).calls_per_hour == pytest.approx(2000 / 24 / 9, abs=1e-3)


@pytest.mark.parametrize("labels", [{1: 3, 2: 2}, {1: "Urgent", 2: "Non-urgent"}, {1: "A", 2: "B"}])
def test_the_high_priority_is_inferred_whichever_way_the_scale_runs(folder, labels):
    calls = CALLS[:300]
    folder.load(calls.assign(priority=calls.priority.map(labels)))
    assert folder.count("read", "high-priority") == (calls.priority == 1).sum()


def test_the_high_priority_can_be_named(folder):
    folder.load(CALLS[:300], high_priority="2")
    assert folder.count("read", "high-priority") == (CALLS.priority[:300] == 2).sum()
    with pytest.raises(InputError, match=r"its priorities are \['1', '2'\]"):
        folder.load(CALLS[:300], high_priority="red")


def test_travel_without_roads_is_distance_over_speed(folder):
    city = folder.load(CALLS[:100], speed_mph=30, distance="straight")
    miles = miles_to_nearest(np.array(BASES[:1]), np.array(BASES[1:2]))[0]
    assert miles == pytest.approx(3.568, abs=0.005)  # 2.073 north and 2.904 east
    assert city.matrix.travel_minutes[0, 1] == pytest.approx(2 * miles, rel=1e-3)
    minutes = folder.load(CALLS[:100], speed_mph=30).matrix.travel_minutes
    assert minutes[0, 1] == pytest.approx(2 * (2.073 + 2.904), rel=1e-3)


def test_bases_may_list_their_ambulances_and_bad_ones_are_dropped(folder):
    rows = ["45.52,-122.68,2", "0,0,1", "45.55,-122.62,", "48.5,-122.6,1", "45.48,-122.60,1"]
    folder.bases.write_text("\n".join(["Latitude,Longitude,Ambulances", *rows]))
    assert folder.load(CALLS[:100]).home_bases == (0, 0, 2)
    assert (folder.count("dropped", "zero"), folder.count("dropped", "far off")) == (1, 1)


def test_no_single_call_can_be_found_in_the_scenario(folder):
    lone = CALLS[:1].assign(call_id=987654321, lat=45.7, lon=-122.9)
    city = folder.load(pd.concat([CALLS[:200], lone]), nodes=5000)
    demand = city.matrix.demand
    assert demand[demand > 0].min() >= 5
    assert np.abs(city.matrix.xy_miles).max() < 8  # the lone call is 12 miles each way
    assert city.scene_minutes.values is None
    for path in folder.path.glob("*.toml"):
        assert "987654321" not in path.read_text()


@pytest.mark.parametrize("stem", ["Emergency response with lights and sirens - category ", "a.b"])
def test_priorities_whose_short_names_would_be_alike_stay_apart(folder, stem):
    labels = {1: f"{stem}1", 2: stem.replace(".", "_") + ("1" if "." in stem else "2")}
    found = []
    for log in (CALLS, CALLS.assign(priority=CALLS.priority.map(labels))):
        scenario = folder.load(log[:1200])
        replayed = np.concatenate([day.priority for day in read_replay(folder.calls, scenario)])
        found.append(
            {each.share: (replayed == at).tolist() for at, each in enumerate(scenario.priorities)}
        )
    assert found[0] == found[1]

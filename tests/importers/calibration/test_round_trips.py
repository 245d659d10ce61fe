"""A log that a plain simulator wrote gives back the service that it simulated."""

import pytest

import ems_gym
from ems_gym.importers.city import import_city
from tests.importers.plain_service import (
    Service,
    random_service,
    simulate,
    timely_share,
    write_files,
)

SERVICES = {
    "busy, and calls wait": Service(calls_per_hour=3.5, days=20, unlogged=("unit",)),
    "calls are lost": Service(homes=(0, 2, 4), queue=False, mph=40, is_straight=True, days=24),
    "quiet, so that only ids show the fleet": Service(calls_per_hour=0.7, days=75, delay_minutes=3),
    "priorities, and dispatch on the road": Service(
        urgent_factor=0.6, free="on the road", startup_minutes=2, mph=24, days=24
    ),
    "calls end back at base": Service(logs_return=True, hospitals=(), days=24, unlogged=("unit",)),
}


def round_trip(service, folder, seed=0):
    log = simulate(service, seed)
    report = import_city(**write_files(service, log, folder), nodes=100)
    city = ems_gym.load_scenario(folder / "city.toml")
    score = ems_gym.grade(city, ["home"], [], episodes=150).agents["home"].mean
    assert city.ambulances == len(service.homes)
    assert score == pytest.approx(timely_share(log), abs=0.04)
    return city, report.figures


@pytest.mark.parametrize("name", SERVICES)
def test_the_service_is_recovered(tmp_path, name):
    service = SERVICES[name]
    city, figures = round_trip(service, tmp_path)
    assert city.home_bases == service.homes
    assert figures["speed_mph"] == pytest.approx(service.mph, rel=0.15)
    # A longer start-up makes up for a higher speed, so a usual drive is known better than either.
    three_miles = figures["startup_minutes"] + 3 * 60 / figures["speed_mph"]
    assert three_miles == pytest.approx(service.minutes((0, 0), (3, 0)), rel=0.04)
    assert city.dispatch_delay_minutes.mean_minutes == pytest.approx(service.delay_minutes, rel=0.1)
    assert city.chute_minutes == service.chute_minutes
    assert city.en_route_dispatch == (service.free == "on the road")
    assert city.scene_minutes.mean_minutes == pytest.approx(16, rel=0.05)
    if service.calls_per_hour > 1:
        assert city.when_all_busy == ("queue" if service.queue else "lose")
    if service.urgent_factor:
        urgent, other = city.priorities
        assert (urgent.name, other.travel_factor) == ("1", 1)
        assert (urgent.share, urgent.travel_factor) == pytest.approx((0.4, 0.6), abs=0.05)


@pytest.mark.parametrize(
    "unlogged", [("en_route", "unit"), ("dispatched", "en_route"), ("en_route", "available")]
)
def test_a_log_with_fewer_columns_still_gives_the_fleet_and_the_score(tmp_path, unlogged):
    round_trip(Service(days=24, traffic=0.2, hospitals=(), unlogged=unlogged), tmp_path)


# Random services whose models once scored too low, by what misled the fit.
MISLEADING = {
    "waits, in a log with no time of dispatch": 115,
    "lost calls, in such a log": 209,
}


@pytest.mark.parametrize("name", MISLEADING)
def test_a_log_that_misleads_a_fit_of_the_drives_alone(tmp_path, name):
    round_trip(random_service(MISLEADING[name]), tmp_path, MISLEADING[name])


def test_drives_that_traffic_skews_still_give_the_logs_timely_share(tmp_path):
    service = Service(traffic=0.6, startup_minutes=2, mph=36, calls_per_hour=1.5, days=90)
    round_trip(service, tmp_path)


@pytest.mark.parametrize("unlogged", [(), ("en_route",)])
def test_a_start_up_time_that_holds_the_chute_time_is_not_on_the_way_back(tmp_path, unlogged):
    service = Service(days=6, startup_minutes=2, unlogged=unlogged)
    files = write_files(service, simulate(service, seed=0), tmp_path)
    startup = import_city(**files, nodes=40).figures["startup_minutes"]
    minutes = ems_gym.load_scenario(files["out"]).matrix.travel_minutes
    assert startup > 1
    assert minutes[0, -1] - minutes[-1, 0] == pytest.approx(startup * len(unlogged), abs=0.01)


def test_a_large_fleet_without_ids_is_found_in_large_steps(tmp_path, monkeypatch):
    monkeypatch.setattr("ems_gym.importers.calibration.search._MAX_EFFORT", 0)  # 20 trials
    bases = tuple((2 + 4 * east, 2 + 4 * north) for east in range(5) for north in range(5))
    homes = tuple(sorted([*range(25)] * 4))
    service = Service(bases, homes, (), 20, calls_per_hour=70, days=1, unlogged=("unit",))
    log = simulate(service, seed=0)
    ends = log.available.sort_values().searchsorted(log.dispatched.sort_values())
    most_at_once = (range(1, len(log) + 1) - ends).max()
    found = import_city(**write_files(service, log, tmp_path), nodes=100).figures["ambulances"]
    assert 1.15 * most_at_once < found <= len(homes)

"""Edmonton under the agent `home`, against a separate simulator of JEMSS's rules.

The reference figures are from 400 days on the full road network. That simulator was written apart
from ems-gym, and matches a published run of JEMSS.
"""

import pytest

import ems_gym
from ems_gym.importers.jemss import import_jemss

CONFIG = "jemss/example/cities/edmonton/1/reps/input/sim_config.xml"


@pytest.fixture(scope="module")
def imported(real_data, tmp_path_factory):
    out = tmp_path_factory.mktemp("jemss") / "edmonton.toml"
    figures = import_jemss(real_data / CONFIG, out).figures
    return ems_gym.load_scenario(out), figures


def play_home(city, timely_fraction, mean_response_minutes):
    grade = ems_gym.grade(city.replace(horizon_hours=14 * 24), ["home"], [], episodes=25)
    home = grade.agents["home"]
    assert grade.metric == "timely_fraction"
    assert home.mean == pytest.approx(timely_fraction, abs=0.015)
    assert home.service["mean_response_minutes"] == pytest.approx(mean_response_minutes, rel=0.06)
    return home


@pytest.mark.slow
def test_under_jemsss_rules(imported):
    city, figures = imported
    assert (len(city.matrix.bases), len(city.hospitals.sites)) == (17, 5)
    assert (city.ambulances, city.calls_per_hour, city.thresholds) == (16, 8, (8, 12))
    assert (city.when_all_busy, city.en_route_dispatch, city.move_up) == ("queue", True, False)
    assert city.matrix.origin == pytest.approx((53.55, -113.49), abs=0.01)
    before, after = (figures[f"reachable_{when}_pooling"] for when in ("before", "after"))
    assert after == pytest.approx(before, abs=0.02)
    home = play_home(city, 0.673, 8.26)
    assert home.priorities["high"]["timely_fraction"] == pytest.approx(0.679, abs=0.015)
    assert home.service["diverted_fraction"] == pytest.approx(0.042, abs=0.01)


def test_with_one_priority_and_a_delay_that_holds_the_crew_or_not(imported):
    city, _ = imported
    urgent = {"name": "high", "share": 1, "threshold_minutes": 8, "travel_mode": "mode_1"}
    city = city.replace(priorities=[urgent], diversion=None)
    play_home(city, 0.664, 7.29)
    play_home(city.replace(dispatch_delay_minutes=None, chute_minutes=40 / 60), 0.659, 7.32)

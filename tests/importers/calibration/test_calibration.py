"""What the user controls in a calibration, and what its report says."""

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import ems_gym
from ems_gym.agents.redeploy.static import tuned_homes
from ems_gym.importers.calibration.fleet import smallest_fleet
from ems_gym.importers.city import import_city
from ems_gym.importers.fitting.durations import fit_delay
from ems_gym.importers.replay import import_days, read_replay
from tests.importers.plain_service import START, Service, simulate, write_files

SERVICE = Service(days=9, calls_per_hour=2, urgent_factor=0.6)
LOG = simulate(SERVICE, seed=1)
IS_CHECKED = (LOG.received - START).dt.days % 3 == 2


def minutes(later, earlier):
    return (later - earlier).dt.total_seconds() / 60


def imported(folder, log=LOG, **flags):
    report = import_city(**write_files(SERVICE, log, folder), nodes=40, **flags)
    return ems_gym.load_scenario(folder / "city.toml"), report


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("usual")


@pytest.fixture(scope="module")
def usual(home):
    return imported(home, plot=home / "check.png")


def test_the_report_sets_the_held_out_days_beside_the_model(usual, home):
    city, report = usual
    check, held_out = report.figures["check"], LOG[IS_CHECKED]
    responses = minutes(held_out.on_scene, held_out.received)
    busy = minutes(held_out.available, held_out.dispatched).sum() / (3 * 1440 * city.ambulances)
    assert (check["held_out"], check["fitted_days"], check["checked_days"]) == (True, 6, 3)
    assert list(check["log"].values()) == pytest.approx(
        [(responses <= 9).mean(), responses.mean(), responses.quantile(0.9), busy, 0], abs=1e-3
    )
    assert f"{check['log']['timely_fraction']:8.1%}{check['model']['timely_fraction']:8.1%}" in str(
        report
    )
    assert Image.open(home / "check.png").width > 500


def test_the_models_figures_are_those_of_a_grade(tmp_path):
    day = LOG[LOG.received < START + pd.Timedelta(days=1)]
    city, report = imported(tmp_path, day, when_all_busy="queue")
    assert not report.figures["check"]["held_out"]  # so that the model checked is the one written
    model = report.figures["check"]["model"]
    graded = ems_gym.grade(city, ["home"], [], episodes=300).agents["home"]
    assert model["timely_fraction"] == pytest.approx(graded.mean, abs=0.025)
    for name in ("mean_response_minutes", "utilization"):
        assert model[name] == pytest.approx(graded.service[name], rel=0.06)


def test_held_out_days_do_not_move_the_fit_and_a_difference_comes_first(tmp_path, usual):
    late = LOG.on_scene + pd.to_timedelta(4 * IS_CHECKED, "min")
    city, report = imported(tmp_path, LOG.assign(on_scene=late))
    assert (city.matrix, city.home_bases) == (usual[0].matrix, usual[0].home_bases)
    heading, first, *_ = str(report).splitlines()
    assert heading == "Check these first"
    assert "the model differs from the log" in first
    assert "the days differ" in first


@pytest.mark.parametrize(
    ("flags", "cause"),
    [({"speed_mph": 70}, "the drive"), ({"dispatch_delay_minutes": 6}, "the time to dispatch")],
)
def test_a_flag_that_contradicts_the_log_is_named_as_the_cause(tmp_path, flags, cause):
    _, report = imported(tmp_path, **flags)
    assert cause in report.notes["questioned"][0].text.partition("likely cause")[2]


def test_a_second_unit_at_every_call_is_named_as_the_cause_of_a_higher_utilization(tmp_path):
    twice = pd.concat([LOG, LOG.assign(unit=LOG.unit + "0"), LOG])  # the third only repeats a row
    _, report = imported(tmp_path, twice)
    assert "the log sends 2.0 units to a call" in str(report.notes["questioned"])


def test_a_missing_time_of_dispatch_is_named_as_the_cause_of_a_lower_utilization(tmp_path):
    _, report = imported(tmp_path, LOG.drop(columns=["dispatched", "en_route"]))
    assert "only the model counts the drive to a call" in str(report.notes["questioned"])


def test_flags_override_every_fit_and_the_report_says_which(tmp_path, usual):
    flags = {"ambulances": 9, "dispatch_delay_minutes": 0.5, "chute_minutes": 2, "speed_mph": 20}
    flags |= {"startup_minutes": 1, "when_all_busy": "lose", "en_route_dispatch": True}
    city, report = imported(tmp_path, priorities=False, **flags)
    assert (city.ambulances, city.dispatch_delay_minutes.value, city.chute_minutes) == (9, 0.5, 2)
    assert (city.when_all_busy, city.en_route_dispatch, city.priorities) == ("lose", True, None)
    assert city.matrix.travel_minutes[0, 1] == pytest.approx(1 + 60 * 7 / 20, rel=0.01)
    parts = ("dispatch_delay", "chute", "travel", "fleet")
    assert {report.figures["sources"][part] for part in parts} == {"given"}
    assert {usual[1].figures["sources"][part] for part in parts} == {"fitted"}
    assert "the fleet is given as 9 ambulances, but the log shows 6" in str(report)
    _, bare = imported(tmp_path, LOG[["received", "lat", "lon"]])
    assert set(bare.figures["sources"].values()) == {"guessed"}
    assert "the model is not checked" in bare.notes["questioned"][0].text


def test_a_fleet_given_too_small_does_not_shorten_the_calls(tmp_path, usual):
    city, _ = imported(tmp_path, ambulances=2)
    assert (city.scene_minutes, city.en_route_dispatch) == (usual[0].scene_minutes, False)


def test_a_plain_model_keeps_the_mean_response_under_the_default_rules(tmp_path):
    city, report = imported(tmp_path, plain=True)
    assert (city.response_plan_keys, city.when_all_busy) == ((), "lose")
    assert ems_gym.make_bound("loss-system", city).refusal() is None
    fitted = LOG[~IS_CHECKED]
    assert report.figures["check"]["model"]["mean_response_minutes"] == pytest.approx(
        minutes(fitted.on_scene, fitted.received).mean(), rel=0.04
    )


def test_ambulances_seen_only_on_held_out_days_are_written_too(tmp_path):
    crash = pd.concat([LOG[IS_CHECKED][20:21]] * 8).assign(unit=[f"M{n}" for n in range(8)])
    log = pd.concat([LOG, crash.assign(lat=crash.lat + 0.001 * np.arange(1, 9))])
    city, report = imported(tmp_path, log.drop(columns="unit"))
    assert city.ambulances == len(city.home_bases) >= 8
    assert "than in the comparison" in str(report)


def test_the_last_job_of_a_busy_log_is_not_taken_for_the_whole_fleet(tmp_path):
    received = START + pd.to_timedelta(np.arange(600), "min")
    lengths = pd.to_timedelta([*[30] * 599, 90], "min")
    log = LOG[["lat", "lon"]].sample(600, replace=True, random_state=0)
    log = log.assign(received=received, dispatched=received, available=received + lengths)
    assert imported(tmp_path, log)[0].ambulances >= 30


def test_tuned_homes_replace_the_fitted_ones(tmp_path, monkeypatch):
    def quickly(scenario):
        return tuned_homes(scenario, effort=0.02)

    monkeypatch.setattr("ems_gym.agents.redeploy.static.tuned_homes", quickly)
    huddled = Service(homes=(0, 0, 0, 0), days=9, calls_per_hour=1)
    files, scores = write_files(huddled, simulate(huddled, seed=1), tmp_path), []
    for tune_homes in (False, True):
        import_city(**files, nodes=40, tune_homes=tune_homes)
        scores.append(ems_gym.grade(files["out"], ["home"], [], episodes=60).agents["home"].mean)
        homes = ems_gym.load_scenario(files["out"]).home_bases
        assert (homes == huddled.homes) != tune_homes
    assert scores[1] > scores[0] + 0.2


def test_replayed_calls_keep_their_own_priority_and_delay(tmp_path):
    log = LOG.assign(dispatched=LOG.received + pd.to_timedelta(LOG.index % 50, "s"))
    city, _ = imported(tmp_path, log)
    import_days(city, tmp_path / "calls.csv", tmp_path / "days.npz")
    days = read_replay(tmp_path / "days.npz", city)
    log = log.sort_values("dispatched")
    names = [city.priorities[index].name for day in days for index in day.priority]
    assert names == log.priority.astype(str).tolist()
    delays = np.concatenate([day.delay for day in days])
    assert delays == pytest.approx(minutes(log.dispatched, log.received).to_numpy(), abs=1e-5)


def test_a_replay_scores_like_the_log_and_below_its_bound(usual, home):
    graded = ems_gym.grade(
        usual[0], ["home"], ["coverage"], replay=read_replay(home / "calls.csv", usual[0])
    )
    score = graded.agents["home"].mean
    assert score == pytest.approx((minutes(LOG.on_scene, LOG.received) <= 9).mean(), abs=0.04)
    assert score <= graded.bounds["coverage"].mean


def test_a_delay_of_no_usual_shape_is_kept_as_means_of_many_calls():
    delays = np.concatenate([np.linspace(0.1, 0.2, 150), np.linspace(5, 6, 149), [47.25]])
    fitted = fit_delay(delays)
    assert fitted.mean_minutes == pytest.approx(delays.mean(), abs=0.01)
    assert fitted.cdf(np.array([1.0])) == pytest.approx(0.5)
    assert len(fitted.values) == 30
    assert max(fitted.values) == pytest.approx(delays[-10:].mean(), abs=0.01)


def test_the_guessed_fleet_follows_erlangs_table():
    # At 2% loss, 10 servers carry 5.08 erlangs.
    assert (smallest_fleet([5.0], 60), smallest_fleet([5.2], 60)) == (10, 11)

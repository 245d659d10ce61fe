import numpy as np
import pytest

from ems_gym.importers.maps.earth import to_miles
from ems_gym.importers.replay import read_replay
from ems_gym.model.redeploy.episode import FIELDS
from ems_gym.model.task import task_for
from ems_gym.support.errors import InputError
from tests.helpers.logs import EVENTS, true_calls

CALLS = true_calls(600, days=4)


def joined(days, field):
    return np.concatenate([getattr(day, field) for day in days])


def minutes(start, end):
    return ((CALLS[end] - CALLS[start]).dt.total_seconds() / 60).to_numpy()


def test_days_hold_the_logged_calls(folder):
    city = folder.load(CALLS, nodes=100)
    days = read_replay(folder.calls, city)
    assert [len(day) for day in days] == CALLS.groupby(CALLS.received.dt.date).size().tolist()
    since_midnight = (CALLS.received - CALLS.received.dt.normalize()).dt.total_seconds() / 60
    received = joined(days, "time") - joined(days, "delay")
    assert received == pytest.approx(since_midnight.to_numpy(), abs=1e-5)
    goes, node, end = CALLS.hospital.notna(), joined(days, "node"), joined(days, "end_node")
    scene = np.where(goes, minutes("on_scene", "transport"), minutes("on_scene", "available"))
    assert joined(days, "scene") == pytest.approx(scene, abs=1e-5)
    handover = np.nan_to_num(minutes("hospital", "available"))
    assert joined(days, "handover") == pytest.approx(handover, abs=1e-5)
    assert np.array_equal(np.isin(end, city.hospitals.sites), goes)
    assert joined(days, "transport") == pytest.approx(city.matrix.travel_minutes[node, end])
    offsets = city.matrix.xy_miles[node] - to_miles(
        CALLS[["lat", "lon"]].values, city.matrix.origin
    )
    assert np.median(np.linalg.norm(offsets, axis=1)) < 0.25
    assert len({day.key for day in days}) == 4


def test_partial_days_are_left_out_and_reported(folder, caplog):
    calls = CALLS[CALLS.received.between("2021-03-12 15:00", "2021-03-15 15:00")]
    days = read_replay(folder.calls, folder.load(calls))
    assert [len(day) for day in days] == [(calls.received.dt.day == n).sum() for n in (13, 14)]
    assert f"{len(calls) - len(joined(days, 'time'))} calls outside whole days" in caplog.text


@pytest.mark.parametrize(
    "scene",
    [
        {"distribution": "weibull", "scale": 30, "shape": 3},
        {"distribution": "gamma", "scale": 10, "shape": 2},
        {"distribution": "lognormal", "mean": 20, "sd": 9},
        {"distribution": "exponential", "mean": 12},
    ],
)
def test_missing_times_are_drawn_from_the_scenario_the_same_every_time(folder, caplog, scene):
    city = folder.load(CALLS.drop(columns=EVENTS[1:])).replace(scene_minutes=scene)
    days, again = read_replay(folder.calls, city), read_replay(folder.calls, city)
    scene = np.sort(joined(days, "scene"))
    assert np.abs(city.scene_minutes.cdf(scene) - np.linspace(0, 1, 600)).max() < 0.08
    assert (joined(days, "handover") > 0).mean() == pytest.approx(0.75, abs=0.07)
    assert all(np.array_equal(joined(days, name), joined(again, name)) for name in FIELDS)
    assert "600 replayed calls with a service time missing" in caplog.text


@pytest.mark.parametrize(
    ("keys", "count"),
    [({"time_step_minutes": 0.5}, 4), ({"horizon_hours": 48}, 2), ({"horizon_hours": 8}, 4)],
)
def test_days_fit_a_changed_scenario(folder, keys, count):
    city = folder.load(CALLS).replace(keys)
    days = read_replay(folder.calls, city)
    assert len(days) == count
    for day in days:
        task_for(city).check_episode(day)


def test_a_file_of_days_keeps_the_imports_filter_and_the_bare_log_warns(folder, caplog):
    city = folder.load(CALLS, {"where": ["priority=2"]}, days_out=folder.path / "days.npz")
    days = read_replay(folder.path / "days.npz", city)
    assert len(joined(days, "time")) == (CALLS.priority == 2).sum()
    assert not caplog.text
    read_replay(folder.calls, city)
    assert "the same flags" in caplog.text


def test_what_cannot_be_replayed(folder):
    city = folder.load(CALLS)
    with pytest.raises(InputError, match="no place on earth"):
        read_replay(folder.calls, "small-city")
    for log, words in (
        (CALLS[20:60], "covers no 24 hours"),
        (CALLS.assign(lat=CALLS.lat - 9), "miles from"),
        (CALLS[["lat", "lon"]].assign(received=CALLS.received.dt.date), "no times of day"),
        (CALLS.rename(columns={"lat": "up"}), "ems-gym import days"),
    ):
        folder.write(log)
        with pytest.raises(InputError, match=words):
            read_replay(folder.calls, city)

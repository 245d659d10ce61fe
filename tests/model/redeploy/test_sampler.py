"""Sampled episodes against SciPy's distributions."""

import numpy as np
import pytest
from scipy import stats

import ems_gym
from ems_gym.model.randomness import Purpose, episode_keys
from ems_gym.model.task import task_for

SIGNIFICANCE = 1e-3
DISTRIBUTIONS = [
    ({"distribution": "weibull", "scale": 30, "shape": 3}, stats.weibull_min(3, scale=30)),
    ({"distribution": "exponential", "mean": 12}, stats.expon(scale=12)),
    ({"distribution": "gamma", "scale": 4, "shape": 2.5}, stats.gamma(2.5, scale=4)),
    ({"distribution": "gamma", "scale": 4, "shape": 0.4}, stats.gamma(0.4, scale=4)),
    (
        {"distribution": "lognormal", "mean": 20, "sd": 10},
        stats.lognorm(np.sqrt(np.log(1.25)), scale=20 / np.sqrt(1.25)),
    ),
]


def sample(keys, count=300):
    task = task_for(ems_gym.load_scenario("small-city", keys))
    episodes = task.episodes(Purpose.GRADE, count)
    fields = {name: [getattr(e, name) for e in episodes] for name in vars(episodes[0])}
    del fields["key"]
    return task, episodes, {name: np.concatenate(parts) for name, parts in fields.items()}


@pytest.mark.parametrize(("distribution", "reference"), DISTRIBUTIONS)
def test_scene_times_follow_their_distribution(distribution, reference):
    task, _, calls = sample({"scene_minutes": distribution})
    duration, points = task.scenario.scene_minutes, np.linspace(-5, 90, 20)
    assert stats.kstest(calls["scene"], reference.cdf).pvalue > SIGNIFICANCE
    assert duration.cdf(points) == pytest.approx(reference.cdf(points))
    assert duration.mean_minutes == pytest.approx(reference.mean())


def test_empirical_times_are_equally_likely_and_round_up():
    distribution = {"distribution": "empirical", "values": [0.3, 7, 0.25, 7]}
    _, _, calls = sample({"scene_minutes": distribution, "time_step_minutes": 0.1})
    values, counts = np.unique(calls["scene"], return_counts=True)
    assert values.tolist() == [3, 70]
    assert stats.chisquare(counts).pvalue > SIGNIFICANCE


def test_calls_are_poisson_and_follow_the_demand_map():
    task, episodes, calls = sample({"grid.demand": [[0, 1, 2] * 3] * 9}, 2000)
    counts = np.array([len(episode) for episode in episodes])
    assert abs(counts.mean() - 72) < 3.3 * np.sqrt(72 / 2000)
    assert counts.var() == pytest.approx(72, rel=0.1)
    seen, demand = np.bincount(calls["node"], minlength=81), task.city.demand
    assert not seen[demand == 0].any()
    assert stats.chisquare(seen[demand > 0], demand[demand > 0] * seen.sum()).pvalue > SIGNIFICANCE
    assert abs(stats.pearsonr(calls["node"], calls["scene"]).statistic) < 0.01


@pytest.mark.parametrize("step", [None, 5, 7])
def test_hourly_rates_repeat(step):
    rates = np.array([6, 0, 2])
    keys = {"calls_per_hour": rates.tolist(), "horizon_hours": 7.5, "time_step_minutes": step}
    task, episodes, calls = sample(keys, 2000)
    tick = step or 1
    starts = np.arange(0, 450, tick)
    expected = np.bincount(starts // 60, rates[starts // 60 % 3] * tick / 60) * 2000
    seen = np.bincount((calls["time"] * tick // 60).astype(int), minlength=8)
    assert task.scale * 2000 == pytest.approx(expected.sum())
    assert (abs(seen - expected) <= 3.5 * np.sqrt(expected)).all()
    assert all((np.diff(episode.time) > 0).all() for episode in episodes)


def test_every_step_has_a_call_when_its_probability_is_one():
    _, episodes, _ = sample({"calls_per_hour": 60, "time_step_minutes": 1}, 2)
    assert episodes[0].time.tolist() == list(range(1440))


@pytest.mark.parametrize("shares", [None, [1, 3]])
def test_patients_go_to_the_nearest_hospital_or_by_shares(shares):
    handovers = [{"distribution": "constant", "value": minutes} for minutes in (11, 22)]
    table = {"sites": [[0, 0], [8, 7]], "transport_probability": 0.7, "shares": shares}
    _, _, calls = sample({"hospitals": {**table, "handover_minutes": handovers}})
    taken = calls["handover"] > 0
    rows, columns = np.divmod(calls["node"][taken], 9)
    minutes = 2 * np.array([rows + columns, 8 - rows + abs(7 - columns)])
    hospital = (calls["handover"][taken] == 22).astype(int)
    assert taken.mean() == pytest.approx(0.7, abs=0.01)
    assert (calls["end_node"][taken] == 79 * hospital).all()
    assert (calls["end_node"] == calls["node"])[~taken].all()
    assert (calls["transport"][taken] == np.choose(hospital, minutes)).all()
    if shares:
        assert hospital.mean() == pytest.approx(0.75, abs=0.012)
    else:
        assert (hospital == minutes.argmin(axis=0)).all()


def test_no_two_purposes_or_seeds_share_an_episode():
    keys = [episode_keys(purpose, seed, 200) for purpose in Purpose for seed in (0, 1, 2**70)]
    assert len(np.unique(keys)) == np.size(keys)
    for purpose in Purpose:
        assert {key >> 60 for key in episode_keys(purpose, 0, 200)} == {purpose}

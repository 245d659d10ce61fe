"""Priorities, delay, diversion and classes: closed forms, cases worked by hand, and results."""

import math

import gymnasium as gym
import numpy as np
import pytest

import ems_gym
from ems_gym.envs.redeploy.env import RedeployEnv
from ems_gym.grading import formatting
from ems_gym.model.randomness import Purpose
from ems_gym.model.redeploy.episode import RedeployEpisode
from tests.helpers.cities import tiny_city, with_response_plan


def line_city(**keys):
    """Seven cells in a row, two minutes apart, with a base at each end."""
    described = {
        "ambulances": 2,
        "home_bases": [0, 1],
        "calls_per_hour": 1,
        "horizon_hours": 3,
        "chute_minutes": 1,
        "scene_minutes": {"distribution": "constant", "value": 30},
        "grid": {"cell_miles": 1, "speed_mph": 30, "bases": [[0, 0], [0, 6]], "demand": [[1] * 7]},
        "priorities": [
            {"name": "high", "share": 0.5, "threshold_minutes": 6, "travel_factor": 0.5},
            {"name": "low", "share": 0.5, "threshold_minutes": 8},
        ],
    }
    return ems_gym.RedeployScenario(**{**described, **keys})


def episode_of(*calls):
    """Each call is a time, a node, a priority and a delay."""
    time, node, priority, delay = map(np.array, zip(*calls, strict=True))
    none = np.zeros(len(time))
    return RedeployEpisode(0, time, node, none + 30, none, none, node, priority, delay)


def play_home(scenario, episode):
    env, agent, total = RedeployEnv(scenario), ems_gym.make_agent("home", scenario), 0.0
    (observation, info), ended = env.reset(options={"episode": episode}), False
    while not ended:
        observation, reward, ended, _, info = env.step(agent(observation, info))
        total += reward
    return total, env.task.record(env.simulator).responses.tolist()


@pytest.mark.parametrize("servers", [1, 3])
def test_waits_are_those_of_the_non_preemptive_priority_queue(servers):
    shares, service, load = np.array([0.2, 0.3, 0.5]), 20.0, 0.75
    scenario = ems_gym.RedeployScenario(
        ambulances=servers,
        calls_per_hour=load * servers * 60 / service,
        horizon_hours=20_000,
        threshold_minutes=10,
        chute_minutes=0,
        when_all_busy="queue",
        scene_minutes={"distribution": "exponential", "mean": service},
        grid={"cell_miles": 1, "speed_mph": 30, "bases": [[0, 0]], "demand": [[1]]},
        priorities=[{"name": str(rank), "share": float(each)} for rank, each in enumerate(shares)],
    )
    # Cobham's formula, with Erlang's probability of waiting.
    terms = [(load * servers) ** k / math.factorial(k) for k in range(servers + 1)]
    all_busy = terms[-1] / (1 - load)
    waits = all_busy / (sum(terms[:-1]) + all_busy) * service / servers
    through = load * np.cumsum([0, *shares])
    expected = waits / ((1 - through[:-1]) * (1 - through[1:]))
    figures = ems_gym.grade(scenario, ["home"], [], episodes=20).agents["home"].priorities
    found = [each["mean_response_minutes"] for each in figures.values()]
    assert found == pytest.approx(expected, rel=0.04)


@pytest.mark.parametrize(
    ("from_base_only", "high_at", "responses"),
    [
        # At 13.5 the first ambulance has passed cell 1, two cells and two fast minutes away.
        (False, 13.5, [3.5 + 1 + 6, 1 + 2]),
        (True, 13.5, [3.5 + 1 + 6, 2]),
        # Still in its chute, it keeps its time of departure and is closer than the other.
        (True, 10.25, [0.25 + 1 + 6, 0.75 + 3]),
        # Once on scene it stays, and the other one goes.
        (True, 17, [1 + 6, 1 + 3]),
    ],
)
def test_diversion_by_hand(from_base_only, high_at, responses):
    city = line_city(diversion={"low": ["high"]}, chute_from_base_only=from_base_only)
    total, found = play_home(city, episode_of((10, 3, 1, 0), (high_at, 3, 0, 0)))
    assert found == pytest.approx(responses)
    assert total == (responses[0] <= 8) + (responses[1] <= 6)


def test_a_delay_counts_toward_the_response_and_holds_no_ambulance():
    city = line_city(ambulances=1, home_bases=[0], dispatch_delay_minutes=4)
    # The second call is received at 38, while the ambulance is busy until 41.
    total, responses = play_home(city, episode_of((10, 0, 0, 4), (42, 2, 0, 4)))
    assert (total, responses) == (1, [5, 7])


def test_the_queue_is_by_priority_and_then_by_receipt():
    keys = {"ambulances": 1, "home_bases": [0], "chute_minutes": 0, "when_all_busy": "queue"}
    city = line_city(dispatch_delay_minutes=1, **keys)
    calls = episode_of((0, 0, 0, 0), (5, 0, 1, 0), (10, 0, 0, 0), (12, 0, 0, 4))
    assert play_home(city, calls)[1] == [0, 90 - 5, 60 - 10, 30 - 8]


def test_priorities_and_delays_follow_their_laws_and_change_no_other_draw():
    plain = tiny_city(1, hospitals=True, horizon_hours=4000)
    delay = {"distribution": "exponential", "mean": 2}
    shares = [0.1, 0.0, 0.9]
    listed = [{"name": str(rank), "share": share} for rank, share in enumerate(shares)]
    planned = plain.replace(priorities=listed, dispatch_delay_minutes=delay)
    before, after = (RedeployEnv(each).task.episode(5) for each in (plain, planned))
    for name in ("time", "node", "scene", "handover", "end_node"):
        assert np.array_equal(getattr(before, name), getattr(after, name))
    assert np.bincount(after.priority) / len(after) == pytest.approx(shares, abs=0.015)
    assert (after.delay.mean(), after.delay.std()) == pytest.approx((2, 2), rel=0.06)
    assert abs(np.corrcoef([after.priority, after.delay, after.scene]) - np.eye(3)).max() < 0.04


def test_nothing_shows_a_call_before_its_delay_ends():
    env = RedeployEnv(line_city(dispatch="agent", dispatch_delay_minutes=4))
    first, received_before_it = (10, 3, 1, 0), (12, 5, 0, 4)
    alone, _ = env.reset(options={"episode": episode_of(first)})
    both, _ = env.reset(options={"episode": episode_of(first, received_before_it)})
    assert np.array_equal(alone, both)


@pytest.mark.parametrize("seed", [0, 3])
def test_the_vector_env_plays_as_single_ones_do(seed):
    rules = {"dispatch": "agent", "when_all_busy": "queue", "en_route_dispatch": True}
    scenario = with_response_plan(tiny_city(seed, ambulances=3, calls_per_hour=15, **rules), seed)
    native, plain = (
        gym.make_vec("EMSRedeploy-v0", 3, vectorization_mode=mode, scenario=scenario)
        for mode in ("vector_entry_point", "sync")
    )
    assert np.array_equal(native.reset(seed=seed)[0], plain.reset(seed=seed)[0])
    for actions in np.random.default_rng(seed).integers(
        native.single_action_space.n, size=(200, 3)
    ):
        for ours, theirs in zip(native.step(actions)[:3], plain.step(actions)[:3], strict=True):
            assert np.array_equal(ours, theirs)


def test_weights_make_the_metric_a_reward_per_call():
    city = line_city(horizon_hours=24)
    plain = ems_gym.grade(city, ["home"], [], episodes=200)
    weighted = city.replace({"priorities.high.weight": 3})
    grade = ems_gym.grade(weighted, ["home"], [], episodes=200)
    assert (plain.metric, grade.metric) == ("timely_fraction", "reward_per_call")
    home = grade.agents["home"]
    high, low = (each["timely_fraction"] for each in home.priorities.values())
    assert home.mean == pytest.approx((3 * high + low) / 2, abs=0.03)
    assert home.service["timely_fraction"] == pytest.approx(plain.agents["home"].mean, abs=0.02)
    assert [row[1] for row in formatting.tables(grade)[-1][1:]] == ["high", "low"]
    days = [episode_of((10, 0, 0, 0), (60, 3, 1, 0)), episode_of((10, 0, 1, 0))]
    assert ems_gym.grade(weighted, ["home"], [], replay=days).agents["home"].mean == 5 / 3


def test_stored_episodes_keep_their_priorities_and_delays(tmp_path):
    city = with_response_plan(tiny_city(0), 0)
    episodes = RedeployEnv(city).task.episodes(Purpose.GRADE, 3)
    ems_gym.save_episodes(tmp_path / "days.npz", city, episodes)
    loaded = ems_gym.load_episodes(tmp_path / "days.npz", city)
    for before, after in zip(episodes, loaded, strict=True):
        assert np.array_equal([before.priority, before.delay], [after.priority, after.delay])
    with pytest.raises(ems_gym.InputError, match="other priorities or delays"):
        ems_gym.load_episodes(tmp_path / "days.npz", tiny_city(0))
    with pytest.raises(ems_gym.InputError, match="every priority must be"):
        RedeployEnv(line_city()).reset(options={"episode": episode_of((1, 0, 2, 0))})
    with pytest.raises(ems_gym.InputError, match="no dispatch_delay_minutes"):
        RedeployEnv(line_city()).reset(options={"episode": episode_of((1, 0, 0, 2))})


def test_pictures_show_class_and_priority():
    def render(mode, classes, priority):
        scenario = line_city(ambulance_classes=classes, dispatch="agent")
        env = RedeployEnv(scenario, render_mode=mode)
        env.reset(options={"episode": episode_of((10, 0, priority, 0), (11, 6, 0, 0))})
        env.step(env.layout.first_ambulance)
        return env.render()

    assert "0 (ALS): on a call at node 0, priority low" in render("ansi", ["ALS", "BLS"], 1)
    picture = render("rgb_array", ["ALS", "BLS"], 0)
    assert not np.array_equal(picture, render("rgb_array", ["BLS", "ALS"], 0))
    assert not np.array_equal(picture, render("rgb_array", ["ALS", "BLS"], 1))

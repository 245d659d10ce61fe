"""Closed forms, and episodes small enough to follow by hand."""

import itertools
import math

import gymnasium
import numpy as np
import pytest

import ems_gym
from ems_gym.envs.redeploy.env import RedeployEnv
from ems_gym.model.randomness import Purpose
from ems_gym.model.redeploy.placement import place_fleet
from tests.helpers.cities import RULE_COMBINATIONS, rules_id, tiny_city
from tests.helpers.play import play, scripted_calls


def line(**keys):
    """Five nodes, two minutes apart, with bases at both ends."""
    described = {
        "ambulances": 1,
        "home_bases": [0],
        "calls_per_hour": 1,
        "horizon_hours": 1,
        "threshold_minutes": 5,
        "chute_minutes": 1,
        "scene_minutes": {"distribution": "constant", "value": 10},
        "grid": {"cell_miles": 1, "speed_mph": 30, "bases": [[0, 0], [0, 4]], "demand": [[1] * 5]},
    }
    return ems_gym.RedeployScenario(**{**described, **keys})


def score(scenario, calls, base=0):
    return play(RedeployEnv(scenario), lambda *_: base, scripted_calls(calls))


def erlang_b(servers, load):
    terms = [load**busy / math.factorial(busy) for busy in range(servers + 1)]
    return terms[-1] / sum(terms)


@pytest.mark.parametrize("when_all_busy", ["lose", "queue"])
def test_zero_travel_matches_erlang_b_and_c(when_all_busy):
    servers, rate, mean, threshold = 3, 4.0, 30.0, 10.0
    scenario = line(
        ambulances=servers,
        home_bases=None,
        calls_per_hour=rate,
        horizon_hours=5000,
        chute_minutes=0,
        threshold_minutes=threshold,
        when_all_busy=when_all_busy,
        scene_minutes={"distribution": "exponential", "mean": mean},
        grid={"cell_miles": 1, "speed_mph": 30, "bases": [[0, 0]], "demand": [[1]]},
    )
    agent = ems_gym.grade(scenario, ["home"], [], episodes=60).agents["home"]
    load = rate * mean / 60
    blocked = erlang_b(servers, load)
    if when_all_busy == "lose":
        assert abs(agent.mean - (1 - blocked)) < 2 * agent.half_width < 0.004
        assert agent.service["lost_fraction"] == pytest.approx(blocked, abs=0.003)
        assert agent.service["utilization"] == pytest.approx(load * (1 - blocked) / 3, abs=0.003)
        return
    waits, drain = blocked / (1 - load / servers * (1 - blocked)), (servers - load) / mean
    assert (
        abs(agent.mean - (1 - waits * math.exp(-drain * threshold))) < 2 * agent.half_width < 0.01
    )
    assert agent.service["queued_fraction"] == pytest.approx(waits, abs=0.006)
    assert agent.service["mean_response_minutes"] == pytest.approx(waits / drain, rel=0.04)
    tail = math.log(10 * waits) / drain
    assert agent.service["p90_response_minutes"] == pytest.approx(tail, rel=0.04)


def test_chute_plus_travel_may_equal_the_threshold():
    assert score(line(), [(0, 2, 1)]) == 1
    assert score(line(), [(0, 3, 1)]) == 0


def test_rounding_error_does_not_decide_timeliness():
    tenths = line(threshold_minutes=0.3, chute_minutes=0.1).replace({"grid.cell_miles": 0.1})
    assert score(tenths, [(0, 1, 1)]) == 1


def test_ambulance_free_at_the_instant_of_a_call_takes_it():
    assert score(line(), [(0, 1, 5), (10, 0, 1)]) == 2
    assert score(line(), [(0, 1, 5), (9.999, 0, 1)]) == 1


def test_each_duration_rounds_up_on_its_own():
    # A chute of 1 and a drive of 2 minutes become a step each.
    assert score(line(time_step_minutes=3, threshold_minutes=5), [(0, 1, 1)]) == 0
    assert score(line(time_step_minutes=3, threshold_minutes=6), [(0, 1, 1)]) == 1


def test_call_before_the_horizon_counts_though_reached_after():
    assert score(line(), [(59.9, 2, 1)]) == 1
    assert score(line(when_all_busy="queue"), [(55, 0, 5), (59, 0, 1)]) == 2


def test_en_route_ambulance_starts_from_the_last_node_passed():
    # It leaves node 0 for node 4 at time 2, and passes node 2 at time 6.
    assert score(line(en_route_dispatch=True), [(0, 0, 1), (6, 4, 1)], base=1) == 2
    assert score(line(en_route_dispatch=True), [(0, 0, 1), (5.9, 4, 1)], base=1) == 1
    assert score(line(), [(0, 0, 1), (6, 4, 1)], base=1) == 1


def test_episode_without_calls_resets_and_ends():
    env = RedeployEnv(line())
    observation, _ = env.reset(options={"episode": scripted_calls([])})
    assert observation in env.observation_space
    assert env.step(0)[1:4] == (0, True, False)


@pytest.mark.parametrize("rules", RULE_COMBINATIONS, ids=rules_id)
def test_nothing_shown_depends_on_the_future(rules):
    """Lengthen one scene time and drop later calls: all is the same until that call would end."""
    scenario = tiny_city(3, ambulances=3, calls_per_hour=12, hospitals=True, **rules)
    env, compared = RedeployEnv(scenario, driving_price_per_hour=1), 0
    for episode in env.task.episodes(Purpose.GRADE, 5):
        call = len(episode) // 2
        cut = episode.time[call] + episode.scene[call]
        fields = {k: v[episode.time < cut].copy() for k, v in vars(episode).items() if k != "key"}
        fields["scene"][call] += 7
        fields["transport"][call] += 3
        fields["end_node"][call] = (fields["end_node"][call] + 1) % len(env.task.city.demand)
        histories = []
        for played in (episode, type(episode)(1, **fields)):
            rng, history, ended, reward = np.random.default_rng(0), [], False, 0
            observation, info = env.reset(options={"episode": played})
            while not ended and (1 - observation[0]) * 120 < cut - 1e-3:
                history.append((observation.tolist(), info["action_mask"].tolist(), reward))
                action = rng.choice(np.flatnonzero(info["action_mask"]))
                observation, reward, ended, _, info = env.step(action)
            histories.append(history)
        assert histories[0] == histories[1]
        compared += len(histories[0])
    assert compared > 10


@pytest.mark.parametrize(
    "keys", [{}, {"move_up": True}, {"time_step_minutes": 1, "calls_per_hour": [1, 5]}]
)
def test_coverage_reward_has_the_same_mean_and_less_noise(keys):
    returns = {}
    for reward in ("timely", "coverage"):
        scenario = ems_gym.load_scenario("small-city", keys)
        envs = gymnasium.make_vec("EMSRedeploy-v0", 3000, scenario=scenario, reward=reward)
        _, info = envs.reset(seed=0)
        rng, total, running = np.random.default_rng(0), np.zeros(3000), np.ones(3000, bool)
        while running.any():
            actions = (info["action_mask"] * rng.random(info["action_mask"].shape)).argmax(axis=1)
            _, rewards, ended, _, info = envs.step(actions)
            total += rewards * running
            running &= ~ended
        returns[reward] = total
    difference = returns["timely"] - returns["coverage"]
    assert abs(difference.mean()) < 3 * difference.std() / math.sqrt(3000)
    assert returns["coverage"].var() < 0.8 * returns["timely"].var()


@pytest.mark.parametrize(
    ("key", "value"),
    [("dispatch", "agent"), ("when_all_busy", "queue"), ("en_route_dispatch", True)],
)
def test_coverage_reward_is_refused_under_other_rules(key, value):
    with pytest.raises(ems_gym.InputError, match=key):
        RedeployEnv(line(**{key: value}), reward="coverage")


@pytest.mark.parametrize("arguments", [{"reward": "cover"}, {"move_price": math.nan}])
def test_bad_reward_arguments_are_named(arguments):
    with pytest.raises(ems_gym.InputError, match=next(iter(arguments))):
        RedeployEnv(line(), **arguments)


@pytest.mark.parametrize("calls", [[(0, 5, 1)], [(60, 0, 1)], [(2, 0, 1), (1, 0, 1)], [(0, 0, -1)]])
def test_episode_that_does_not_fit_is_refused(calls):
    with pytest.raises(ems_gym.InputError, match="does not fit"):
        score(line(), calls)


def test_given_episode_may_be_far_longer_than_any_sampled_one():
    assert score(line(), [(minute / 10, 0, 0) for minute in range(600)]) == 60


def test_fleet_placement_is_near_the_best_mexclp_solution():
    ratios = []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        covers, demand = rng.random((12, 6)) < 0.35, rng.random(12)

        def value(homes, covers=covers, demand=demand):
            return demand @ (1 - 0.3 ** covers[:, list(homes)].sum(axis=1))

        best = max(map(value, itertools.combinations_with_replacement(range(6), 4)))
        ratios.append(value(place_fleet(covers, demand, 4, 0.3)) / best)
    assert min(ratios) > 0.97
    assert np.median(ratios) == pytest.approx(1)

"""The built-in agents against their rules, written plainly."""

import itertools

import numpy as np
import pytest

import ems_gym
from ems_gym.agents.redeploy.compliance_table.nested_table import (
    BACKUP_WEIGHT,
    availability,
    nested_order,
)
from ems_gym.envs.redeploy.env import RedeployEnv
from ems_gym.model.randomness import Purpose
from ems_gym.model.redeploy.state import Decision
from ems_gym.model.redeploy.view import Status
from tests.helpers.cities import RULE_COMBINATIONS, rules_id, tiny_city
from tests.helpers.play import play

FIXED_MEXCLP = {"rho": 0.3, "alpha": 0.4, "move_cost": 0.002}


def decisions(scenario, agent, episodes=3):
    env, made = RedeployEnv(scenario), []

    def spy(observation, info):
        made.append((env.layout.decode(observation), agent(observation, info)))
        assert info["action_mask"][made[-1][1]]
        return made[-1][1]

    for episode in env.task.episodes(Purpose.GRADE, episodes):
        play(env, spy, episode)
    return env.task.city, made


def expected_coverage(city, counts, rho):
    return city.demand @ (1 - rho ** (city.covers @ counts))


@pytest.mark.parametrize("name", ["small-city", "two-centres"])
def test_mexclp_maximises_the_printed_value(name):
    scenario = ems_gym.load_scenario(name)
    city, made = decisions(scenario, ems_gym.make_agent("mexclp", scenario, **FIXED_MEXCLP))
    for seen, action in made:
        counts = seen.idle + seen.incoming
        gains = [expected_coverage(city, counts + one, 0.3) for one in np.eye(len(counts))]
        gains = np.array(gains) - expected_coverage(city, counts, 0.3)
        values = gains / np.maximum(city.travel.inbound[seen.node] ** 0.4, 1)
        assert values[action] == pytest.approx(values.max())


def test_mexclp_makes_the_best_move_if_it_gains():
    scenario = ems_gym.load_scenario("two-centres", {"move_up": True})
    city, made = decisions(scenario, ems_gym.make_agent("mexclp", scenario, **FIXED_MEXCLP), 1)
    one, outcomes = np.eye(25), set()
    for (seen, action), (_, destination) in itertools.pairwise(made):
        if seen.decision != Decision.MOVE_WHO:
            continue
        counts = seen.idle + seen.incoming
        net = {
            (start, end): expected_coverage(city, counts - one[start] + one[end], 0.3)
            - 0.002 * city.travel.inbound[city.travel.base_node[start], end]
            for start in np.flatnonzero(seen.idle)
            for end in range(25)
        }
        stays = action == 25 + 7
        chosen = (
            expected_coverage(city, counts, 0.3)
            if stays
            else net[seen.base[action - 25], destination]
        )
        assert chosen == pytest.approx(max(net.values()))
        outcomes.add(stays)
    assert outcomes == {True, False}


@pytest.mark.parametrize(
    ("name", "keys", "reference"),
    [
        ("small-city", {}, 0.685),
        ("small-city", {"calls_per_hour": 2}, 0.803),
        ("islands", {}, 0.449),
    ],
)
def test_tuned_mexclp_reaches_the_reference_figures(name, keys, reference):
    agent = ems_gym.grade(ems_gym.load_scenario(name, keys), ["mexclp"], []).agents["mexclp"]
    assert abs(agent.mean - reference) < np.hypot(agent.half_width, 0.003)


def test_home_and_nearest_base_do_as_named():
    scenario = ems_gym.load_scenario("islands")
    for seen, action in decisions(scenario, ems_gym.make_agent("home", scenario))[1]:
        assert action == scenario.home_bases[seen.status.tolist().index(Status.IN_QUESTION)]
    city, made = decisions(scenario, ems_gym.make_agent("nearest-base", scenario))
    assert all(action == city.travel.inbound[seen.node].argmin() for seen, action in made)


@pytest.mark.parametrize("rules", RULE_COMBINATIONS[:8], ids=rules_id)
def test_agents_play_legally_and_dispatch_as_the_closest_rule_would(rules):
    for seed, name in itertools.product(range(3), ["home", "mexclp", "compliance-table"]):
        forced = tiny_city(seed, ambulances=3, calls_per_hour=10, **rules)
        moves = []
        for scenario in (forced, forced.replace(dispatch="agent")):
            agent = ems_gym.make_agent(name, scenario, **FIXED_MEXCLP if name == "mexclp" else {})
            made = decisions(scenario, agent)[1]
            moves.append([(s.minutes_left, a) for s, a in made if s.decision != Decision.DISPATCH])
        assert moves[0] == moves[1]


@pytest.mark.solver
@pytest.mark.parametrize("seed", range(8))
def test_nested_table_is_as_good_as_every_order_of_bases(seed):
    rng = np.random.default_rng(seed)
    covers, demand, chances = rng.random((14, 5)) < 0.4, rng.random(14), availability(4, 2.5)

    def value(order):
        depth = covers[:, list(order)].cumsum(axis=1)
        return demand @ ((depth >= 1) + BACKUP_WEIGHT * (depth >= 2)) @ chances

    best = max(map(value, itertools.product(range(5), repeat=4)))
    assert value(nested_order(covers, demand, chances)) == pytest.approx(best, rel=1e-3)


def test_availability_is_erlangs():
    assert availability(2, 3.0) == pytest.approx(np.array([3, 1]) / 8.5)


@pytest.mark.solver
def test_compliance_table_is_restored_by_each_move():
    scenario = ems_gym.load_scenario("small-city", {"move_up": True, "en_route_dispatch": True})
    agent = ems_gym.make_agent("compliance-table", scenario)
    order, checked = agent.settings["order"], 0
    for seen, action in decisions(scenario, agent)[1]:
        counts = seen.idle + seen.incoming
        row = np.bincount(order[: counts.sum()], minlength=4)
        if seen.decision == Decision.MOVE_WHO:
            can_improve = ((counts > row) & (seen.idle > 0)).any()
            assert (action != 8) == can_improve
            assert action == 8 or counts[seen.base[action - 4]] > row[seen.base[action - 4]]
            checked += can_improve
        elif seen.decision != Decision.NONE:
            assert counts[action] < order[: counts.sum() + 1].count(action)
    assert checked > 10

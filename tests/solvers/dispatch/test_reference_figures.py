"""Figures from the dissertation, and from a separate implementation of its models."""

import math
from itertools import product

import numpy as np
import pytest
from scipy.sparse import csr_array

from ems_gym import load_scenario
from ems_gym.bounds.dispatch.loss_system import LossSystem
from ems_gym.solvers.dispatch import (
    best_threshold,
    evaluate,
    myopic_policy,
    solve,
    threshold_policy,
)
from tests.model.dispatch.plain import system


def reward(scenario, policy=None):
    return (evaluate(scenario, policy) if policy else solve(scenario)).average_reward_per_hour


def best_of(scenario, family):
    return reward(scenario, threshold_policy(scenario, family, best_threshold(scenario, family)))


def test_example_2_5_5():
    values = solve("example-2-5-5", discount=0.995).values
    found = values[[2, 1, 2, 1, 0], [28, 28, 27, 27, 28]]
    assert found.round(3).tolist() == [28.479, 29.545, 28.914, 30.125, 30.620]


@pytest.mark.parametrize(
    ("rate", "rewards", "expected"),
    [
        (10, (1, 0.6, 0.4), [11.467182, 11.450482, 11.399754, 11.113106]),
        (15, (1, 0.6, 0.4), [13.156487, 13.007033, 13.073845, 11.872771]),
        (15, (1, 0.4, 0.6), [13.914995, 13.914995, 13.431919, 13.159794]),
    ],
)
def test_the_optimum_and_the_heuristics_of_section_2_6(rate, rewards, expected):
    scenario = system(10, 10, rate, rate, rewards)
    thresholds = [best_of(scenario, family) for family in ("single", "diagonal")]
    found = [reward(scenario), *thresholds, reward(scenario, myopic_policy(scenario))]
    assert found == pytest.approx(expected, abs=1e-6)


def test_the_vehicle_mixes_of_section_3_4():
    toronto = load_scenario("toronto")
    fleets = [(als, math.floor(43.75 - 1.25 * als)) for als in range(36)]
    rewards = {(als, bls): reward(toronto.replace(als=als, bls=bls)) for als, bls in fleets}
    assert max(rewards, key=rewards.get) == (19, 20)
    found = [rewards[19, 20], rewards[35, 0], reward(toronto.replace(als=20, bls=62))]
    assert found == pytest.approx([15.718762, 15.399579, 15.944111], abs=1e-6)


def test_a_pooled_fleet_that_admits_every_call_is_no_bound():
    pooled = LossSystem(load_scenario("congested")).system()
    assert reward(pooled, myopic_policy(pooled)) == pytest.approx(13.018, abs=5e-4)
    assert reward(pooled, myopic_policy(pooled)) < reward("congested") < reward(pooled)


def test_a_queue_beats_the_pooled_loss_system():
    scenario = load_scenario("toronto-queue", {"als": 23, "bls": 15})
    assert reward(LossSystem(scenario).system()) == pytest.approx(15.725, abs=5e-4)
    assert best_of(scenario, "single") == pytest.approx(15.740, abs=5e-4)
    assert reward(scenario) > best_of(scenario, "single")


def appendix_b1_reward(als, bls, capacity=10, high=8.1, low=13.1, rate=0.75, assist=0.5, cost=0.6):
    """Value iteration on B.1 as it is laid out: the action first, and then the period's event."""
    total = high + low + (als + bls) * rate
    states = list(product(range(als + bls + 1), range(bls + capacity + 1)))
    states = {s: n for n, s in enumerate((i, j) for i, j in states if j >= i - als)}
    moves, rewards = np.zeros((2, len(states), len(states))), np.zeros((2, len(states)))
    for action, ((i, j), origin) in product((0, 1), states.items()):
        if action and i < als and j > bls:
            i, j, rewards[action, origin] = i + 1, j - 1, 0.6
        to_bls, limbo = high * (i >= als and j < bls), max(i - als, 0)
        events = [
            (high * (i < als), (i + 1, j), 1),
            (to_bls * assist, (i + 1, j + 1), 0.5),
            (to_bls * (1 - assist), (i, j + 1), 0.5),
            (low * (j < bls + capacity), (i, j + 1), 0.6 * (j < bls)),
            (min(i, als) * rate, (i - 1, j - (limbo > 0)), 0.6 * (limbo > 0 and j > bls)),
            ((min(j, bls) - limbo) * rate, (i, j - 1), 0.6 * (j > bls)),
        ]
        events.append((total - sum(event[0] for event in events), (i, j), 0))
        rewards[action, origin] -= cost * max(j - bls, 0) / total
        for speed, target, earned in (event for event in events if event[0] > 0):
            moves[action, origin, states[target]] += speed / total
            rewards[action, origin] += earned * speed / total

    moves, values = csr_array(moves.reshape(-1, len(states))), np.zeros(len(states))
    for _ in range(4000):
        values = (rewards + (moves @ (values - values[0])).reshape(2, -1)).max(axis=0)
    return values[0] * total


@pytest.mark.parametrize(("als", "bls"), [(19, 20), (23, 15), (8, 33), (35, 0)])
def test_appendix_b1_matches_its_own_formulation(als, bls):
    scenario = load_scenario("toronto-queue", {"als": als, "bls": bls})
    assert reward(scenario) == pytest.approx(appendix_b1_reward(als, bls), abs=1e-8)

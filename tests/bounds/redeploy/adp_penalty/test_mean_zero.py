"""The penalty has mean zero under any h, for a policy that does not see the future."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from tests.bounds.redeploy.adp_penalty.plain import Erratic, PenalisedCity
from tests.bounds.redeploy.enumeration import STEP, every_episode, short_city
from tests.bounds.redeploy.towns import episodes_of, lead_in_errors
from tests.helpers.cities import RULE_COMBINATIONS, rules_id, tiny_city, with_response_plan

HOSPITAL = {
    "sites": [2],
    "transport_probability": 0.4,
    "handover_minutes": {"distribution": "constant", "value": STEP},
}
PLAN = {
    "priorities": [
        {"name": "high", "share": 0.25, "weight": 2},
        {"name": "low", "share": 0.75, "threshold_minutes": 70},
    ],
    "diversion": {"low": ["high"]},
    "ambulance_classes": ["ALS", "BLS"],
    "class_rewards": {"ALS": {"high": 1, "low": 1}, "BLS": {"high": 0.5, "low": 1}},
}
every_combination = pytest.mark.parametrize("rules", RULE_COMBINATIONS, ids=rules_id)


def assert_sums_to_zero(scenario, episodes, seed):
    city = PenalisedCity(scenario, seed, whole_sums=True)
    chances, penalties = np.transpose(
        [(chance, city.penalty_of(Erratic(seed), episode)) for chance, episode in episodes]
    )
    assert chances.sum() == pytest.approx(1)
    assert chances @ np.abs(penalties) > 0.05
    assert abs(chances @ penalties) < 1e-6


def with_each(episodes, field, chances):
    """Each episode, with each way to give its calls one of the values that `chances` lists."""
    for chance, episode in episodes:
        for values in itertools.product(chances, repeat=len(episode)):
            column = np.array(values, getattr(episode, field).dtype)
            yield (
                chance * np.prod([chances[each] for each in values]),
                replace(episode, **{field: column}),
            )


@every_combination
def test_summed_over_every_episode(rules):
    seed = RULE_COMBINATIONS.index(rules)
    work = {"hospitals": HOSPITAL} if seed % 3 == 0 else {"scenes": (STEP, 2 * STEP)}
    scenario = short_city(seed, threshold_minutes=40, **work, **rules)
    assert_sums_to_zero(scenario, every_episode(scenario), seed)


@pytest.mark.parametrize("rules", RULE_COMBINATIONS[::3], ids=rules_id)
def test_summed_with_priorities_diversion_and_classes(rules):
    seed = RULE_COMBINATIONS.index(rules)
    scenario = short_city(seed, 3, (STEP, 2 * STEP), threshold_minutes=40, **PLAN, **rules)
    episodes = with_each(every_episode(scenario), "priority", {0: 0.25, 1: 0.75})
    assert_sums_to_zero(scenario, episodes, seed)


@pytest.mark.parametrize("rules", RULE_COMBINATIONS[::5], ids=rules_id)
def test_summed_with_a_dispatch_delay(rules):
    seed, delay = RULE_COMBINATIONS.index(rules), {"distribution": "empirical"}
    delay["values"] = [0, 0, STEP]
    scenario = short_city(seed, threshold_minutes=40, dispatch_delay_minutes=delay, **rules)
    episodes = with_each(every_episode(scenario), "delay", {0: 2 / 3, 1: 1 / 3})
    assert_sums_to_zero(scenario, episodes, seed)


@every_combination
def test_sampled_in_continuous_time(rules):
    seed = RULE_COMBINATIONS.index(rules)
    scenario = tiny_city(seed, ambulances=2, hospitals=seed % 4 < 2, hourly=seed % 5 < 2, **rules)
    scenario = with_response_plan(scenario, seed) if seed % 4 else scenario
    city = PenalisedCity(scenario, seed)
    penalties = [city.penalty_of(Erratic(seed), each) for each in episodes_of(scenario, 600)]
    assert abs(lead_in_errors(penalties, 0)) < 3.5


def test_a_policy_that_sees_the_future_does_not_get_a_mean_of_zero():
    scenario = tiny_city(0, ambulances=2)
    city = PenalisedCity(scenario)
    penalties = [
        max(city.penalty_of(Erratic(seed), episode) for seed in range(2))
        for episode in episodes_of(scenario, 600)
    ]
    assert lead_in_errors(penalties, 0) > 3.5

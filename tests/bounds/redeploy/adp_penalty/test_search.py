"""The search against trying every sequence of actions, and the bound against exact optima."""

from dataclasses import replace

import numpy as np
import pytest

import ems_gym
from tests.bounds.redeploy.adp_penalty.plain import PenalisedCity
from tests.bounds.redeploy.enumeration import STEP, best_policy_total, every_episode, short_city
from tests.bounds.redeploy.towns import episodes_of, town
from tests.helpers.cities import RULE_COMBINATIONS, rules_id, tiny_city, with_response_plan
from tests.helpers.play import first_calls, ranked_calls

every_combination = pytest.mark.parametrize("rules", RULE_COMBINATIONS, ids=rules_id)


def short_episodes(scenario, count):
    calls = 7 - scenario.ambulances - (scenario.dispatch == "agent") - scenario.move_up
    return [first_calls(each, calls) for each in episodes_of(scenario, count)]


@every_combination
@pytest.mark.parametrize("step", [None, 2], ids=["continuous", "discrete"])
def test_it_equals_brute_force(rules, step):
    seed = RULE_COMBINATIONS.index(rules) + 16 * bool(step)
    keys = {"ambulances": 2 + seed % 2, "calls_per_hour": 14, "time_step_minutes": step}
    plain = tiny_city(seed, hospitals=seed % 5 < 2, **keys, **rules)
    for scenario in (plain, with_response_plan(plain, seed)):
        city = PenalisedCity(scenario, seed)
        for episode in short_episodes(scenario, 3):
            assert city.search()(episode) == pytest.approx(city.best(episode), abs=1e-5)


def queue_with_diversion(**keys):
    """Every drive takes five minutes, so ties abound."""
    keys |= {"ambulances": 2, "horizon_hours": 1, "threshold_minutes": 7, "when_all_busy": "queue"}
    priorities = [{"name": name, "share": 0.5} for name in ("high", "low")]
    plan = {"priorities": priorities, "diversion": {"low": ["high"]}}
    scene = {"scene_minutes": {"distribution": "exponential", "mean": 10}}
    return PenalisedCity(town(5 * (1 - np.eye(5)), [1] * 5, [0, 1], **keys, **plan, **scene))


def test_an_ambulance_that_took_a_waiting_call_is_diverted_by_its_base():
    rewards = {"ALS": {"high": 1, "low": 1}, "BLS": {"high": 0, "low": 1}}
    city = queue_with_diversion(
        home_bases=[1, 0], ambulance_classes=["BLS", "ALS"], class_rewards=rewards
    )
    calls = [(0, 2, 0), (1, 2, 0), (8, 3, 1), (9, 3, 1), (17, 4, 0)]
    episode = ranked_calls([(time, node, 10, priority, 0) for time, node, priority in calls])
    assert city.search()(episode) == pytest.approx(city.best(episode), abs=1e-5)


def test_a_displaced_call_that_waits_has_its_signals_on_time():
    city = queue_with_diversion(home_bases=[1, 1])
    calls = ranked_calls([(0, 2, 1, 0, 0), (7, 0, 1, 1, 0), (10, 4, 10, 0, 0)])
    for episode in (replace(calls, key=key) for key in range(20)):
        assert city.search()(episode) == pytest.approx(city.best(episode), abs=1e-5)


def test_it_is_never_below_brute_force_in_a_busy_queue_with_diversion():
    city = queue_with_diversion(calls_per_hour=20)
    for episode in (first_calls(each, 8) for each in episodes_of(city.scenario, 60)):
        assert city.search()(episode) >= city.best(episode) - 1e-5


@pytest.mark.parametrize("rules", RULE_COMBINATIONS[1::3], ids=rules_id)
def test_its_exact_mean_is_at_least_the_optimum(rules):
    seed = RULE_COMBINATIONS.index(rules)
    scenario = short_city(seed, 3, (STEP, 2 * STEP), **rules)
    search = ems_gym.make_bound("adp-penalty", scenario, effort=0.2).evaluator()
    whole = PenalisedCity(scenario, whole_sums=True).sampling
    search = type(search)(scenario, search.fit, whole, search.states, is_exact=True)
    mean = sum(chance * search(episode) for chance, episode in every_episode(scenario))
    assert mean >= best_policy_total(scenario, knows_endings=False) - 1e-6


def test_a_search_that_drops_states_is_lower_until_it_has_room_for_all():
    scenario = tiny_city(1, ambulances=3, calls_per_hour=12, en_route_dispatch=True, move_up=True)
    city, episodes = PenalisedCity(scenario), episodes_of(scenario.replace(horizon_hours=1), 6)
    exact, narrow, wide = (
        np.array(list(map(city.search(*options), episodes)))
        for options in ((), (2, False), (10**6, False))
    )
    assert wide == pytest.approx(exact, abs=1e-5)
    assert (narrow <= exact + 1e-5).all()
    assert narrow.sum() < exact.sum() - 0.1


def test_one_episode_past_the_limit_skips_the_whole_bound():
    scenario = tiny_city(1, ambulances=2, calls_per_hour=3, when_all_busy="queue")
    search = PenalisedCity(scenario).search(states=8)
    fits = []
    for episode in episodes_of(scenario, 30):
        try:
            fits.append(search(episode) is not None)
        except ems_gym.NotApplicable:
            fits.append(False)
    assert set(fits) == {True, False}
    bound = ems_gym.make_bound("adp-penalty", scenario)
    bound.prepare, bound.recipe = lambda: search, None
    grade = ems_gym.grade(scenario, [], [bound], episodes=30)
    assert not grade.bounds
    assert "more than 8 states" in grade.skipped["adp-penalty"]


@pytest.mark.parametrize(
    ("name", "keys", "reason"),
    [
        ("small-city", {"en_route_dispatch": True}, None),
        ("small-city", {"en_route_dispatch": True, "when_all_busy": "queue"}, None),
        ("small-city", {"when_all_busy": "queue", "move_up": True}, "--estimate"),
        ("small-city", {}, "value-penalty applies"),
        ("two-centres", {}, "--estimate"),
        ("synthetic-melbourne", {}, "--estimate"),
    ],
)
def test_a_default_grade_has_it_where_it_is_quick_and_nothing_tighter_applies(name, keys, reason):
    bound = ems_gym.make_bound("adp-penalty", ems_gym.load_scenario(name, keys))
    given = bound.refusal() or bound.default_exclusion()
    assert reason in given if reason else (given is None and bound.quick_episodes() >= 10)

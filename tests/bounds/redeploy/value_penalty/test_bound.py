"""The bound as users meet it: against optima, with their own h, and where it is refused."""

import pickle

import numpy as np
import pytest

from ems_gym import grade
from ems_gym.bounds.base import make_bound
from ems_gym.model.randomness import Purpose
from ems_gym.model.task import task_for
from ems_gym.scenario.loading import load_scenario
from ems_gym.support.errors import InputError, NotApplicable
from tests.bounds.redeploy.value_penalty.optimum import nonanticipative_optimum
from tests.bounds.redeploy.value_penalty.plain import penalized, random_h
from tests.helpers.cities import RULE_COMBINATIONS, rules_id, tiny_city
from tests.helpers.play import scripted_calls


def idle_count(idle):
    return 0.3 * idle.sum()


def estimate(scenario, episodes, **options):
    """The bound as a timely fraction, and 3.5 standard errors."""
    bound = make_bound("value-penalty", scenario, **options)
    result = grade(scenario, [], [bound], episodes=episodes).bounds["value-penalty"]
    return result.mean, 3.5 / 1.96 * result.half_width


def exact(scenario):
    return grade(scenario, [], ["exact"], episodes=2).bounds["exact"].mean


@pytest.mark.parametrize("dispatch", ["closest", "agent"])
def test_is_just_above_the_optimum_of_toy(dispatch):
    scenario = load_scenario("toy").replace(dispatch=dispatch, horizon_hours=2)
    optimum = nonanticipative_optimum(scenario) / task_for(scenario).scale
    assert exact(scenario) - 0.002 < optimum <= exact(scenario)
    mean, margin = estimate(scenario, 400)
    assert optimum - margin <= mean <= optimum + 0.003


@pytest.mark.parametrize("seed", range(6))
def test_is_above_the_optimum_of_tiny_cities(seed):
    keys = {"dispatch": ("closest", "agent")[seed % 2], "ambulances": 1 + (seed > 1)}
    scenario = tiny_city(seed, time_step_minutes=2, horizon_hours=3, **keys)
    optimum = nonanticipative_optimum(scenario) / task_for(scenario).scale
    mean, margin = estimate(scenario, 200)
    assert optimum - margin <= mean <= optimum + 0.03
    for options in {"h": random_h(seed, 0.1)}, {"states": 15}:
        mean, margin = estimate(scenario, 100, **options)
        assert optimum - margin <= mean


@pytest.mark.parametrize("seed", range(4))
def test_is_above_exact_where_service_times_are_constant(seed):
    constant = {"distribution": "constant", "value": 7}
    keys = {"dispatch": ("closest", "agent")[seed % 2], "move_up": seed > 0, "hourly": seed > 1}
    scenario = tiny_city(seed, ambulances=2, hospitals=True, time_step_minutes=3, **keys)
    hospitals = {**scenario.hospitals.model_dump(), "handover_minutes": constant}
    scenario = scenario.replace(scene_minutes=constant, hospitals=hospitals, horizon_hours=5)
    mean, margin = estimate(scenario, 200)
    assert exact(scenario) - margin <= mean <= exact(scenario) + 0.05


def test_small_city_meets_its_target():
    mean, margin = estimate(load_scenario("small-city"), 20)
    assert 0.685 < mean + margin < 0.712


@pytest.mark.parametrize("rules", RULE_COMBINATIONS, ids=rules_id)
def test_states_its_rules(rules):
    bound = make_bound("value-penalty", tiny_city(1, **rules))
    if rules["when_all_busy"] == "queue" or rules["en_route_dispatch"]:
        assert bound.quick_episodes() == 0
        with pytest.raises(NotApplicable, match=r"needs (when_all_busy|en_route_dispatch)"):
            bound.evaluator()
    else:
        assert bound.refusal() is None
        assert bound.quick_episodes() >= 200


@pytest.mark.parametrize(
    ("name", "keys", "options", "reason"),
    [
        ("two-centres", {}, {}, "7 ambulances can stand idle at 25 bases"),
        ("small-city", {"calls_per_hour": 40}, {}, "under way at a time"),
        ("small-city", {"horizon_hours": 1e5}, {}, "horizon_hours"),
        ("islands", {"horizon_hours": 2e4, "move_up": True}, {}, "possible trips"),
        ("islands", {}, {"states": 100}, "raise its option `states`"),
    ],
)
def test_is_refused_past_its_limits(name, keys, options, reason):
    bound = make_bound("value-penalty", load_scenario(name).replace(**keys), **options)
    assert reason in bound.refusal()


def test_an_episode_past_the_hard_limits_refuses_the_bound():
    evaluator = make_bound("value-penalty", "toy").evaluator()
    with pytest.raises(NotApplicable, match="under way together"):
        evaluator(scripted_calls([(time, 0, 500) for time in range(100)]))


def test_tables_that_are_not_finite_refuse_the_bound():
    with pytest.raises(NotApplicable, match="not all finite"):
        penalized(load_scenario("toy"), lambda idle: np.nan if idle[0] == 2 else 0.0)


def test_refuses_a_call_where_there_is_no_demand():
    with pytest.raises(NotApplicable, match="cannot produce"):
        make_bound("value-penalty", "islands").evaluator()(scripted_calls([(1, 1, 5)]))


def test_an_episode_with_no_call_has_only_the_compensator():
    scenario = load_scenario("toy")
    value = make_bound("value-penalty", scenario, h=lambda idle: 0).evaluator()(scripted_calls([]))
    assert value == pytest.approx(task_for(scenario).scale)  # the fleet at home covers all of toy


def test_takes_h_by_name_and_its_evaluator_pickles_without_it(cli):
    spec = "value-penalty:h=tests.bounds.redeploy.value_penalty.test_bound:idle_count"
    printed = cli("grade", "toy", "--agent", "home", "--bound", spec, "--episodes", "20", "--json")
    own = estimate(load_scenario("toy"), 20, h=lambda idle: np.array(idle_count(idle)))[0]
    assert printed.json["bounds"][spec]["mean"] == own != estimate(load_scenario("toy"), 20)[0]
    evaluator = make_bound("value-penalty", "toy", h=lambda idle: idle[0]).evaluator()
    episode = task_for(load_scenario("toy")).episodes(Purpose.TUNE, 1)[0]
    assert pickle.loads(pickle.dumps(evaluator))(episode) == evaluator(episode)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"h": 3}, "h must be a function"),
        ({"h": "no_such_module:h"}, "no_such_module"),
        ({"h": lambda idle: np.nan}, r"h\(\[0, 0\]\) must be a number"),
        ({"h": lambda idle: idle}, "must be a number"),
        ({"h": lambda idle: idle[5]}, "raised IndexError"),
        ({"states": 0}, "states must be a whole number"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        make_bound("value-penalty", "toy", **options).evaluator()

"""The `hidden-locations` bound as users meet it."""

import pickle

import numpy as np
import pytest

from ems_gym import InputError, NotApplicable, grade, load_scenario, make_bound
from ems_gym.bounds.redeploy._control_variate import control_variate
from ems_gym.bounds.redeploy.hidden_locations import _proxy_system, districts
from ems_gym.bounds.redeploy.hidden_locations.backward import relaxed_value
from ems_gym.bounds.redeploy.hidden_locations.model import relaxed_model
from ems_gym.bounds.redeploy.hidden_locations.releases import revealed_times
from ems_gym.model.randomness import Purpose
from ems_gym.model.redeploy.sampler import call_process_of
from ems_gym.model.task import task_for
from tests.helpers.cities import RULE_COMBINATIONS, rules_id, tiny_city
from tests.helpers.play import scripted_calls

NAME = "hidden-locations"


@pytest.mark.parametrize("seed", range(4))
def test_it_is_above_the_exact_optimum(seed):
    keys = {"ambulances": 1 + seed % 2, "time_step_minutes": 2, "horizon_hours": 3}
    scenario = tiny_city(seed, hospitals=seed < 2, hourly=seed > 1, **keys)
    bounds = grade(scenario, [], [NAME, "exact"], episodes=60).bounds
    assert bounds[NAME].half_width < 0.02
    assert bounds[NAME].mean + 2 * bounds[NAME].half_width >= bounds["exact"].mean


def test_on_toy_it_is_close_to_the_optimum():
    bound = grade("toy", [], [NAME], episodes=20).bounds[NAME]
    assert 0.8008 <= bound.mean + bound.half_width <= 0.83


def test_on_islands_it_lies_between_an_agent_and_the_loss_system():
    result = grade("islands", ["home"], [NAME], episodes=10)
    assert result.agents["home"].gap > 0
    assert result.bounds[NAME].mean + result.bounds[NAME].half_width < 0.529


def controls_of(scenario, episodes):
    process, proxy = call_process_of(scenario), _proxy_system(scenario)
    return np.array([control_variate(process, proxy, each) for each in episodes])


@pytest.mark.parametrize("keys", [{}, {"hospitals": True, "hourly": True, "time_step_minutes": 2}])
def test_the_control_variate_has_mean_zero(keys):
    scenario = tiny_city(3, ambulances=2, **keys)
    episodes = task_for(scenario).episodes(Purpose.TUNE, 600)
    controls = controls_of(scenario, episodes)
    assert controls.std() > 0.1
    assert abs(controls.mean()) < 3 * controls.std() / np.sqrt(len(controls))


def test_the_control_variate_cancels_most_of_the_noise():
    scenario = load_scenario("small-city", {"horizon_hours": 8})
    model, episodes = relaxed_model(scenario), task_for(scenario).episodes(Purpose.TUNE, 60)
    values = [relaxed_value(model, revealed_times(scenario, each), 1000) for each in episodes]
    controls = controls_of(scenario, episodes)
    assert np.std(values - controls) < np.std(values) / 4


@pytest.mark.parametrize("step", [None, 2])
def test_the_revealed_times_hold_the_handover_of_the_ending_that_happens(step):
    laws = [{"distribution": "exponential", "mean": mean} for mean in (3, 20)]
    hospitals = {"sites": [[0, 0], [1, 1]], "transport_probability": 0.7, "handover_minutes": laws}
    scenario = load_scenario("toy", {"hospitals": hospitals, "time_step_minutes": step})
    task = task_for(scenario)
    episode = task.episode(5)
    ending = np.where(episode.handover > 0, 1 + (episode.end_node == 3), 0)
    finish = revealed_times(scenario, episode).finish[np.arange(len(episode)), ending]
    assert set(ending) == {0, 1, 2}
    assert finish == pytest.approx(
        episode.time + task.city.fleet.chute + episode.scene + episode.handover
    )


def test_the_evaluator_pickles_and_reads_no_location():
    evaluate = make_bound(NAME, "small-city").evaluator()
    here, there = ([(10 * call, node, 20) for call in range(8)] for node in (0, 40))
    copy = pickle.loads(pickle.dumps(evaluate))
    assert evaluate(scripted_calls(here)) == copy(scripted_calls(there))
    assert evaluate(scripted_calls(here)) != evaluate(scripted_calls([]))


@pytest.mark.parametrize("rules", RULE_COMBINATIONS[1:], ids=rules_id)
def test_other_rules_are_refused(rules):
    bound = make_bound(NAME, tiny_city(0, **rules))
    assert bound.quick_episodes() == 0
    with pytest.raises(NotApplicable, match="needs"):
        bound.evaluator()


@pytest.mark.parametrize(
    ("name", "keys", "reason"),
    [
        ("two-centres", {"ambulances": 8, "home_bases": None}, "8 ambulances on 25 bases"),
        ("two-centres", {"calls_per_hour": 12}, "busy states"),
        ("synthetic-melbourne", {}, "97 ambulances on 87 bases"),
    ],
)
def test_sizes_past_the_limits_are_refused(name, keys, reason):
    assert reason in make_bound(NAME, load_scenario(name, keys)).refusal()


def test_a_map_with_too_many_districts_is_skipped_with_the_reason(monkeypatch):
    monkeypatch.setattr(districts, "MAX_DISTRICT_ENTRIES", 1000)
    result = grade(load_scenario("islands", {"horizon_hours": 1}), [], [NAME], episodes=2)
    assert "coarser map" in result.skipped[NAME]


def test_a_default_grade_of_two_centres_has_it_unless_the_effort_is_large():
    assert make_bound(NAME, "two-centres").quick_episodes() >= 10
    assert make_bound(NAME, "two-centres", effort=10**7).quick_episodes() == 0


def test_the_default_effort_falls_to_keep_a_longer_horizon_in_a_default_grade():
    scenario = load_scenario("two-centres", {"horizon_hours": 40})
    assert make_bound(NAME, scenario, effort=400_000).quick_episodes() == 0
    assert make_bound(NAME, scenario).quick_episodes() >= 10


@pytest.mark.parametrize("effort", [-1, 0.5, "lots", 10**9])
def test_a_bad_effort_is_refused(effort):
    with pytest.raises(InputError, match="effort"):
        make_bound(NAME, "toy", effort=effort)


def test_rare_calls_get_enough_episodes_for_an_honest_interval():
    """Forty episodes of this city are often all empty, and then agree on too low a value."""
    keys = {"calls_per_hour": 0.5, "horizon_hours": 0.1, "grid.demand": [[1, 0], [0, 0]]}
    scenario = load_scenario("toy", keys)
    result = grade(scenario, ["home"], [NAME], seed=24)
    bound = result.bounds[NAME]
    assert bound.episodes == 1000
    assert bound.mean + bound.half_width > result.agents["home"].mean - 0.01

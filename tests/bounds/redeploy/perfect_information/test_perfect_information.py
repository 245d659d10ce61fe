import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ems_gym
from ems_gym.agents.base import make_agent
from ems_gym.bounds.base import make_bound
from ems_gym.bounds.redeploy.perfect_information import column_generation, timely_calls
from ems_gym.envs.registry import env_for
from ems_gym.model.randomness import Purpose
from ems_gym.model.redeploy.ticks import INSTANT
from ems_gym.model.task import task_for
from ems_gym.support.errors import InputError, NotApplicable
from tests.bounds.redeploy.perfect_information import reference_programs
from tests.bounds.redeploy.perfect_information.cities import bound_of, line, matrix_city
from tests.helpers.cities import RULE_COMBINATIONS, rules_id, tiny_city
from tests.helpers.play import best_play, play, scripted_calls

pytestmark = pytest.mark.solver


def test_the_linear_program_can_exceed_the_integer_one():
    scenario = line([4, 8], [0, 1])
    episode = scripted_calls([(5, 0, 4), (6, 5, 5), (14, 6, 1), (19, 3, 8)])
    assert bound_of(scenario)(episode) == 3.5
    assert bound_of(scenario, integer=True)(episode) == 3 == best_play(env_for(scenario), episode)


def test_a_late_dispatch_leaves_a_base_that_covers_nothing():
    episode = scripted_calls([(0, 12, 1), (30, 12, 1), (60, 12, 1)])
    assert bound_of(line([0, 12], [0]))(episode) == 2


def test_a_late_dispatch_can_be_a_short_cut_in_mid_episode():
    minutes = np.full((4, 4), 50) * (1 - np.eye(4))
    minutes[1, 2] = minutes[2, 3] = 6
    scenario = matrix_city(minutes, [0, 1, 3], [1])
    episode = scripted_calls([(0, 1, 1), (5, 1, 1), (10, 2, 1), (30, 3, 1)])
    assert bound_of(scenario)(episode) == 3 == best_play(env_for(scenario), episode)


def test_move_up_reaches_a_call_that_no_dispatch_could():
    episode = scripted_calls([(0, 0, 60), (13, 12, 1)])
    assert bound_of(line([0, 12], [0, 0]))(episode) == 1
    assert bound_of(line([0, 12], [0, 0], move_up=True))(episode) == 2


@pytest.mark.parametrize("rules", [{}, {"en_route_dispatch": True}])
@pytest.mark.parametrize(("early", "timely"), [(0, 2), (INSTANT / 2, 2), (1e-4, 1)])
def test_an_ambulance_that_is_back_at_the_instant_of_a_call_answers_it(rules, early, timely):
    scenario, episode = (
        line([4], [0], **rules),
        scripted_calls([(0.1, 4, 0.2), (1.3 - early, 4, 1)]),
    )
    assert bound_of(scenario)(episode) == timely == best_play(env_for(scenario), episode)


def test_a_logged_transport_may_beat_the_map():
    scenario = line([0, 12], [0], when_all_busy="queue", threshold_minutes=1)
    calls = scripted_calls([(0, 1, 0), (4, 12, 1)])
    episode = replace(calls, end_node=np.array([12, 12], np.int32))
    assert bound_of(scenario)(episode) == 1 == best_play(env_for(scenario), episode)


@pytest.mark.parametrize("rules", RULE_COMBINATIONS, ids=rules_id)
@settings(max_examples=12)
@given(seed=st.integers(0, 10**6), step=st.sampled_from([None, 1, 3]), hospitals=st.booleans())
def test_no_sequence_of_actions_beats_it(rules, seed, step, hospitals):
    fleet = 2 if rules["move_up"] else 1 + seed % 2
    keys = {"ambulances": fleet, "time_step_minutes": step, "calls_per_hour": 12, **rules}
    city = tiny_city(seed, hospitals=hospitals, **keys)
    task = task_for(city)
    whole = task.episode(seed)
    count = 7 - fleet - rules["move_up"] - (rules["dispatch"] == "agent")
    fields = {name: values[:count] for name, values in vars(whole).items() if name != "key"}
    episode = replace(whole, **fields)
    best, integer = (
        best_play(env_for(task.scenario), episode),
        bound_of(city, integer=True)(episode),
    )
    assert best <= integer <= bound_of(city)(episode) <= count
    if rules["dispatch"] == "agent" and not city.needs_all_pairs:
        assert integer == best


@pytest.mark.parametrize("rules", RULE_COMBINATIONS[:8], ids=rules_id)
@settings(max_examples=20)
@given(
    seed=st.integers(0, 10**6),
    calls=st.lists(
        st.tuples(st.integers(0, 12), st.integers(0, 3), st.integers(0, 2)), max_size=4
    ).map(sorted),
)
def test_ties_and_calls_that_take_no_time(rules, seed, calls):
    minutes = np.random.default_rng(seed).choice([0, 1, 3, 9], (4, 4)) * (1 - np.eye(4))
    scenario = matrix_city(minutes, [0, 1], [0, 0], chute_minutes=0, threshold_minutes=1, **rules)
    episode = scripted_calls(calls)
    assert best_play(env_for(scenario), episode) <= bound_of(scenario, integer=True)(episode)


@pytest.mark.parametrize("arcs_loaded_at_once", [0, 10**6])
@pytest.mark.parametrize("seed", range(12))
def test_it_equals_the_reference_programs(seed, arcs_loaded_at_once, monkeypatch):
    monkeypatch.setattr(timely_calls, "MAX_INITIAL_ARCS", arcs_loaded_at_once)
    step = 1 if seed % 4 == 0 else None
    scenario = tiny_city(seed, hospitals=seed % 2, time_step_minutes=step, calls_per_hour=12)
    task = task_for(scenario)
    episode = task.episode(seed + arcs_loaded_at_once)
    linear = bound_of(scenario)(episode)
    assert linear == pytest.approx(reference_programs.ip2(task.city, episode, integer=False))
    assert linear <= reference_programs.network_flow(task.city, episode)
    integer = bound_of(scenario, integer=True)(episode)
    assert integer == pytest.approx(reference_programs.ip2(task.city, episode, integer=True))


def test_column_generation_reaches_the_optimum_of_a_busy_city_and_never_undershoots(monkeypatch):
    scenario = ems_gym.load_scenario("two-centres").replace(calls_per_hour=14, horizon_hours=2)
    task = task_for(scenario)
    episode = task.episode(0)
    optimum = reference_programs.ip2(task.city, episode, integer=False)
    assert bound_of(scenario)(episode) == pytest.approx(optimum)
    monkeypatch.setattr(column_generation, "_MIN_ROWS_TO_PRESOLVE", 0)
    monkeypatch.setattr(column_generation, "_INTERIOR_POINT_AFTER", 0)
    assert bound_of(scenario)(episode) == pytest.approx(optimum)
    monkeypatch.setattr(column_generation, "_MAX_ITERATIONS", 1)
    assert bound_of(scenario)(episode) > optimum + 0.1


@pytest.mark.parametrize(
    ("name", "keys", "reference"),
    [
        ("small-city", {}, 0.909),
        ("small-city", {"calls_per_hour": 2}, 0.964),
        ("islands", {}, 0.949),
        ("two-centres", {}, 0.991),
    ],
)
def test_reference_figures(name, keys, reference):
    scenario = ems_gym.load_scenario(name).replace(**keys)
    result = ems_gym.grade(scenario, agents=["home"], bounds=["perfect-information"], episodes=100)
    found = result.bounds["perfect-information"]
    assert abs(found.mean - reference) <= np.hypot(found.half_width, 0.003) * 1.5
    assert make_bound("perfect-information", scenario).quick_episodes() >= 100


@pytest.mark.parametrize("rules", RULE_COMBINATIONS, ids=rules_id)
def test_no_built_in_agent_beats_it_on_a_whole_day(rules):
    city = ems_gym.load_scenario("small-city").replace(**rules)
    task, evaluate = task_for(city), pickle.loads(pickle.dumps(bound_of(city)))
    agents = [make_agent(name, city) for name in ("home", "nearest-base", "compliance-table")]
    for episode in task.episodes(Purpose.GRADE, 3):
        assert max(play(env_for(task.scenario), agent, episode) for agent in agents) <= evaluate(
            episode
        )


def test_fractional_optima_occur_in_a_busy_city_and_integer_mends_them():
    scenario = ems_gym.load_scenario("islands").replace(
        ambulances=3, home_bases=None, horizon_hours=4
    )
    task, linear, integer = task_for(scenario), bound_of(scenario), bound_of(scenario, integer=True)
    episodes = task_for(scenario.replace(calls_per_hour=6)).episodes(Purpose.GRADE, 150)
    fractional = [episode for episode in episodes if linear(episode) % 1][:2]
    assert fractional
    for episode in fractional:
        assert integer(episode) == pytest.approx(
            reference_programs.ip2(task.city, episode, integer=True)
        )


def test_the_largest_shipped_city_is_within_reach():
    scenario = ems_gym.load_scenario("synthetic-melbourne")
    episode = task_for(scenario).episode(0)
    covered = make_bound("coverage", scenario).evaluator()(episode)
    assert 0.98 * covered <= bound_of(scenario)(episode) <= covered
    assert make_bound("perfect-information", scenario).quick_episodes() >= 10


def test_sizes_past_the_limits_are_refused():
    large = ems_gym.load_scenario("synthetic-melbourne")
    for scenario, options, reason in [
        (large, {"integer": True}, "limit of 1,000,000"),
        (large.replace(horizon_hours=90, move_up=True), {}, "limit of 30,000,000"),
        (line([0], [0], horizon_hours=1000), {}, "4,000 calls"),
    ]:
        assert make_bound("perfect-information", scenario, **options).quick_episodes() == 0
        with pytest.raises(NotApplicable, match=reason):
            bound_of(scenario, **options)
    with pytest.raises(NotApplicable, match="6,001 calls"):
        bound_of(line([0], [0]))(scripted_calls([(0, 0, 1)] * 6001))
    with pytest.raises(InputError, match="true or false"):
        bound_of(large, integer="yes")


@pytest.mark.parametrize("rules", [{"when_all_busy": "queue"}, {"en_route_dispatch": True}])
def test_rounding_that_makes_two_trips_quicker_than_one_is_allowed_for(rules):
    """With this step, two minutes take 6 steps and four minutes take 13."""
    grid = {"cell_miles": 0.5, "speed_mph": 30, "demand": [[1, 0, 0, 0, 1]], "bases": [[0, 2]]}
    times = {"time_step_minutes": 0.3333333333, "threshold_minutes": 2, "chute_minutes": 0}
    scenario = tiny_city(0, "grid", ambulances=1, home_bases=[0], grid=grid, **times, **rules)
    episode = scripted_calls([(0, 0, 3), (15, 4, 3)])
    bound = make_bound("perfect-information", scenario).evaluator()
    assert bound(episode) >= best_play(env_for(scenario), episode) == 2

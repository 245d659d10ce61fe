"""The bound as users meet it. tests/bounds plays it against agents under every rule."""

from dataclasses import replace

import numpy as np
import pytest

import ems_gym
from ems_gym.bounds.redeploy._control_variate import control_variate
from ems_gym.bounds.redeploy.lagrangian import _proxy_system
from ems_gym.bounds.redeploy.lagrangian.prices import dual_value
from ems_gym.bounds.redeploy.lagrangian.timing import timing_of
from ems_gym.model.randomness import Purpose
from ems_gym.model.redeploy.city import city_of
from ems_gym.model.task import task_for
from tests.bounds.redeploy.lagrangian.cases import searched, valid_model
from tests.helpers.cities import tiny_city
from tests.helpers.play import scripted_calls

QUEUE = {"when_all_busy": "queue"}
DIVERSION = {
    "priorities": [{"name": "high", "share": 0.5}, {"name": "low", "share": 0.5}],
    "diversion": {"low": ["high"]},
}


@pytest.mark.parametrize("seed", range(8))
def test_timing_gives_each_call_its_real_work_and_ignores_its_node(seed):
    scenario = tiny_city(seed, hospitals=True, time_step_minutes=2 if seed % 2 else None)
    city = city_of(scenario)
    for episode in task_for(scenario).episodes(Purpose.GRADE, 5):
        timing = timing_of(scenario, episode)
        real = np.arange(len(episode)), np.flatnonzero(city.demand).searchsorted(episode.node)
        assert timing.work[real] == pytest.approx(city.fleet.chute + episode.work)
        assert np.array_equal(timing.end_node[real], episode.end_node)
        hidden = dict.fromkeys(("node", "end_node", "transport", "handover"))
        assert all(map(np.array_equal, timing, timing_of(scenario, replace(episode, **hidden))))


def test_control_variate_has_mean_zero():
    task = task_for(tiny_city(1, hospitals=True, hourly=True, horizon_hours=1.5))
    proxy = _proxy_system(task.scenario)
    controls = [control_variate(task.process, proxy, e) for e in task.episodes(Purpose.GRADE, 1500)]
    assert abs(np.mean(controls)) < 3.5 * np.std(controls) / np.sqrt(len(controls))


@pytest.mark.parametrize("seed", range(8))
def test_it_is_at_or_above_the_exact_optimum(seed):
    rules = {"dispatch": ("closest", "agent")[seed % 2], "move_up": seed % 4 > 1}
    law = {"distribution": "empirical", "values": [2, 6]}
    keys = {"ambulances": 1 + seed // 2 % 2, "hospitals": seed > 3, "hourly": seed == 5}
    scenario = tiny_city(seed, time_step_minutes=2, scene_minutes=law, **keys, **rules)
    bounds = ems_gym.grade(scenario, [], ["exact", "lagrangian"], episodes=60).bounds
    assert bounds["lagrangian"].mean + 1.5 * bounds["lagrangian"].half_width >= bounds["exact"].mean


@pytest.mark.parametrize("rule", [QUEUE, {"en_route_dispatch": True}], ids=["queue", "en-route"])
def test_it_is_clearly_below_perfect_information_where_the_agent_dispatches(rule):
    scenario = ems_gym.load_scenario("small-city", {"dispatch": "agent", **rule})
    bounds = ems_gym.grade(scenario, [], ["lagrangian", "perfect-information"], episodes=10).bounds
    ours, theirs = bounds["lagrangian"], bounds["perfect-information"]
    assert ours.mean + ours.half_width < theirs.mean - theirs.half_width


def test_more_effort_is_tighter():
    task = task_for(ems_gym.load_scenario("small-city", {"horizon_hours": 8, "move_up": True}))
    episodes = task.episodes(Purpose.GRADE, 3)
    bounds = [ems_gym.make_bound("lagrangian", task.scenario, effort=e) for e in (0, 40, 80, 160)]
    values = np.array([list(map(bound.evaluator(), episodes)) for bound in bounds])
    assert (np.diff(values[1:], axis=0) <= 0).all()
    assert (np.diff(values.mean(axis=1)) < 0).all()


@pytest.mark.slow
def test_the_search_does_not_diverge_where_most_drives_meet_a_call_that_can_divert():
    """Unless late answers are priced out, each call's gain feeds the one before, up to 1e12."""
    busy = {"calls_per_hour": 12, "horizon_hours": 8, "ambulances": 16, "home_bases": None}
    scenario = ems_gym.load_scenario("small-city", DIVERSION | busy)
    timing = timing_of(scenario, task_for(scenario).episode(0))
    answer, *others = searched(scenario, timing, steps=40, start=0.9)
    assert np.abs(answer).max() < 5
    assert dual_value(valid_model(scenario), timing, answer, *others) < 1.25 * len(answer)


def test_default_grade_has_it_only_where_the_small_city_bounds_are_out():
    assert "lagrangian" in ems_gym.grade(tiny_city(0, **QUEUE), ["home"], episodes=10).bounds
    for name, tighter in (("toy", "value-penalty"), ("two-centres", "hidden-locations")):
        assert tighter in ems_gym.make_bound("lagrangian", name).default_exclusion()


def test_workers_give_the_same_figures():
    scenario = tiny_city(2, hospitals=True, en_route_dispatch=True, **QUEUE)
    one, two = (ems_gym.grade(scenario, [], ["lagrangian"], episodes=10, jobs=j) for j in (1, 2))
    assert one.bounds == two.bounds


@pytest.mark.parametrize(
    "keys",
    [
        {"threshold_minutes": 0.5, "chute_minutes": 1},
        {"threshold_minutes": 1000},
        {"calls_per_hour": 0.01},
        {"calls_per_hour": 60},
        {"scene_minutes": {"distribution": "empirical", "values": [0]}, "chute_minutes": 0},
    ],
    ids=str,
)
def test_extreme_cities_stay_at_or_above_an_agent(keys):
    scenario = tiny_city(3, move_up=True, en_route_dispatch=True, **QUEUE, **keys)
    (agent,) = ems_gym.grade(scenario, ["home"], ["lagrangian"], episodes=30).agents.values()
    assert agent.gap >= -1.5 * agent.gap_half_width


def test_an_empty_episode_has_a_value():
    assert np.isfinite(ems_gym.make_bound("lagrangian", "toy").evaluator()(scripted_calls([])))


@pytest.mark.parametrize(
    ("name", "keys", "reason"),
    [
        ("small-city", {"horizon_hours": 2000}, "6,000 calls an episode pass its limit of 5,000"),
        ("synthetic-melbourne", {"horizon_hours": 100, "en_route_dispatch": True}, "its limit"),
    ],
)
def test_past_a_limit_it_is_refused_with_the_reason(name, keys, reason):
    bound = ems_gym.make_bound("lagrangian", ems_gym.load_scenario(name, keys))
    assert reason in bound.refusal()
    assert bound.quick_episodes() == 0


def test_past_a_billion_steps_of_diversions_a_grade_skips_it_with_the_reason():
    busy = {"calls_per_hour": 600, "horizon_hours": 8}
    scenario = ems_gym.load_scenario("small-city", DIVERSION | QUEUE | busy)
    grade = ems_gym.grade(scenario, [], ["coverage", "lagrangian"], episodes=2)
    assert list(grade.bounds) == ["coverage"]
    reason = "steps of diversions an episode pass its limit of 1,000,000,000; shorten horizon_hours"
    assert reason in grade.skipped["lagrangian"]
    for cure in ({"horizon_hours": 3}, {"diversion": None}):
        assert ems_gym.make_bound("lagrangian", scenario.replace(cure)).refusal() is None


@pytest.mark.parametrize("effort", [-1, 1.5, "much", 10**6])
def test_bad_effort_is_refused(effort):
    with pytest.raises(ems_gym.InputError, match="effort must be a whole number"):
        ems_gym.make_bound("lagrangian", "toy", effort=effort)

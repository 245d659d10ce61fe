"""The inner dynamic program against brute force."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ems_gym.bounds.redeploy.value_penalty.search import best_value
from ems_gym.envs.randomness import Purpose
from ems_gym.envs.redeploy.episode import FIELDS
from ems_gym.envs.registry import env_for, task_for
from tests.helpers.cities import RULE_COMBINATIONS, rules_id, tiny_city
from tests.helpers.play import best_play, scripted_calls
from tests.value_penalty.plain import PlainPenalty, every_play, penalized, random_h

RULES = [
    rules
    for rules in RULE_COMBINATIONS
    if rules["when_all_busy"] == "lose" and not rules["en_route_dispatch"]
]


def first_calls(episode, count):
    return dataclasses.replace(episode, **{name: getattr(episode, name)[:count] for name in FIELDS})


def short_case(seed, rules, calls):
    """A busy city, in discrete time if the seed is odd, and the start of an episode."""
    scenario = tiny_city(
        seed,
        hospitals=seed % 4 > 1,
        calls_per_hour=8,
        horizon_hours=0.6,
        time_step_minutes=2 if seed % 2 else None,
        **rules,
    )
    episodes = task_for(scenario).episodes(Purpose.TUNE, 20, seed)
    return scenario, first_calls(next(each for each in episodes if len(each) >= calls), calls)


def without_penalty(optimum):
    tables = optimum.penalty
    names = "timely", "mean_timely", "weight"
    optimum.penalty = tables._replace(
        **{name: np.zeros_like(getattr(tables, name)) for name in names}
    )
    return optimum


def brute_force(optimum, episode):
    penalty = PlainPenalty(optimum, episode)
    return max(timely - penalty(jobs) for timely, jobs in every_play(penalty.city, episode))


@pytest.mark.parametrize("rules", RULES, ids=rules_id)
@pytest.mark.parametrize("seed", range(8))
def test_equals_the_best_of_all_plays(seed, rules):
    calls = 4 - rules["move_up"] - (rules["dispatch"] == "agent")
    fleet = 2 if rules["move_up"] else 1 + seed % 3
    scenario, episode = short_case(seed, {**rules, "ambulances": fleet}, calls)
    optimum = penalized(scenario, random_h(seed), tell_bases=seed < 5)
    assert optimum(episode) == pytest.approx(brute_force(optimum, episode), abs=1e-7)


@pytest.mark.parametrize("rules", RULES, ids=rules_id)
@pytest.mark.parametrize("seed", range(8, 16))
def test_with_no_penalty_it_is_the_best_play_of_the_environment(seed, rules):
    scenario, episode = short_case(seed, rules, 3 if rules["move_up"] else 5)
    expected = best_play(env_for(scenario), episode)
    assert without_penalty(penalized(scenario))(episode) == pytest.approx(expected)


def test_a_small_budget_errs_upward():
    excesses = []
    for seed in range(12):
        rules = RULES[seed % 3]
        scenario, episode = short_case(seed, {**rules, "ambulances": 2}, 3)
        optimum = penalized(scenario, random_h(seed), states=4 + seed)
        excesses.append(optimum(episode) - brute_force(optimum, episode))
    assert min(excesses) > -1e-7
    assert max(excesses) > 0.01


@given(
    calls=st.lists(
        st.tuples(st.integers(0, 11), st.integers(0, 3), st.integers(0, 2)),
        max_size=4,
        unique_by=lambda call: call[0],
    ),
    step=st.sampled_from([None, 1]),
)
def test_ties_and_jobs_of_no_length(calls, step):
    grid = {"cell_miles": 1, "speed_mph": 60, "bases": [[0, 0], [1, 1]], "demand": [[1, 2], [3, 4]]}
    keys = {"chute_minutes": 0, "threshold_minutes": 1, "horizon_hours": 0.2, "home_bases": [0, 1]}
    scenario = tiny_city(0, ambulances=2, grid=grid, time_step_minutes=step, **keys)
    episode, optimum = scripted_calls(sorted(calls)), penalized(scenario, random_h(1))
    assert optimum(episode) == pytest.approx(brute_force(optimum, episode), abs=1e-7)
    expected = best_play(env_for(scenario), episode)
    assert without_penalty(optimum)(episode) == pytest.approx(expected)


@pytest.mark.parametrize("rules", RULES, ids=rules_id)
@pytest.mark.parametrize("budget", [10, 300, 10**5])
def test_stays_within_the_memory_that_it_counted(rules, budget, monkeypatch):
    scenario = tiny_city(3, ambulances=3, calls_per_hour=8, **rules)
    optimum = penalized(scenario, states=budget)
    unguarded = np.empty

    def guarded(shape, dtype=float):
        """Fills the two-sided arrays with a pattern that the search never writes."""
        array = unguarded(shape, dtype)
        if np.shape(shape) == (2,) and shape[0] == 2:
            array.view(np.uint8)[...] = 255
            made.append(array)
        return array

    for episode in task_for(scenario).episodes(Purpose.TUNE, 3):
        plan, shares = optimum.planner(episode)
        roomy = shares._replace(states=2 * shares.states, blocks=2 * shares.blocks)
        made = []
        with monkeypatch.context() as patch:
            patch.setattr(np, "empty", guarded)
            value = best_value(optimum.sets, optimum.home, optimum.penalty, plan, roomy)
        assert len(made) == 2
        for array in made:
            assert (array[:, array.shape[1] // 2 :].copy().view(np.uint8) == 255).all()
        assert value == optimum(episode)


def test_a_job_is_planned_from_the_past_alone():
    """Later calls, and work that is still going on, must not change how finely it is told apart."""
    scenario = tiny_city(3, ambulances=3, calls_per_hour=10, horizon_hours=4)
    planner = penalized(scenario, states=400).planner
    episode = task_for(scenario).episodes(Purpose.TUNE, 1)[0]
    whole = planner(episode)[1]
    assert len(set(zip(whole.groups, whole.targets, strict=True))) > 2
    for count in range(1, len(episode)):
        seen = first_calls(episode, count)
        longest_drive = planner.city.chute + planner.city.outbound[seen.node].max(axis=1)
        unfinished = seen.time + longest_drive + seen.work > seen.time[-1]
        shares = planner(dataclasses.replace(seen, scene=seen.scene + 50 * unfinished))[1]
        assert (shares.groups == whole.groups[:count]).all()
        assert (shares.targets == whole.targets[:count]).all()

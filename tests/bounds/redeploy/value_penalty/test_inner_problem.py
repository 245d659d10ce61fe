"""The inner dynamic program against brute force."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ems_gym.bounds.redeploy.value_penalty.forward_dp import solve_inner_problem
from ems_gym.envs.registry import env_for
from ems_gym.model.randomness import Purpose
from ems_gym.model.redeploy.episode import FIELDS
from ems_gym.model.task import task_for
from tests.bounds.redeploy.value_penalty.plain import PlainPenalty, every_play, penalized, random_h
from tests.helpers.cities import RULE_COMBINATIONS, rules_id, tiny_city
from tests.helpers.play import best_play, scripted_calls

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
    zeros = {name: np.zeros_like(getattr(optimum.penalty, name)) for name in ("r", "mean_r", "w")}
    optimum.penalty = optimum.penalty._replace(**zeros)
    return optimum


def brute_force(optimum, episode):
    penalty = PlainPenalty(optimum, episode)
    return max(timely - penalty(missions) for timely, missions in every_play(penalty.city, episode))


@pytest.mark.parametrize("rules", RULES, ids=rules_id)
@pytest.mark.parametrize("seed", range(8))
def test_equals_the_best_of_all_plays(seed, rules):
    calls = 4 - rules["move_up"] - (rules["dispatch"] == "agent")
    fleet = 2 if rules["move_up"] else 1 + seed % 3
    scenario, episode = short_case(seed, {**rules, "ambulances": fleet}, calls)
    optimum = penalized(scenario, random_h(seed), with_destinations=seed < 5)
    problem = optimum.builder.build(episode)
    departing = problem.missions[problem.events["mission"][problem.events["is_departure"]]]
    assert departing["is_move"].tolist() == ([False, True] if rules["move_up"] else [False]) * calls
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
def test_ties_and_missions_of_no_length(calls, step):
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
        """Fills the double buffers with a pattern that the solver never writes."""
        array = unguarded(shape, dtype)
        if np.shape(shape) == (2,) and shape[0] == 2:
            array.view(np.uint8)[...] = 255
            made.append(array)
        return array

    for episode in task_for(scenario).episodes(Purpose.TUNE, 3):
        problem = optimum.builder.build(episode)
        counted = problem.aggregation
        roomy = counted._replace(states=2 * counted.states, blocks=2 * counted.blocks)
        made = []
        with monkeypatch.context() as patch:
            patch.setattr(np, "empty", guarded)
            value = solve_inner_problem(problem._replace(aggregation=roomy), optimum.penalty)
        assert len(made) == 2
        for array in made:
            assert (array[:, array.shape[1] // 2 :].copy().view(np.uint8) == 255).all()
        assert value == optimum(episode)


def test_routes_are_chosen_from_the_past_alone():
    """Later calls, and service that is still going on, must not change a mission's routes."""
    scenario = tiny_city(3, ambulances=3, calls_per_hour=10, horizon_hours=4)
    builder = penalized(scenario, states=400).builder
    episode = task_for(scenario).episodes(Purpose.TUNE, 1)[0]
    whole = builder.build(episode).aggregation
    assert len(set(zip(whole.groups, whole.destinations, strict=True))) > 2
    for count in range(1, len(episode)):
        seen = first_calls(episode, count)
        longest_drive = builder.city.fleet.chute + builder.city.travel.outbound[seen.node].max(
            axis=1
        )
        unfinished = seen.time + longest_drive + seen.work > seen.time[-1]
        prolonged = dataclasses.replace(seen, scene=seen.scene + 50 * unfinished)
        aggregation = builder.build(prolonged).aggregation
        assert (aggregation.groups == whole.groups[:count]).all()
        assert (aggregation.destinations == whole.destinations[:count]).all()

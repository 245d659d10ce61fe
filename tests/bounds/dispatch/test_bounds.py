import pickle
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ems_gym import grade, load_scenario
from ems_gym.agents.base import make_agent
from ems_gym.bounds.base import make_bound
from ems_gym.envs.dispatch.env import DispatchEnv
from ems_gym.model.dispatch.episode import DispatchEpisode
from ems_gym.model.dispatch.rules import grid_shape
from ems_gym.model.dispatch.task import DispatchTask
from ems_gym.model.randomness import Purpose
from ems_gym.solvers.dispatch import solve, solve_horizon
from ems_gym.support.errors import InputError, NotApplicable
from tests.helpers.play import best_play, play
from tests.model.dispatch.plain import FORMS, RULES, chances, queue, system, systems

every_form = pytest.mark.parametrize("scenario", FORMS.values(), ids=FORMS)


def bound(name, scenario, **options):
    return pickle.loads(pickle.dumps(make_bound(name, scenario, **options).evaluator()))


def episodes(scenario, count):
    return DispatchTask(load_scenario(scenario)).episodes(Purpose.GRADE, count)


def idle_units_are_worth_a_third(i, j, events_left):
    return -(i + j) / 3 * min(events_left / 20, 1)


@every_form
def test_perfect_information_is_the_best_of_all_plays(scenario):
    scenario = scenario.replace(horizon_hours=1.8)
    env, evaluate = DispatchEnv(scenario), bound("perfect-information", scenario)
    for episode in episodes(scenario, 6):
        best = best_play(env, episode)
        assert best <= evaluate(episode) <= best + 1e-9


def test_perfect_information_is_above_each_agent_on_each_episode():
    env, evaluate = DispatchEnv("congested"), bound("perfect-information", "congested")
    for name, episode in product(("optimal", "myopic"), episodes("congested", 3)):
        assert play(env, make_agent(name, "congested"), episode) < evaluate(episode)


@pytest.mark.parametrize(
    "scenario",
    [*FORMS.values(), system(hours=300), "congested", "toronto-queue"],
    ids=[*FORMS, "settled", "congested", "toronto-queue"],
)
def test_lemma_5_6_2_the_exact_values_give_the_optimum_on_every_episode(scenario):
    penalized, exact = bound("value-penalty", scenario), bound("exact", scenario)
    for episode in episodes(scenario, 5):
        assert exact(episode) <= penalized(episode) <= exact(episode) * (1 + 1e-10)


@pytest.mark.parametrize("rules", RULES.values(), ids=RULES)
def test_any_values_bound_the_optimum_over_all_the_episodes_of_a_tiny_system(rules):
    scenario = system(als=1, bls=1, high=1, low=2, hours=0.8, **rules)
    law = np.array(chances(scenario))
    sequences = np.array(list(product(np.flatnonzero(law), repeat=scenario.events)))
    optimum, generator = solve_horizon(scenario).total_reward, np.random.default_rng(0)

    def mean(evaluate):
        return law[sequences].prod(axis=1) @ [
            evaluate(DispatchEpisode(0, events)) for events in sequences
        ]

    assert mean(bound("perfect-information", scenario)) >= optimum
    for size in (0, 0.3, 30):
        values = size * generator.normal(size=(scenario.events, *grid_shape(scenario)))
        assert mean(bound("value-penalty", scenario, values=values)) >= optimum


def test_the_penalty_has_mean_zero():
    # With no decision to make, foresight is worth nothing: only the penalty could move the mean.
    scenario = system(als=1, bls=1, low=0, hours=1, queue=queue())
    law = np.array(chances(scenario))
    sequences = np.array(list(product(np.flatnonzero(law), repeat=scenario.events)))
    values = np.random.default_rng(0).normal(size=(scenario.events, *grid_shape(scenario)))
    penalized = bound("value-penalty", scenario, values=values)
    totals = np.array([penalized(DispatchEpisode(0, events)) for events in sequences])
    assert totals.std() > 1
    assert law[sequences].prod(axis=1) @ totals == pytest.approx(
        solve_horizon(scenario).total_reward
    )


def test_rough_values_fall_between_the_optimum_and_perfect_information():
    sample = episodes("congested", 100)

    def mean(name, **options):
        return np.mean(list(map(bound(name, "congested", **options), sample)))

    for values in ("stationary", idle_units_are_worth_a_third):
        assert mean("exact") < mean("value-penalty", values=values) < mean("perfect-information")


def test_each_way_to_give_values_gives_the_same_bound():
    scenario = system(queue=queue())
    (episode,) = episodes(scenario, 1)
    left, i, j = np.indices((scenario.events, *grid_shape(scenario)))
    forms = [
        idle_units_are_worth_a_third,
        f"{__name__}:idle_units_are_worth_a_third",
        np.vectorize(idle_units_are_worth_a_third)(i, j, left) + left,
    ]
    first, *others = (bound("value-penalty", scenario, values=each)(episode) for each in forms)
    assert others == pytest.approx([first, first])
    by_array = bound("value-penalty", scenario, values=solve(scenario).values)
    assert by_array(episode) == bound("value-penalty", scenario, values="stationary")(episode)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ("stationery", "did you mean 'stationary'"),
        (np.zeros((2, 3)), r"shape \(3, 3\) or \(51, 3, 3\); not an array of shape \(2, 3\)"),
        (None, "not None"),
        ({"a": 1}, "not {'a': 1}"),
        (np.full((3, 3), np.nan), r"state \(0, 0\) is nan"),
        (lambda i, j: 0, r"must take \(i, j, events_left\)"),
        (lambda i, j, left: None, "return a number"),
    ],
)
def test_unusable_values_are_refused(values, message):
    with pytest.raises(InputError, match=message):
        bound("value-penalty", system(), values=values)


@given(systems(most_units=4).filter(lambda each: each.queue is None), st.floats(0, 1))
def test_the_pooled_loss_system_is_above_the_optimum(scenario, share):
    scenario = scenario.replace({"rewards.high_bls": share * scenario.rewards.high_als})
    (episode,) = episodes(scenario, 1)
    assert bound("loss-system", scenario)(episode) >= bound("exact", scenario)(episode) - 1e-12


def test_the_pooled_loss_system_is_tight_when_the_tiers_are_alike():
    scenario = system(rewards=(1, 1, 0.4))
    (episode,) = episodes(scenario, 1)
    assert bound("loss-system", scenario)(episode) == pytest.approx(
        bound("exact", scenario)(episode)
    )


@pytest.mark.parametrize(
    ("scenario", "reason"),
    [
        (system(rewards=(0.5, 1, 0.4)), "at least rewards.high_bls"),
        (system(high=0, queue=queue(cost=0)), "a call that waits"),
    ],
)
def test_the_pooled_loss_system_refuses_rules_that_beat_it(scenario, reason):
    pooled = make_bound("loss-system", scenario)
    assert solve_horizon(pooled.system()).total_reward < solve_horizon(scenario).total_reward
    with pytest.raises(NotApplicable, match=reason):
        pooled.evaluator()


@pytest.mark.parametrize("name", ["exact", "perfect-information", "value-penalty"])
@pytest.mark.parametrize("units", [400, 5000])
def test_a_system_out_of_reach_is_refused_before_any_work(name, units):
    made = make_bound(name, system(als=units, bls=units, hours=48))
    assert "limit" in made.refusal()
    assert made.quick_episodes() == 0


def test_a_fleet_past_every_limit_is_graded_without_bounds():
    result = grade(system(als=9000, bls=9000, hours=0.2), episodes=4)
    assert set(result.agents) >= {"myopic", "random"}
    assert not result.bounds
    assert "limit of 10,000 units" in result.skipped["loss-system"]


def test_a_grade_finds_no_gap_for_the_optimal_agent():
    result = grade("congested", agents=["optimal", "myopic"], episodes=60)
    assert result.tightest_bound == "exact"
    optimal, myopic = result.agents["optimal"], result.agents["myopic"]
    assert abs(optimal.gap) < 1e-9
    assert myopic.gap > 5 * myopic.gap_half_width

"""The structural results of chapter 2, on random systems from idle to overloaded."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from ems_gym import load_scenario
from ems_gym.solvers.dispatch import Policy, best_threshold, evaluate, solve, threshold_policy
from ems_gym.solvers.dispatch.mdp import Mdp
from tests.model.dispatch.plain import system

TOLERANCE = 1e-8
EXAMPLE_2_5_5 = load_scenario("example-2-5-5")

many = settings(max_examples=40)
rates = st.integers(-10, 20).map(lambda tenths: 10 ** (tenths / 10))
shares = st.integers(0, 20).map(lambda twentieths: twentieths / 20)
discounts = st.sampled_from([0.5, 0.9, 0.995])


@st.composite
def systems(draw, larger=None, bls=(1, 2, 3, 5, 12, 28), **keys):
    """R_HA is 1. `larger` names the larger of the other two rewards; "low" is strictly larger."""
    pair = draw(st.lists(shares, min_size=2, max_size=2, unique=larger == "low"))
    if larger:
        pair.sort(reverse=larger == "high_bls")
    fleet = draw(st.integers(2, 6)), draw(st.sampled_from(bls))
    return system(*fleet, draw(rates), draw(rates), (1, *pair), **keys)


def value_functions(scenario, discount):
    """h, then v_a and v_{n,a} for n up to 40, each times its discount. Indexed [which, i, j]."""
    functions = [solve(scenario).values, discount * solve(scenario, discount=discount).values]
    mdp = Mdp(scenario)
    for factor in (discount, 1):
        values = np.zeros(mdp.size)
        for _ in range(40):
            values = factor * mdp.backup(values, np.maximum(mdp.advantage(values), 0))
            functions.append(values.reshape(mdp.shape))
    return np.array(functions)


def costs(f):
    """What one more busy ALS unit costs, and what one more busy BLS unit costs."""
    return -np.diff(f, axis=1), -np.diff(f, axis=2)


def at_most(left, right):
    return (left <= right + TOLERANCE).all()


def rises(values, axis):
    return at_most(0, np.diff(values, axis=axis))


def admission_gain(scenario, f):
    """Of sending a unit to a low-priority call, by (2.3); -inf where none is free."""
    als, bls = costs(f)
    gain = np.full(f.shape, -np.inf)
    gain[:, :, :-1] = scenario.rewards.low - bls
    gain[:, :-1, -1] = scenario.rewards.low - als[:, :, -1]
    return gain


def admission_spreads(from_gain, to_gain):
    """Wherever admitting is strictly best in one state, it is optimal in its counterpart."""
    return at_most(0, to_gain[from_gain > TOLERANCE])


def is_switching_curve(gain):
    return admission_spreads(gain[:, 1:], gain[:, :-1]) and admission_spreads(
        gain[:, :, 1:], gain[:, :, :-1]
    )


@many
@given(systems(), discounts)
def test_lemmas_2_4_1_and_2_4_2_the_value_of_idle_units(scenario, discount):
    f, rewards = value_functions(scenario, discount), scenario.rewards
    als, bls = costs(f)
    swap = f[:, :-1, 1:] - f[:, 1:, :-1]
    assert all(at_most(0, each) for each in (als, bls, swap))
    assert at_most(swap, rewards.high_als - rewards.high_bls)
    assert at_most(bls, max(rewards.high_bls, rewards.low))


@many
@given(systems(), discounts)
def test_proposition_2_4_3_each_priority_prefers_its_own_tier(scenario, discount):
    f, rewards = value_functions(scenario, discount), scenario.rewards
    after_als, after_bls = f[:, 1:, :-1], f[:, :-1, 1:]
    assert at_most(rewards.high_bls + after_bls, rewards.high_als + after_als)
    assert at_most(after_als, after_bls)
    if rewards.high_bls <= rewards.low:
        assert at_most(0, admission_gain(scenario, f)[:, :, :-1])


@given(systems(bls=[0]), discounts)
def test_proposition_2_5_1_one_tier_has_a_threshold(scenario, discount):
    assert is_switching_curve(admission_gain(scenario, value_functions(scenario, discount)))


@many
@given(systems(larger="high_bls"), discounts)
def test_lemma_2_5_4_convexity_supermodularity_and_slope(scenario, discount):
    als, bls = costs(value_functions(scenario, discount))
    assert rises(bls, axis=2)
    assert rises(bls, axis=1)
    assert rises(als[:, :, -1], axis=1)
    assert at_most(bls[:, 1:, :-1], bls[:, :-1, 1:])


@many
@given(systems(larger="high_bls"), discounts)
def test_theorem_2_5_3_a_switching_curve_of_slope_at_least_minus_one(scenario, discount):
    gain = admission_gain(scenario, value_functions(scenario, discount))
    assert is_switching_curve(gain)
    assert admission_spreads(gain[:, :-1, 1:], gain[:, 1:, :-1])


def test_example_2_5_5_is_neither_convex_nor_supermodular():
    als, bls = costs(solve(EXAMPLE_2_5_5, discount=0.995).values[None])
    assert not rises(als[:, :, -1], axis=1)
    assert not rises(bls, axis=1)


@many
@given(systems(larger="low", high_priority="optional"), discounts)
@example(EXAMPLE_2_5_5.replace(high_priority="optional"), 0.995)
def test_proposition_2_5_6_declining_high_priority_restores_structure(scenario, discount):
    f, rewards = value_functions(scenario, discount), scenario.rewards
    als, bls = costs(f)
    assert rises(als, axis=1)
    assert rises(bls, axis=1)
    assert rises(bls[:, -1], axis=1)
    high_gain = np.full(f.shape, -np.inf)
    high_gain[:, :-1], high_gain[:, -1, :-1] = rewards.high_als - als, rewards.high_bls - bls[:, -1]
    assert is_switching_curve(high_gain)


@many
@given(systems(), discounts, st.sampled_from([1, 0.9, 0.5]))
def test_proposition_2_5_7_a_condition_for_convexity(scenario, discount, nearness):
    high, low, high_bls = scenario.high_per_hour, scenario.low_per_hour, scenario.rewards.high_bls
    limit = high_bls + high_bls / low + (1 + 1 / low + high / low) / high
    scenario = scenario.replace({"rewards.low": nearness * min(limit, 1)})
    als, _ = costs(value_functions(scenario, discount))
    assert rises(als, axis=1)


@given(systems(larger="low"), st.sampled_from(["high_als", "high_bls", "low"]), shares)
def test_proposition_2_5_8_the_best_threshold_moves_with_the_rewards(scenario, key, share):
    factor = 1 + share if key == "high_als" else share
    changed = scenario.replace({f"rewards.{key}": factor * getattr(scenario.rewards, key)})
    assert best_threshold(changed, "single") <= best_threshold(scenario, "single")


@many
@given(systems(larger="low"), discounts)
@example(EXAMPLE_2_5_5, 0.995)
def test_the_conjecture_of_2_5_2_a_threshold_is_optimal(scenario, discount):
    assert is_switching_curve(admission_gain(scenario, value_functions(scenario, discount)))
    threshold = threshold_policy(scenario, "single", best_threshold(scenario, "single"))
    assert evaluate(scenario, threshold).average_reward_per_hour == pytest.approx(
        solve(scenario).average_reward_per_hour, rel=1e-9
    )


def test_the_single_threshold_as_section_2_6_words_it_is_not_optimal():
    scenario = system(10, 10, 15, 15, (1, 0.4, 0.6))
    i, j = np.indices((11, 11))
    worded = [Policy(low=(i < 10) | (j < t), high=np.ones((11, 11))) for t in range(11)]
    best = max(evaluate(scenario, policy).average_reward_per_hour for policy in worded)
    assert best == pytest.approx(13.159794, abs=1e-6)
    assert best < solve(scenario).average_reward_per_hour


def test_with_a_queue_the_optimal_policy_need_not_be_monotone():
    sends = solve("toronto-queue").policy.low[17, 21:]
    assert sends.tolist() == [False] * 4 + [True] * 5 + [False]


def test_a_threshold_can_fail_once_a_low_priority_call_pays_the_most():
    solution = solve(EXAMPLE_2_5_5.replace({"rewards.low": 1.12}))
    assert solution.policy.low[:2, -1].tolist() == [False, True]
    scenario = solution.scenario
    threshold = threshold_policy(scenario, "single", best_threshold(scenario, "single"))
    gap = solution.average_reward_per_hour - evaluate(scenario, threshold).average_reward_per_hour
    assert gap > TOLERANCE

import math
from dataclasses import asdict
from itertools import cycle

import numpy as np
import pytest
from hypothesis import given

from ems_gym import load_scenario
from ems_gym.solvers.dispatch import (
    Policy,
    best_threshold,
    evaluate,
    horizon,
    myopic_policy,
    solve,
    solve_horizon,
    stationary,
    threshold_policy,
)
from ems_gym.solvers.dispatch.mdp import Mdp
from ems_gym.support.errors import InputError, NotApplicable
from tests.model.dispatch.plain import FORMS, queue, system, systems
from tests.solvers.dispatch.brute_force import best_expected_total, every_policy, index_of

every_form = pytest.mark.parametrize("scenario", FORMS.values(), ids=FORMS)


def erlang_shares(servers, load, waiting=0):
    weights = [load**busy / math.factorial(busy) for busy in range(servers + 1)]
    weights += [weights[-1] * (load / servers) ** (length + 1) for length in range(waiting)]
    return np.array(weights) / sum(weights)


@every_form
def test_the_solver_matches_the_best_of_all_stationary_policies(scenario):
    scenario = scenario.replace(bls=min(scenario.bls, 1))
    fleets, chains = every_policy(scenario)
    states = tuple(np.transpose([index_of(fleet) for fleet in fleets]))
    gains = [np.linalg.matrix_power(moves, 4096)[0] @ rewards for moves, rewards in chains]
    solution = solve(scenario)
    assert solution.average_reward_per_hour == pytest.approx(max(gains) * scenario.events_per_hour)
    values = [
        np.linalg.solve(np.eye(len(rewards)) - 0.9 * moves, rewards) for moves, rewards in chains
    ]
    assert solve(scenario, discount=0.9).values[states] == pytest.approx(np.max(values, axis=0))


@every_form
def test_each_forms_episode_matches_a_plain_recursion(scenario):
    expected = best_expected_total(scenario)
    assert solve_horizon(scenario).total_reward == pytest.approx(expected, rel=1e-12)


@given(systems(hours=1))
def test_any_episode_matches_a_plain_recursion(scenario):
    assert solve_horizon(scenario).total_reward == pytest.approx(best_expected_total(scenario))


@given(systems(most_units=5, hours=100_000))
def test_a_long_episode_earns_the_average_reward(scenario):
    solution, episode = solve(scenario), solve_horizon(scenario)
    assert episode.reward_per_hour == pytest.approx(solution.average_reward_per_hour, abs=1e-3)
    assert episode.values - episode.total_reward == pytest.approx(
        solution.values, abs=1e-7, nan_ok=True
    )
    early = evaluate(scenario, episode.policy(scenario.events - 1))
    assert early.average_reward_per_hour == pytest.approx(solution.average_reward_per_hour)


def test_stopping_once_the_values_converge_changes_nothing(monkeypatch):
    scenario = system(hours=100)
    assert len(list(horizon.backward_induction(Mdp(scenario)))) < scenario.events / 2
    stopped = solve_horizon(scenario).total_reward
    monkeypatch.setattr(horizon, "_CONVERGED", -1.0)
    assert stopped == pytest.approx(solve_horizon(scenario).total_reward, rel=1e-12)


def test_the_last_call_of_an_episode_is_always_worth_serving():
    episode = solve_horizon("congested")
    assert episode.policy(0).low.sum() == 11 * 11 - 1
    assert np.array_equal(episode.policy(1199).low, solve("congested").policy.low)


@pytest.mark.parametrize(("als", "bls"), [(7, 0), (0, 7), (4, 3)])
def test_admitting_every_call_gives_erlangs_loss_formula(als, bls):
    scenario = system(als, bls, high=2, low=3, minutes=80)
    service = evaluate(scenario, myopic_policy(scenario)).service
    loss = erlang_shares(7, 5 * 80 / 60)[-1]
    assert (service.high_lost_fraction, service.low_lost_fraction) == pytest.approx((loss, loss))
    busy = als * (service.als_utilization or 0) + bls * (service.bls_utilization or 0)
    assert busy == pytest.approx(5 * 80 / 60 * (1 - loss))


def test_rare_states_keep_their_digits():
    scenario = system(als=60, bls=0, high=1, low=1)
    shares = solve(scenario).distribution[:, 0]
    assert shares[-1] < 1e-60
    np.testing.assert_allclose(shares, erlang_shares(60, 2.0), rtol=1e-9)


def test_a_queue_of_low_priority_calls_alone_is_the_finite_erlang_queue():
    scenario = system(als=0, bls=3, high=0, low=2.5, queue=queue(4, cost=0.3, assist=0))
    solution, shares = solve(scenario), erlang_shares(3, 2.5, waiting=4)
    waiting = shares[4:] @ [1, 2, 3, 4]
    assert solution.distribution[0] == pytest.approx(shares)
    assert solution.service.low_queued_fraction == pytest.approx(shares[3:-1].sum())
    assert solution.service.mean_queue_length == pytest.approx(waiting)
    served = 2.5 * (1 - shares[-1])
    assert solution.average_reward_per_hour == pytest.approx(0.4 * served - 0.3 * waiting)


def test_a_queue_with_no_room_and_no_assists_is_chapter_3():
    bare = load_scenario("toronto-queue", {"queue.capacity": 0, "queue.assist_probability": 0})
    assert asdict(solve(bare).service) == pytest.approx(asdict(solve("toronto").service))


@given(systems())
def test_the_service_levels_account_for_every_call_and_for_the_reward(scenario):
    solution, rewards = solve(scenario), scenario.rewards
    got = solution.service
    assert got.high_service_level + got.high_by_bls_fraction == pytest.approx(
        1 - got.high_lost_fraction
    )
    assert got.low_service_level == pytest.approx(1 - got.low_lost_fraction)
    high = rewards.high_als * got.high_service_level + rewards.high_bls * got.high_by_bls_fraction
    earned = (
        scenario.high_per_hour * high + scenario.low_per_hour * rewards.low * got.low_service_level
    )
    cost = scenario.queue.holding_cost_per_hour * got.mean_queue_length if scenario.queue else 0
    assert solution.average_reward_per_hour == pytest.approx(earned - cost)


def test_phi_is_the_share_of_calls_at_a_full_bls_tier_that_get_als():
    solution = solve("toronto")
    exposed = solution.distribution[:19, 20].sum()
    expected = solution.service.low_by_als_fraction / exposed
    assert solution.als_to_low_probability == pytest.approx(expected)
    assert solve(system(als=0)).als_to_low_probability is None


def test_a_state_space_past_the_limit_is_refused():
    huge = system(als=10_000, bls=10_000, hours=1)
    for attempt in (solve, solve_horizon, myopic_policy):
        with pytest.raises(NotApplicable, match="limit is 250,000"):
            attempt(huge)
    large = system(als=400, bls=400, high=400, hours=24)
    with pytest.raises(NotApplicable, match="shorter horizon"):
        solve_horizon(large)
    with pytest.raises(NotApplicable, match="give a threshold"):
        best_threshold(large, "diagonal")


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: solve("congested", discount=1), "discount must be"),
        (lambda: solve("toy"), "needs a dispatch one"),
        (lambda: evaluate("congested", np.ones((11, 11))), "a policy is Policy"),
        (lambda: evaluate("congested", myopic_policy("toronto")), r"shape \(11, 11\)"),
        (lambda: evaluate(system(), Policy(*np.full((2, 3, 3), 0.5))), "must be booleans"),
        (lambda: threshold_policy("congested", "single", 11), "from 0 to 10"),
        (lambda: best_threshold("congested", "diagnal"), "did you mean 'diagonal'"),
        (lambda: solve_horizon(system()).policy(51), "from 0 to 50"),
    ],
)
def test_bad_arguments_are_refused_with_the_cure(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()


def test_a_policy_with_two_long_runs_is_refused():
    scenario = system(als=2, bls=0, high=0, queue=queue(2))
    low = np.ones((3, 3), bool)
    low[0, 2] = False
    with pytest.raises(InputError, match="more than one set of states"):
        evaluate(scenario, Policy(low, low))


def test_worthless_calls_are_left_in_a_queue_that_takes_ages_to_fill():
    solution = solve(system(3, 0, high=1, low=0.001, rewards=(1, 0.3, 0), queue=queue(40, 0, 0)))
    assert not solution.policy.low.any()
    assert solution.average_reward_per_hour == pytest.approx(1 - erlang_shares(3, 1)[-1])


def test_policy_iteration_that_cycles_is_refused_and_not_reported(monkeypatch):
    noise = cycle([100, -100])
    monkeypatch.setattr(
        stationary, "_values", lambda mdp, *_: (next(noise) * (mdp.i + mdp.j) * 1.0, None)
    )
    with pytest.raises(NotApplicable, match="keeps policy iteration from settling"):
        solve(system())

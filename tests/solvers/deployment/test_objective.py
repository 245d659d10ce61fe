"""The program's coefficients, against their definitions."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ems_gym import load_scenario
from ems_gym.solvers.deployment.objective import (
    FleetUsage,
    corrected_availability,
    reward_table,
    usage_of,
)
from ems_gym.solvers.dispatch import solve

SYSTEM = load_scenario("toronto").replace(als=3, bls=2, high_per_hour=0.9, low_per_hour=1.3)


def erlang_distribution(servers, load):
    weights = np.array([load**busy / math.factorial(busy) for busy in range(servers + 1)])
    return weights / weights.sum()


def test_the_reward_table_is_the_mean_reward_over_every_pattern_of_busy_units():
    usage = FleetUsage(als_busy=0.6, bls_busy=0.3, als_for_low=0.25, als_load=0, bls_load=0)
    table = reward_table(SYSTEM, usage, corrected=False)
    assert table.shape == (4, 3)
    for (a, b), found in np.ndenumerate(table):
        expected, busy = 0.0, np.array([0.6] * a + [0.3] * b)
        for free in itertools.product((False, True), repeat=a + b):
            high = 1 if any(free[:a]) else 0.5 * any(free[a:])
            low = 0.6 if any(free[a:]) else 0.6 * 0.25 * any(free[:a])
            expected += np.where(free, 1 - busy, busy).prod() * (0.9 * high + 1.3 * low)
        assert found == pytest.approx(expected)


@given(st.integers(1, 30), st.floats(0.05, 3), st.floats(0, 0.99))
def test_correction_factors_follow_their_definition(servers, per_server, busy):
    load = servers * per_server
    chances = erlang_distribution(servers, load)
    all_busy = np.array(
        [
            sum(p * math.comb(k, drawn) for k, p in enumerate(chances)) / math.comb(servers, drawn)
            for drawn in range(servers + 1)
        ]
    )
    utilization, j = per_server * (1 - chances[-1]), np.arange(servers)
    assert corrected_availability(servers, utilization, load) == pytest.approx(1 - all_busy)
    factors = -np.diff(all_busy) / (utilization**j * (1 - utilization))
    expected = np.minimum(np.cumsum(factors * busy**j * (1 - busy)), 1)
    assert corrected_availability(servers, busy, load)[1:] == pytest.approx(expected)


def test_the_corrected_reward_of_a_whole_single_tier_is_erlangs():
    system = SYSTEM.replace(als=5, bls=0, low_per_hour=0, high_per_hour=3)
    table = reward_table(system, usage_of(system, 2), corrected=True)
    assert table[5, 0] == pytest.approx(3 * (1 - erlang_distribution(5, 4)[-1]))


@pytest.mark.parametrize("scale", [1, 2.5])
def test_usage_is_read_from_the_stationary_distribution_as_printed(scale):
    actual = solve(SYSTEM)
    scaled = solve(SYSTEM.replace(high_per_hour=0.9 * scale, low_per_hour=1.3 * scale))
    nu, sends = actual.distribution, actual.policy.low[:3, 2]
    asked = scaled.distribution[:3, 2]
    high_als, high_bls = nu[:3].sum(), nu[3, :2].sum()
    low_als, low_bls = nu[:3, 2] @ sends, nu[:, :2].sum()
    high, low = 0.9 / 0.75 / (high_als + high_bls), 1.3 / 0.75 / (low_als + low_bls)
    assert vars(usage_of(SYSTEM, scale)) == pytest.approx(
        {
            "als_busy": nu.sum(axis=1) @ np.arange(4) / 3,
            "bls_busy": nu.sum(axis=0) @ np.arange(3) / 2,
            "als_for_low": asked @ scaled.policy.low[:3, 2] / asked.sum(),
            "als_load": high_als * high + low_als * low,
            "bls_load": high_bls * high + low_bls * low,
        }
    )


@given(
    st.integers(0, 6),
    st.integers(0, 6),
    st.sampled_from([(0, 2), (2, 0), (0.01, 0.01), (3, 5), (60, 60)]),
    st.booleans(),
)
def test_rewards_rise_from_zero_to_at_most_the_calls_value(als, bls, rates, corrected):
    system = SYSTEM.replace(als=als, bls=bls or int(not als))
    system = system.replace(high_per_hour=rates[0], low_per_hour=rates[1])
    table = reward_table(system, usage_of(system, 2), corrected)
    assert table[0, 0] == 0
    assert min(np.diff(table, axis=axis).min(initial=0) for axis in (0, 1)) >= -1e-12
    assert table.max() <= rates[0] + 0.6 * rates[1] + 1e-12


@pytest.mark.parametrize(("als", "bls"), [(8, 77), (19, 20), (60, 12)])
def test_correction_lowers_the_reward_of_torontos_fleets_at_every_count(als, bls):
    system = load_scenario("toronto").replace(als=als, bls=bls)
    usage = usage_of(system, 2)
    loss = reward_table(system, usage, False) - reward_table(system, usage, True)
    assert loss.min() > -1e-9
    assert loss.max() > 0.01

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ems_gym import load_scenario, make_bound
from ems_gym.bounds.redeploy.loss_system import release_calls
from ems_gym.bounds.redeploy.loss_system.admission import best_admission
from tests.bounds.redeploy.loss_system.printed import printed_z
from tests.bounds.redeploy.loss_system.towns import episodes_of, town
from tests.helpers.play import scripted_calls


def random_system(seed, calls, fleet, longest=14):
    """Whole times, so that ties and services of length zero are common."""
    rng = np.random.default_rng(seed)
    time = np.cumsum(rng.integers(0, 4, calls)).astype(float)
    service = -np.sort(-rng.integers(0, longest, (calls, fleet)), axis=1)
    return time, service, np.sort(rng.random(fleet))


def by_trying_every_subset(time, service, coverage):
    best = 0.0
    for admitted in itertools.product((False, True), repeat=len(time)):
        ends, earned = [], 0.0
        for call in np.flatnonzero(admitted):
            if free := len(coverage) - sum(end > time[call] for end in ends):
                ends.append(time[call] + service[call, free - 1])
                earned += coverage[free - 1]
        best = max(best, earned)
    return best


@given(st.integers(0, 10**6), st.integers(0, 9), st.integers(1, 4))
def test_z_is_the_best_of_all_subsets_of_calls(seed, calls, fleet):
    time, service, coverage = random_system(seed, calls, fleet)
    best = by_trying_every_subset(time, service, coverage)
    assert best_admission(release_calls(time, service), coverage) == pytest.approx((best, best))


@pytest.mark.solver
@pytest.mark.parametrize("seed", range(10))
def test_z_equals_the_printed_program(seed):
    time, service, coverage = random_system(seed, 16, 1 + seed % 5)
    found = best_admission(release_calls(time, service), coverage)
    assert found.bound == pytest.approx(printed_z(time, service, coverage))


@pytest.mark.solver
@pytest.mark.parametrize("name", ["small-city", "islands", "toy"])
def test_the_bound_equals_the_printed_program_on_shipped_cities(name):
    scenario = load_scenario(name).replace(horizon_hours=8)
    bound = make_bound("loss-system", scenario).evaluator()
    for episode in episodes_of(scenario, 3):
        service = bound.system.service_times(episode)
        printed = printed_z(episode.time, service, bound.system.coverage)
        assert bound(episode) == pytest.approx(printed)


def test_a_narrow_search_brackets_the_optimum():
    brackets = []
    for seed in range(30):
        time, service, coverage = random_system(seed, 40, 6, longest=30)
        release = release_calls(time, service)
        value, optimum = best_admission(release, coverage, max_states=4096)
        assert value == optimum
        for max_states in (1, 3, 10):
            value, bound = best_admission(release, coverage, max_states)
            assert value - 1e-9 <= optimum <= bound + 1e-9
            brackets.append(bound - optimum)
    assert max(brackets) > 0.01  # states were really dropped


def test_z_is_three_and_a_half_on_every_path_of_example_4_4_3():
    scenario = town(
        [[0, 1], [1, 0]], [1, 1], [0, 1], ambulances=2, horizon_hours=1, threshold_minutes=0
    )
    bound = make_bound("loss-system", scenario, published=True).evaluator()
    assert bound.system.coverage == pytest.approx([0.5, 1])
    assert bound.system.laws.quantiles(np.array([0.01, 0.499, 0.501, 0.99])).tolist() == [
        [10, 10],
        [10, 10],
        [11, 10],
        [11, 10],
    ]
    time = np.array([8.0, 16, 24, 29, 38, 40])
    for uniforms in itertools.product((0.25, 0.75), repeat=6):
        release = release_calls(time, bound.system.laws.quantiles(np.array(uniforms)))
        assert best_admission(release, bound.system.coverage).bound == pytest.approx(3.5)
    assert bound(scripted_calls([(minute, 0, 10) for minute in time])) == pytest.approx(3.5)

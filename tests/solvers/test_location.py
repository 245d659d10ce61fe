import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ems_gym.solvers.location import covering
from ems_gym.solvers.location.covering import covering_bounds
from ems_gym.solvers.location.median import median_bounds


def by_enumeration(demand, values, most):
    sites = range(values.shape[1])
    return np.array(
        [
            max(
                demand @ values[:, chosen].max(axis=1)
                for chosen in itertools.combinations(sites, min(count, len(sites)))
            )
            for count in range(1, most + 1)
        ]
    )


def ranked(values):
    sites = np.argsort(-values, axis=1, kind="stable").astype(np.uint16)
    return sites, np.take_along_axis(values, sites, axis=1)


def plane(seed, nodes, sites):
    rng = np.random.default_rng(seed)
    places = rng.random((nodes, 2))
    return rng.dirichlet(np.ones(nodes)), np.abs(places[:, None] - places[:sites]).sum(axis=2)


@given(st.integers(0, 10**6), st.integers(1, 8), st.integers(1, 8), st.sampled_from([1, 3, 100]))
def test_median_bounds_hold_however_early_the_search_stops_or_the_rows_end(
    seed, sites, ranks, steps
):
    rng = np.random.default_rng(seed)
    demand, values = rng.dirichlet(np.ones(12)), rng.integers(0, 5, (12, sites)) / 4
    listed = [np.ascontiguousarray(table[:, :ranks]) for table in ranked(values)]
    bounds = median_bounds(demand, *listed, 9, steps, spacing=1 + seed % 3 / 2)
    assert (bounds >= by_enumeration(demand, values, 9) - 1e-12).all()
    assert (np.diff(bounds) >= 0).all()


@pytest.mark.parametrize("seed", range(4))
def test_median_bounds_are_within_half_a_point_of_the_optimum_on_a_map(seed):
    demand, distance = plane(seed, 60, 11)
    values = np.exp(-distance)
    excess = median_bounds(demand, *ranked(values), 11, 100) - by_enumeration(demand, values, 11)
    assert -1e-12 <= excess.min() <= excess.max() <= 0.005


@pytest.mark.solver
@given(st.integers(0, 10**6), st.integers(1, 8), st.floats(0, 0.6))
def test_covering_is_solved_exactly(seed, sites, density):
    rng = np.random.default_rng(seed)
    demand, covers = rng.dirichlet(np.ones(20)), rng.random((20, sites)) < density
    exact = by_enumeration(demand, covers, 6)
    assert covering_bounds(covers, demand, 6) == pytest.approx(exact, abs=1e-8)


@pytest.mark.solver
def test_branching_closes_the_gap_that_a_large_problem_keeps(monkeypatch):
    # Each pair of four sites covers a node: halves of sites cover all six, two whole ones five.
    covers = np.array([np.isin(range(4), pair) for pair in itertools.combinations(range(4), 2)])
    demand = np.full(6, 1 / 6)
    assert covering_bounds(covers, demand, 2) == pytest.approx([3 / 6, 5 / 6])
    monkeypatch.setattr(covering, "_BRANCHING_BUDGET", 0)
    assert covering_bounds(covers, demand, 2) == pytest.approx([3 / 6, 1])


@pytest.mark.solver
def test_a_search_with_no_branches_left_errs_upward(monkeypatch):
    monkeypatch.setattr(covering, "_MAX_BRANCHES", 0)
    rng = np.random.default_rng(0)
    demand, covers = rng.dirichlet(np.ones(80)), rng.random((80, 13)) < 0.25
    assert (covering_bounds(covers, demand, 5) >= by_enumeration(demand, covers, 5) - 1e-9).all()

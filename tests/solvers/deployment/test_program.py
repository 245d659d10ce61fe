"""The deployment solver against enumeration, and against the program as printed."""

import itertools

import numpy as np
import pulp
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ems_gym.solvers.deployment import program, solve
from ems_gym.solvers.deployment.coverage import reduce_coverage
from ems_gym.solvers.deployment.lagrangian import MultiplierSearch, evaluate_dual
from ems_gym.solvers.deployment.program import remaining_columns, solve_program
from ems_gym.solvers.deployment.solve import solve_deployment
from ems_gym.solvers.highs import Solution, solve_pulp
from tests.solvers.deployment.printed import solve_as_printed

pytestmark = pytest.mark.solver


def random_case(seed, concave=True, nodes=14, sites=7, max_units=3):
    """A cover table, shares of demand and a table of rewards that starts at 0 and never falls."""
    rng = np.random.default_rng(seed)
    covers = rng.random((nodes, sites)) < 0.3
    covers[0, 0] = True
    shares = rng.dirichlet(np.ones(nodes))
    fleet = rng.permutation([rng.integers(1, max_units + 1), rng.integers(max_units + 1)])
    a, b = np.indices(fleet + 1)
    if concave:
        als, bls = rng.uniform(0.05, 0.8) ** a, rng.uniform(0.05, 0.8) ** b
        rewards = 9 - 4 * als - rng.uniform(0, 1) * bls - 4 * als * bls
    else:
        rewards = (rng.random(a.shape) ** 4).cumsum(axis=0).cumsum(axis=1)
    return covers, shares, rewards - rewards[0, 0]


def every_placement(covers, shares, rewards):
    """Each way to place the fleet, as (value, ALS sites, BLS sites)."""
    sites = range(covers.shape[1])
    tiers = [itertools.combinations_with_replacement(sites, n - 1) for n in rewards.shape]
    for als, bls in itertools.product(*tiers):
        pairs = covers[:, list(als)].sum(axis=1), covers[:, list(bls)].sum(axis=1)
        yield shares @ (rewards[pairs] - rewards[0, 0]), als, bls


def optimum(covers, shares, rewards):
    return max(every_placement(covers, shares, rewards))[0]


@pytest.mark.parametrize("concave", [True, False])
@pytest.mark.parametrize("seed", range(12))
def test_the_optimum_is_that_of_enumeration_and_of_the_printed_program(seed, concave):
    covers, shares, rewards = random_case(seed, concave)
    coverage, best = reduce_coverage(covers, shares), optimum(covers, shares, rewards)
    solved = solve_deployment(coverage, rewards)
    assert solved.status == "optimal"
    assert (solved.value, solved.bound) == pytest.approx((best, best), rel=1e-6)
    assert solved.placement.sum(axis=0).tolist() == [levels - 1 for levels in rewards.shape]
    pairs = covers[:, coverage.sites].astype(int) @ solved.placement
    assert shares @ rewards[tuple(pairs.T)] == pytest.approx(best)
    assert solve_as_printed(covers, shares, rewards).value == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("concave", [True, False])
@pytest.mark.parametrize("seed", range(12, 20))
def test_the_program_finds_the_optimum_from_a_poor_start(seed, concave):
    covers, shares, rewards = random_case(seed, concave)
    coverage, best = reduce_coverage(covers, shares), optimum(covers, shares, rewards)
    start = np.zeros((len(coverage.sites), 2), dtype=int)
    start[-1] = np.array(rewards.shape) - 1
    relaxation = MultiplierSearch(coverage, rewards)
    relaxation.improve(100)
    columns = remaining_columns(coverage, rewards, relaxation.best, coverage.value(rewards, start))
    found, bound = solve_program(coverage, rewards, columns, start, not concave, 0, lambda: np.inf)
    assert (coverage.value(rewards, found), bound) == pytest.approx((best, best), rel=1e-6)


@given(st.integers(0, 10**6), st.booleans(), st.booleans())
def test_any_multipliers_bound_the_optimum_and_keep_better_placements(seed, concave, tuned):
    covers, shares, rewards = random_case(seed, concave, sites=5)
    coverage = reduce_coverage(covers, shares)
    relaxation = MultiplierSearch(coverage, rewards)
    relaxation.improve(60)
    guesses = np.random.default_rng(seed).uniform(0, 2, (len(coverage.shares), 2))
    dual = relaxation.best if tuned else evaluate_dual(coverage, rewards, guesses)
    assert dual.bound >= optimum(covers, shares, rewards) - 1e-9

    table = coverage.covers.toarray().astype(int)
    leaders = sorted(every_placement(table, coverage.shares, rewards))[-4:]
    columns = remaining_columns(coverage, rewards, dual, leaders[0][0])
    for _, *tiers in leaders:
        units = np.column_stack([np.bincount(list(t), minlength=len(table.T)) for t in tiers])
        assert (units <= columns.max_units).all()
        for counts, allowed in zip(table @ units, columns.pairs, strict=True):
            assert counts.tolist() in allowed.tolist()


def hard_case():
    covers, shares, rewards = random_case(0, False, nodes=40, sites=9)
    return reduce_coverage(covers, shares), rewards, optimum(covers, shares, rewards)


def test_no_time_at_all_still_gives_a_whole_placement_and_a_valid_bound():
    coverage, rewards, best = hard_case()
    solved = solve_deployment(coverage, rewards, seconds=0)
    assert solved.status == "time-limit"
    assert solved.placement.sum() == sum(rewards.shape) - 2
    assert 0 < solved.value <= best + 1e-12 < solved.bound < np.inf


def test_a_solver_that_finds_nothing_in_time_leaves_the_searchs_placement(monkeypatch):
    nothing = Solution(np.inf, -np.inf, False, np.empty(0), np.empty(0))
    monkeypatch.setattr(program, "solve_pulp", lambda *_, **__: nothing)
    coverage, rewards, best = hard_case()
    solved = solve_deployment(coverage, rewards, seconds=1000)
    assert solved.status == "time-limit"
    assert solved.value == coverage.value(rewards, solved.placement)
    assert 0 < solved.value <= best + 1e-12 < solved.bound < np.inf


def test_highs_itself_stopped_at_once_leaves_a_whole_placement():
    coverage, rewards, best = hard_case()
    start = solve_deployment(coverage, rewards, seconds=0).placement
    columns = remaining_columns(coverage, rewards, MultiplierSearch(coverage, rewards).best, 0.0)
    found, bound = solve_program(coverage, rewards, columns, start, True, 0, lambda: 1e-9)
    assert found.sum(axis=0).tolist() == start.sum(axis=0).tolist()
    assert bound >= best - 1e-9


def test_a_program_past_the_size_limit_is_not_built(monkeypatch):
    monkeypatch.setattr(program, "MAX_COLUMNS", 10)
    monkeypatch.setattr(solve, "solve_program", None)
    coverage, rewards, best = hard_case()
    solved = solve_deployment(coverage, rewards)
    assert solved.status == "size-limit"
    assert solved.value <= best + 1e-12 < solved.bound


@pytest.mark.parametrize("gap", [0.01, 0.2, 0.9])
def test_a_gap_that_is_asked_for_is_kept(gap):
    coverage, rewards, best = hard_case()
    solved = solve_deployment(coverage, rewards, gap=gap)
    assert (1 - gap) * solved.bound <= solved.value <= best + 1e-9 <= solved.bound + 2e-9
    assert solved.status == ("optimal" if solved.bound < best + 1e-7 else "within-gap")


def test_highs_is_given_the_start():
    problem = pulp.LpProblem("knapsack", pulp.LpMaximize)
    items = [problem.add_variable(name, 0, 1, pulp.LpInteger) for name in "dcba"]
    problem += pulp.lpDot([5, 4, 3, 7], items) <= 9
    problem += pulp.lpDot([10, 40, 30, 50], items)
    assert solve_pulp(problem, seconds=0, start={"d": 1.0}).value == 10


def test_like_nodes_merge_and_dominated_sites_go():
    covers = np.array([[1, 1, 0, 1], [1, 1, 0, 1], [0, 1, 1, 1], [0, 0, 1, 0], [0, 0, 0, 0]], bool)
    coverage = reduce_coverage(covers, np.array([0.1, 0.2, 0.25, 0.4, 0.05]))
    assert coverage.sites.tolist() == [1, 2]
    rows = map(tuple, coverage.covers.toarray())
    assert dict(zip(rows, coverage.shares, strict=True)) == pytest.approx(
        {(1, 0): 0.3, (1, 1): 0.25, (0, 1): 0.4}
    )

import itertools

import numpy as np
import pulp
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ems_gym import (
    InputError,
    RedeployLayout,
    grade,
    load_scenario,
    make_bound,
)
from ems_gym.bounds.redeploy.loss_system import best_admission, release_calls
from ems_gym.solvers.highs import solve_pulp
from tests.bounds.redeploy.towns import (
    EXPONENTIAL,
    bound_totals,
    constant,
    episodes_of,
    erlang_b,
    first_base,
    lead_in_errors,
    mean_of,
    one_place,
    policy_totals,
    town,
)
from tests.helpers.cities import tiny_city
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


def printed_z(time, service, coverage):
    """IP(omega) of section 4.4.1. `service[c][a - 1]` is the quantile of G_a at call c's own U."""
    calls, counts = range(len(time)), range(1, len(coverage) + 1)
    problem = pulp.LpProblem("admission", pulp.LpMaximize)
    x = {(c, a): problem.add_variable(f"x_{c}_{a}", cat="Binary") for c in calls for a in counts}
    y = [problem.add_variable(f"y_{c}", 0, len(coverage), cat="Integer") for c in calls]
    ending_before = {c: [] for c in calls}
    for earlier, a in x:
        end = time[earlier] + service[earlier][a - 1]
        # A service of length zero ends before the next call, which the printed Q_c overlooks.
        later = next((c for c in calls[earlier + 1 :] if end <= time[c]), None)
        if later is not None:
            ending_before[later].append(x[earlier, a])
    problem += pulp.lpSum(float(coverage[a - 1]) * x[c, a] for c, a in x)
    problem += y[0] == len(coverage)
    for c in calls:
        problem += pulp.lpSum(x[c, a] for a in counts) <= 1
        problem += pulp.lpSum(a * x[c, a] for a in counts) <= y[c]
        if c > 0:
            sent = pulp.lpSum(x[c - 1, a] for a in counts)
            problem += y[c] == y[c - 1] - sent + pulp.lpSum(ending_before[c])
    solution = solve_pulp(problem)
    assert solution.optimal
    return solution.value


def test_a_grade_skips_loss_system_with_the_reason_when_the_agent_may_decline():
    scenario = load_scenario("toy").replace(dispatch="agent")
    result = grade(scenario, ["home"], ["coverage", "loss-system"], episodes=10)
    assert list(result.bounds) == ["coverage"]
    assert "declines" in result.skipped["loss-system"]


def test_a_mistyped_option_is_named():
    with pytest.raises(InputError, match="did you mean 'published'"):
        make_bound("loss-system", "toy", publish=True)


@pytest.mark.solver
@pytest.mark.parametrize("servers", [1, 3, 20])
def test_loss_system_is_erlang_b_when_no_call_is_worth_rejecting(servers):
    scenario = one_place(servers, scene_minutes=constant(30), horizon_hours=1500 / servers)
    episodes = episodes_of(scenario, 12)
    totals = bound_totals("loss-system", scenario, episodes)
    played = policy_totals(lambda observation, info: 0, scenario, episodes)
    assert totals == pytest.approx(played, abs=1e-3)
    served = 1 - erlang_b(servers, servers * 2 / 3)
    assert abs(lead_in_errors(totals, [served * len(each) for each in episodes])) < 4


@pytest.mark.solver
def test_loss_system_is_above_erlang_b_when_long_calls_can_be_rejected():
    found = mean_of("loss-system", one_place(3, scene_minutes=EXPONENTIAL), 50)
    assert found.mean - found.half_width > 1 - erlang_b(3, 2)


@pytest.mark.solver
def test_v_on_small_city():
    coverage = make_bound("loss-system", "small-city").evaluator().system.coverage
    assert coverage == pytest.approx([0.518335, 0.806341, 0.933346, 1], abs=1e-6)


@pytest.mark.solver
@pytest.mark.parametrize(
    ("name", "keys", "bound", "reference"),
    [
        ("small-city", {}, "loss-system", 0.772),
        ("small-city", {}, "loss-system:published", 0.803),
        ("small-city", {"calls_per_hour": 2}, "loss-system", 0.863),
        ("small-city", {"calls_per_hour": 2}, "loss-system:published", 0.884),
        ("islands", {}, "loss-system", 0.529),
        ("islands", {}, "loss-system:published", 0.544),
        ("two-centres", {}, "loss-system:published", 0.932),
    ],
)
def test_reference_figures(name, keys, bound, reference):
    found = mean_of(bound, load_scenario(name).replace(keys), 500)
    assert abs(found.mean - reference) <= np.hypot(found.half_width, 0.003)


def toy(ambulances, calls_per_hour):
    return load_scenario("toy").replace(
        ambulances=ambulances, home_bases=list(range(ambulances)), calls_per_hour=calls_per_hour
    )


@pytest.mark.solver
@pytest.mark.parametrize(
    ("ambulances", "rate", "optimum"),
    [(1, 0.2, 0.6459), (1, 0.3, 0.6219), (2, 0.75, 0.9036), (2, 1.5, 0.8008)],
)
def test_loss_system_is_just_above_the_optimum_of_toy(ambulances, rate, optimum):
    found = mean_of("loss-system", toy(ambulances, rate), 1000)
    assert optimum - 2 * found.half_width <= found.mean <= optimum + 0.015


@pytest.mark.solver
def test_the_published_form_is_below_the_optimum_of_toy_with_declining():
    found = mean_of("loss-system:published", toy(1, 0.3), 1000)
    assert found.mean == pytest.approx(0.628, abs=0.003 + found.half_width)
    assert found.mean + 2 * found.half_width < 0.6461


@pytest.mark.solver
@pytest.mark.parametrize("seed", range(6))
def test_loss_system_is_above_the_optimum_of_random_cities(seed):
    scenario = tiny_city(
        seed,
        hospitals=seed % 2,
        hourly=seed > 3,
        ambulances=1 + seed % 3 % 2,
        move_up=seed > 1,
        time_step_minutes=3,
        horizon_hours=8,
    )
    episodes = episodes_of(scenario, 400)
    optimum = make_bound("exact", scenario).evaluator()(episodes[0])
    assert lead_in_errors(bound_totals("loss-system", scenario, episodes), optimum) > -4


@pytest.mark.solver
def test_declining_far_calls_would_beat_the_published_form():
    forced = town([[0, 30], [30, 0]], [1, 1], [0])
    scenario = forced.replace(dispatch="agent")
    layout, episodes = RedeployLayout(scenario), episodes_of(scenario, 30)

    def near_calls_only(observation, info):
        return layout.pass_action if observation[layout.node][0] else layout.first_ambulance

    published = bound_totals("loss-system", forced, episodes, published=True)
    assert lead_in_errors(policy_totals(near_calls_only, scenario, episodes), published) > 4
    assert lead_in_errors(policy_totals(first_base, forced, episodes), published) < -4


@pytest.mark.solver
def test_lingering_on_a_slow_road_beats_tables_over_bases_but_not_over_all_nodes():
    scenario = town([[0, 5], [500, 0]], [0, 1], [0], en_route_dispatch=True)
    episodes = episodes_of(scenario, 30)
    played = policy_totals(first_base, scenario, episodes)
    assert not bound_totals(
        "loss-system", scenario.replace(en_route_dispatch=False), episodes
    ).any()
    bound = bound_totals("loss-system", scenario, episodes)
    assert (played <= bound + 1e-6).all()
    assert played.sum() > 0.99 * bound.sum()


@pytest.mark.solver
def test_a_base_that_is_quick_to_reach_but_slow_to_leave_shortens_the_trip_back():
    travel = [[0, 1, 9], [40, 0, 0], [9, 2, 0]]
    scenario = town(travel, [0, 1, 0], [0, 2], threshold_minutes=2, home_bases=[0])
    episodes = episodes_of(scenario, 30)
    played = policy_totals(lambda observation, info: 1, scenario, episodes)
    bound = bound_totals("loss-system", scenario, episodes)
    assert 0.95 * bound.sum() < played.sum() <= bound.sum()


@pytest.mark.solver
def test_the_trip_back_starts_at_the_hospital():
    hospitals = {"sites": [0], "transport_probability": 1, "handover_minutes": constant(2)}
    scenario = town([[0, 1], [20, 0]], [0, 1], [0], hospitals=hospitals)
    episodes = episodes_of(scenario, 10)
    played = policy_totals(first_base, scenario, episodes)
    assert bound_totals("loss-system", scenario, episodes) == pytest.approx(played)

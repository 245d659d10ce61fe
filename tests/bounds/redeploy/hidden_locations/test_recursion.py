"""The recursion against plain versions of itself and of the true problem, on fixed times."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ems_gym.bounds.redeploy.hidden_locations import backward, busy_states
from ems_gym.bounds.redeploy.hidden_locations.backward import relaxed_value
from ems_gym.bounds.redeploy.hidden_locations.model import relaxed_model
from ems_gym.envs.registry import env_for
from ems_gym.model.redeploy.city import city_of
from ems_gym.solvers.idle_sets import members_table
from tests.bounds.redeploy.hidden_locations.references import (
    optimum_in_environment,
    random_times,
    relaxed_optimum,
    true_optimum,
)
from tests.helpers.cities import tiny_city

EVERY_SET = 10**8


def small_case(seed):
    hospitals = seed % 4 == 0
    scenario = tiny_city(seed, hospitals=hospitals, time_step_minutes=1 if seed % 2 else None)
    return scenario, random_times(scenario, seed, calls=4 if hospitals else 6)


def many_bases(seed, ambulances):
    rng = np.random.default_rng(seed)
    travel = rng.integers(1, 10, (9, 9)) * (1 - np.eye(9))
    matrix = {"travel_minutes": travel, "demand": rng.integers(0, 4, 9) + np.eye(9)[0]}
    matrix |= {"bases": list(range(5)), "detour_minutes": 1}
    homes = rng.integers(5, size=ambulances).tolist()
    return tiny_city(seed, "matrix", ambulances=ambulances, home_bases=homes, matrix=matrix)


@given(st.integers(0, 10**6))
@settings(max_examples=40)
def test_the_recursion_solves_its_relaxation_which_is_above_the_true_optimum(seed):
    scenario, times = small_case(seed)
    relaxed = relaxed_optimum(scenario, times)
    assert true_optimum(scenario, times) <= relaxed + 1e-12
    assert relaxed <= relaxed_value(relaxed_model(scenario), times, EVERY_SET) <= relaxed + 1e-3


@given(st.integers(0, 10**6), st.integers(2, 4))
@settings(max_examples=8)
def test_less_effort_only_errs_upward(seed, ambulances):
    scenario = many_bases(seed, ambulances)
    model, times = relaxed_model(scenario), random_times(scenario, seed, calls=6)
    relaxed = relaxed_optimum(scenario, times)
    values = [relaxed_value(model, times, effort) for effort in (0, 3, 20, 100, 400, EVERY_SET)]
    assert relaxed <= min(values)
    assert values[-1] <= relaxed + 1e-3


@given(st.integers(0, 10**6), st.integers(2, 5))
@settings(max_examples=20)
def test_a_short_prefix_lowers_the_value_of_no_state(seed, ambulances):
    scenario, rng = many_bases(seed, ambulances), np.random.default_rng(seed)
    model, times = relaxed_model(scenario), random_times(scenario, seed, calls=8)

    def every_value(values):
        for busy_state, idle in enumerate(values.idle):
            for size in range(idle + 1):
                row = np.empty(model.set_counts[size], np.float32)
                values.write_row(busy_state, size, row)
                yield from row + values.shift

    ahead = backward.terminal_values(model)
    for call, stage in reversed(list(enumerate(busy_states.list_stages(model, times)))):
        _, chances = model.releases.of_call(times, call)
        lengths = np.array([rng.choice(list(model.tail_maxima[idle])) for idle in stage.idle])
        short, ahead = (
            backward.step_back(ahead, stage, each * (stage.idle > 0), chances)
            for each in (lengths, model.set_counts[stage.idle])
        )
        assert np.subtract(list(every_value(short)), list(every_value(ahead))).min() > -1e-5
        assert (short.max_excess + short.shift > ahead.max_excess + ahead.shift - 1e-5).all()


@given(st.integers(0, 10**6), st.integers(1, 60))
@settings(max_examples=40)
def test_the_budget_is_shared_as_by_filling_one_cap_at_a_time(seed, budget):
    rng = np.random.default_rng(seed)
    weight, caps = rng.uniform(0.01, 1, 6), rng.integers(1, 15, 6)
    expected, full = caps.astype(float), np.zeros(6, bool)
    while not full.all():
        share = weight * (budget - caps[full].sum()) / weight[~full].sum()
        if not (overflows := ~full & (share > caps)).any():
            expected[~full] = share[~full]
            break
        full |= overflows
    assert np.minimum(busy_states._share_out(budget, weight, caps), caps) == pytest.approx(expected)


@pytest.mark.parametrize("effort", [0, 30, 100, EVERY_SET])
def test_an_episode_values_about_as_many_sets_as_its_effort_allows(effort):
    scenario = many_bases(0, ambulances=7)
    model = relaxed_model(scenario)
    stages = busy_states.list_stages(model, random_times(scenario, 0, calls=8))
    idle = np.concatenate([stage.idle for stage in stages])
    lengths = np.concatenate(busy_states.prefix_lengths(model, stages, effort))
    allowed = min(effort * len(stages), model.set_counts[idle[idle > 0]].sum())
    assert allowed / 1.5 <= lengths.sum() <= allowed * 1.5
    assert all(n in model.tail_maxima[size] for size, n in zip(idle, lengths, strict=True))


def test_passes_over_several_blocks_of_sets_agree_with_the_plain_recursion():
    scenario = many_bases(0, ambulances=7)
    model, times = relaxed_model(scenario), random_times(scenario, 0, calls=3)
    relaxed = relaxed_optimum(scenario, times)
    assert model.set_counts[-1] == 330
    assert relaxed <= relaxed_value(model, times, EVERY_SET) <= relaxed + 1e-3


@pytest.mark.parametrize(("seed", "freedom"), [(198, "may_skip"), (306, "may_lose")])
def test_policies_that_gain_by_coming_back_late_do_not_beat_it(seed, freedom):
    scenario, times = small_case(seed)
    best = true_optimum(scenario, times)
    assert relaxed_optimum(scenario, times, **{freedom: False}) < best - 0.03
    assert best <= relaxed_value(relaxed_model(scenario), times, EVERY_SET)


@pytest.mark.parametrize("seed", range(8))
def test_the_true_optimum_is_that_of_the_environment(seed):
    hospitals = seed % 4 == 0
    scenario = tiny_city(seed, hospitals=hospitals, ambulances=1 + seed % 2)
    times = random_times(scenario, seed, calls=2 if hospitals else 3)
    played = optimum_in_environment(env_for(scenario), scenario, times)
    assert true_optimum(scenario, times) == pytest.approx(played)


def test_tables_of_sets_match_their_definitions():
    scenario = many_bases(1, ambulances=4)
    city, model = city_of(scenario), relaxed_model(scenario)

    def coverage(bases):
        return city.demand @ city.covers[:, list(bases)].any(axis=1)

    for size, sets in enumerate(model.sets):
        for position, members in enumerate(members_table(5, size)[sets.rank]):
            attainable = [
                max(coverage([*members, *joined]) for joined in members_table(5, count))
                for count in range(5 - size)
            ]
            assert sets.attainable_coverage[:, position] == pytest.approx(attainable, abs=1e-6)
            for base, slot in zip(*np.unique(members, return_index=True), strict=True):
                sole = coverage(members) - coverage(members[members != base])
                assert sets.table.sole_coverage[slot, position] == pytest.approx(sole, abs=1e-6)


def test_an_episode_with_too_many_busy_states_counts_every_call(monkeypatch):
    scenario, times = small_case(69)
    assert relaxed_value(relaxed_model(scenario), times, 100) < 5.9
    monkeypatch.setattr(busy_states, "MAX_BUSY_STATES", 3)
    assert relaxed_value(relaxed_model(scenario), times, 100) == 6

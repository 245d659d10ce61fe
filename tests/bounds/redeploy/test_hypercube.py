"""The `hypercube` bound, against a plain recursion, exact optima and the best play."""

import itertools
from functools import cache

import numpy as np
import pytest

from ems_gym import make_bound
from ems_gym.bounds.redeploy.hypercube import RevealedCalls, relaxed_value
from ems_gym.envs.registry import env_for
from ems_gym.model.redeploy.city import city_of
from tests.bounds.redeploy.fleet_log import farthest_base, fleet_log, nearest_empty_base
from tests.bounds.redeploy.towns import (
    bound_totals,
    constant,
    episodes_of,
    lead_in_errors,
    town,
)
from tests.helpers.cities import tiny_city
from tests.helpers.play import best_play, scripted_calls


def relaxed(scenario, episodes):
    """Each episode's revealed calls and relaxed value."""
    evaluator = make_bound("hypercube", scenario).evaluator()
    revealed = [RevealedCalls(city_of(scenario), evaluator.lattice, each) for each in episodes]
    return revealed, np.array([relaxed_value(evaluator.sets, calls) for calls in revealed])


def plain_value(city, calls):
    """The recursion of the docs, on Python sets."""
    bases, fleet, end = range(city.bases), city.ambulances, len(calls.release)
    sets = [frozenset(s) for size in range(fleet + 1) for s in itertools.combinations(bases, size)]
    coverage = {s: city.demand @ city.covers[:, list(s)].any(axis=1) for s in sets}
    best = [max(coverage[s] for s in sets if len(s) <= count) for count in range(fleet + 1)]

    def most_idle(k, lost):
        return min(max(calls.most_idle[k] + lost, 0), fleet)

    @cache
    def before(k, staffed):
        if k == end:
            return 0.0
        return max(answer(k, s) for s in sets if s >= staffed and len(s) <= most_idle(k, 0))

    @cache
    def answer(k, staffed):
        if not staffed:
            return after_loss(k + 1, calls.release[k], 1, 0)
        rows = city.travel.outbound[city.demand > 0]
        sent = [min(staffed, key=lambda base: (row[base], base)) for row in rows]
        later = [before(k + 1, staffed - {base}) for base in sent]
        return coverage[staffed] + calls.node_chances(k) @ later

    @cache
    def after_loss(k, until, lost, least):
        if k == until:
            return before(k, frozenset())
        return max(
            best[idle] + after_loss(k + 1, until, lost, idle - 1)
            if idle
            else after_loss(k + 1, max(until, calls.release[k]), lost + 1, 0)
            for idle in range(least, most_idle(k, lost) + 1)
        )

    return before(0, frozenset(city.fleet.home.tolist()))


@pytest.mark.parametrize(("bases", "fleet"), [(1, 2), (2, 1), (3, 5), (5, 3), (8, 4)])
def test_the_value_is_that_of_a_plain_recursion(bases, fleet):
    rng = np.random.default_rng(bases)
    travel = rng.integers(1, 7, (9, 9)) * (1 - np.eye(9))
    keys = {"ambulances": fleet, "calls_per_hour": 3 * fleet, "horizon_hours": 3 / fleet}
    scene = {"distribution": "exponential", "mean": 8}
    demand = [0, *rng.integers(1, 9, 8)]
    scenario = town(travel, demand, list(range(bases)), scene_minutes=scene, **keys)
    scenario = scenario.replace(threshold_minutes=2)
    revealed, values = relaxed(scenario, episodes_of(scenario, 8))
    assert values == pytest.approx([plain_value(city_of(scenario), calls) for calls in revealed])


@pytest.mark.parametrize(("step", "hours"), [(None, 2), (1, 2), (None, 0.2), (1, 0.2)])
def test_nodes_come_with_the_chances_that_their_service_times_give(step, hours):
    keys = {"time_step_minutes": step, "horizon_hours": hours, "calls_per_hour": 50}
    scenario = tiny_city(5, hospitals=True, **keys)
    city, lattice = city_of(scenario), make_bound("hypercube", scenario).evaluator().lattice
    rows = []
    for episode in episodes_of(scenario, int(60 / hours)):
        calls = RevealedCalls(city, lattice, episode)
        for call, node in enumerate(episode.node):
            is_at = np.flatnonzero(city.demand) == node
            rows.append((calls.service[call], is_at, calls.node_chances(call)))
    service, is_at, chances = map(np.array, zip(*rows, strict=True))
    assert chances[is_at].min() > 0

    def worst_error(expected):
        parts = [service >= least for least in np.quantile(service, [0, 0.3, 0.6, 0.9])]
        pairs = itertools.product(parts, range(is_at.shape[1]))
        return max(abs(lead_in_errors(is_at[pair], expected[pair])) for pair in pairs)

    assert worst_error(chances) < 4 < worst_error(np.broadcast_to(lattice.demand, chances.shape))


@pytest.mark.parametrize("choose", [farthest_base, nearest_empty_base])
def test_only_lost_calls_leave_more_ambulances_idle_than_the_revealed_times_say(choose):
    excess = []
    for seed in range(6):
        step = 2 if seed % 2 else None
        scenario = tiny_city(seed, hospitals=True, horizon_hours=30, time_step_minutes=step)
        (episode,) = episodes_of(scenario, 1)
        (calls,), _ = relaxed(scenario, [episode])
        idle = fleet_log(scenario, episode, choose)[0].sum(axis=1)
        for call, count in enumerate(idle):
            lost = np.sum((idle[:call] == 0) & (calls.release[:call] > call))
            assert count <= calls.most_idle[call] + lost
            excess.append(count - max(calls.most_idle[call], 0))
    assert max(excess) > 0


def test_driving_far_in_order_to_lose_a_long_call_does_not_beat_it():
    travel = [[0, 0, 5], [0, 0, 5], [0, 0, 0]]
    scenario = town(travel, [1, 0, 0], [1, 2], home_bases=[0], horizon_hours=2)
    scenario = scenario.replace(scene_minutes={"distribution": "empirical", "values": [1, 90]})
    episode = scripted_calls([(0, 0, 1), (3, 0, 90), (10, 0, 1), (20, 0, 1), (30, 0, 1)])
    (calls,), (value,) = relaxed(scenario, [episode])
    assert np.sum(calls.most_idle > 0) == 2
    assert value == best_play(env_for(scenario), episode) == 4


@pytest.mark.parametrize("seed", range(6))
def test_with_one_node_of_demand_no_sequence_of_actions_beats_it(seed):
    rng = np.random.default_rng(seed)
    keys = {"ambulances": 1 + seed % 3, "calls_per_hour": 14, "horizon_hours": 0.5}
    scene = {"distribution": "empirical", "values": [0, 1, 2, 15]}
    travel = rng.integers(1, 9, (3, 3)) * (1 - np.eye(3))
    scenario = town(travel, [1, 0, 0], [1, 2], scene_minutes=scene, **keys)
    scenario = scenario.replace(
        threshold_minutes=travel[1:, 0].min(), time_step_minutes=1 if seed > 2 else None
    )
    episodes = episodes_of(scenario, 15)
    best = np.array([best_play(env_for(scenario), episode) for episode in episodes])
    assert best.any()
    assert (relaxed(scenario, episodes)[1] >= best - 1e-9).all()


@pytest.mark.parametrize("seed", range(12))
def test_it_is_not_below_the_exact_optimum(seed):
    scene = constant(4) if seed % 2 else {"distribution": "empirical", "values": [2, 8]}
    extras = {"hospitals": seed % 4 == 0, "hourly": seed % 5 == 1, "ambulances": 1 + seed % 3 // 2}
    scenario = tiny_city(seed, time_step_minutes=2, scene_minutes=scene, **extras)
    episodes = episodes_of(scenario, 100)
    optimum = bound_totals("exact", scenario, episodes[:1])
    assert lead_in_errors(bound_totals("hypercube", scenario, episodes), optimum) > -3.5


def test_it_sees_that_a_call_empties_the_base_that_matters_most():
    # With one of two ambulances busy, `loss-system` has the other at the busy node.
    scenario = town(2 * (1 - np.eye(2)), [7, 3], [0, 1], ambulances=2, horizon_hours=30)
    episodes = episodes_of(scenario, 30)
    pooled, bound = (bound_totals(n, scenario, episodes) for n in ("loss-system", "hypercube"))
    assert bound.mean() < pooled.mean() - 2 * pooled.std() / np.sqrt(len(pooled))


def test_the_control_variate_has_a_mean_of_zero_and_removes_noise():
    scenario = tiny_city(4, hospitals=True, ambulances=3, calls_per_hour=3, horizon_hours=5)
    episodes = episodes_of(scenario, 300)
    values = relaxed(scenario, episodes)[1]
    noise = values - bound_totals("hypercube", scenario, episodes)
    assert abs(lead_in_errors(noise, 0)) < 3.5
    assert np.std(values - noise) < 0.3 * values.std()


def test_an_episode_with_no_call_is_worth_nothing():
    assert relaxed(tiny_city(0), [scripted_calls([])])[1] == [0]


def test_its_limits_and_its_place_in_a_default_grade():
    def line(bases):
        travel = abs(np.arange(bases) - np.arange(bases)[:, None])
        keys = {"ambulances": 16, "calls_per_hour": 8, "horizon_hours": 24}
        return make_bound("hypercube", town(travel, [1] * bases, list(range(bases)), **keys))

    assert line(17).quick_episodes() >= 10
    assert line(17).default_exclusion() is None
    assert (line(20).refusal(), line(20).quick_episodes()) == (None, 0)
    assert "21 bases is past its limit of 20" in line(21).refusal()
    assert "value-penalty" in make_bound("hypercube", "toy").default_exclusion()

"""Policies that are searched for, or built, to beat the bounds."""

import gymnasium
import numpy as np
import pytest

from ems_gym import RedeployLayout, make_agent
from ems_gym.bounds.redeploy._bounding_system.system import bounding_system
from ems_gym.bounds.redeploy.queueing import QueueingEvaluator
from tests.bounds.redeploy.loss_system.towns import (
    bound_totals,
    constant,
    episodes_of,
    lead_in_errors,
    policy_totals,
    town,
)
from tests.helpers.cities import RULE_COMBINATIONS, rules_id, tiny_city

pytestmark = pytest.mark.solver

FORCED_DISPATCH = [rules for rules in RULE_COMBINATIONS if rules["dispatch"] == "closest"]
CANDIDATES, WORLDS_EACH, GENERATIONS = 32, 16, 4


def searched_policy(scenario):
    """The cross-entropy method, over policies that score each action linearly."""
    worlds = CANDIDATES * WORLDS_EACH
    envs = gymnasium.make_vec("ems_gym:EMSRedeploy-v0", num_envs=worlds, scenario=scenario)
    shape = (envs.single_observation_space.shape[0], envs.single_action_space.n)
    rng, centre, deviation = np.random.default_rng(0), np.zeros(shape), np.ones(shape)
    for generation in range(GENERATIONS):
        weights = rng.normal(centre, deviation, (CANDIDATES, *shape)).astype(np.float32)
        observations, info = envs.reset(seed=generation)
        earned, running = np.zeros(worlds), np.ones(worlds, bool)
        while running.any():
            scores = observations.reshape(CANDIDATES, WORLDS_EACH, -1) @ weights
            scores = np.where(info["action_mask"], scores.reshape(worlds, -1), -np.inf)
            observations, rewards, ended, _, info = envs.step(scores.argmax(axis=1))
            earned += rewards * running
            running &= ~ended
        elite = weights[np.argsort(earned.reshape(CANDIDATES, -1).sum(axis=1))[-6:]]
        centre, deviation = elite.mean(axis=0), elite.std(axis=0)
    return lambda seen, info: int(np.where(info["action_mask"], seen @ centre, -np.inf).argmax())


def check_unbeaten(scenario, count):
    name = "queueing" if scenario.when_all_busy == "queue" else "loss-system"
    episodes = episodes_of(scenario, count)
    tighter = bound_totals(name, scenario, episodes)
    assert lead_in_errors(bound_totals(name, scenario, episodes, published=True), tighter) > -4
    for policy in (
        searched_policy(scenario),
        make_agent("mexclp", scenario, rho=0.3, alpha=0.5, move_cost=0.01),
        make_agent("nearest-base", scenario),
    ):
        assert lead_in_errors(policy_totals(policy, scenario, episodes), tighter) < 4


@pytest.mark.parametrize("rules", FORCED_DISPATCH, ids=rules_id)
@pytest.mark.parametrize("shape", ["grid", "graph", "matrix"])
def test_no_policy_beats_the_bound_on_a_random_city(rules, shape):
    seed = 10 * FORCED_DISPATCH.index(rules) + len(shape)
    discrete = rules["when_all_busy"] == "lose" and seed % 4 == 0
    scenario = tiny_city(
        seed,
        shape,
        hospitals=seed % 3 == 0,
        hourly=seed % 7 < 3,
        horizon_hours=12,
        time_step_minutes=2 if discrete else None,
        **rules,
    )
    check_unbeaten(scenario, 80)


def first_base(observation, info):
    return 0


def test_declining_far_calls_would_beat_the_published_form():
    forced = town([[0, 30], [30, 0]], [1, 1], [0])
    scenario = forced.replace(dispatch="agent")
    layout, episodes = RedeployLayout(scenario), episodes_of(scenario, 30)

    def near_calls_only(observation, info):
        return layout.pass_action if observation[layout.node][0] else layout.first_ambulance

    published = bound_totals("loss-system", forced, episodes, published=True)
    assert lead_in_errors(policy_totals(near_calls_only, scenario, episodes), published) > 4
    assert lead_in_errors(policy_totals(first_base, forced, episodes), published) < -4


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


def test_a_base_that_is_quick_to_reach_but_slow_to_leave_shortens_the_trip_back():
    travel = [[0, 1, 9], [40, 0, 0], [9, 2, 0]]
    scenario = town(travel, [0, 1, 0], [0, 2], threshold_minutes=2, home_bases=[0])
    episodes = episodes_of(scenario, 30)
    played = policy_totals(lambda observation, info: 1, scenario, episodes)
    bound = bound_totals("loss-system", scenario, episodes)
    assert 0.95 * bound.sum() < played.sum() <= bound.sum()


def test_the_trip_back_starts_at_the_hospital():
    hospitals = {"sites": [0], "transport_probability": 1, "handover_minutes": constant(2)}
    scenario = town([[0, 1], [20, 0]], [0, 1], [0], hospitals=hospitals)
    episodes = episodes_of(scenario, 10)
    played = policy_totals(first_base, scenario, episodes)
    assert bound_totals("loss-system", scenario, episodes) == pytest.approx(played)


def test_waiting_calls_are_timely_where_no_base_reaches():
    scenario = town(
        [[0, 7], [7, 0]],
        [0, 1],
        [0],
        when_all_busy="queue",
        threshold_minutes=6,
        scene_minutes=constant(1),
        calls_per_hour=40,
        horizon_hours=5,
    )
    episodes = episodes_of(scenario, 30)
    played = policy_totals(first_base, scenario, episodes)
    assert not bounding_system(scenario, 1, anywhere=False).coverage.any()
    assert played.min() > 0
    assert (played <= bound_totals("queueing", scenario, episodes) + 1e-6).all()


def test_the_queueing_bound_would_be_beaten_in_a_loss_system():
    # Each ambulance covers a tenth of the demand. The queue never drains, and so earns v(1).
    apart = 2 * (1 - np.eye(10))
    scenario = town(apart, [1] * 10, list(range(10)), ambulances=10, calls_per_hour=62)
    scenario = scenario.replace(horizon_hours=30, home_bases=list(range(10)))
    system, episodes = bounding_system(scenario, 10, anywhere=False), episodes_of(scenario, 10)
    queued = QueueingEvaluator(system, np.zeros(1), system.coverage[:1])
    played = policy_totals(make_agent("home", scenario), scenario, episodes)
    assert lead_in_errors(played, list(map(queued, episodes))) > 4
    assert lead_in_errors(played, bound_totals("loss-system", scenario, episodes)) < -4

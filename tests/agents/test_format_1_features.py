"""The features of format 1 agents, against sums over nodes written out plainly."""

import numpy as np
import pytest
from scipy import integrate

from ems_gym import load_scenario
from ems_gym.agents._ppo.format_1 import redeploy_features as columns
from ems_gym.agents._ppo.format_1.redeploy_features import city_tables
from ems_gym.agents.base import make_agent
from ems_gym.envs.redeploy.features.tables import WORK_STEPS
from ems_gym.envs.registry import env_for
from ems_gym.model.redeploy.city import city_of, mean_work_minutes
from ems_gym.model.redeploy.state import Decision
from ems_gym.model.redeploy.view import Status
from tests.helpers.cities import RULE_COMBINATIONS, rules_id, tiny_city
from tests.helpers.training import visited


@pytest.mark.parametrize("rules", RULE_COMBINATIONS, ids=rules_id)
def test_rows_equal_plain_sums(rules):
    seed = RULE_COMBINATIONS.index(rules)
    extras = {"time_step_minutes": 2} if seed % 5 == 0 else {}
    scenario = tiny_city(seed, None, seed % 2, seed % 3 == 0, ambulances=3, **rules, **extras)
    env, city, features = env_for(scenario), city_of(scenario), columns.RedeployFeatures(scenario)
    bases = city.bases
    for observation, info in visited(env, make_agent("random", scenario), 40):
        (rows,), (shared,) = features(observation[None], info["action_mask"][None])
        assert np.isfinite(rows).all()
        assert np.isfinite(shared).all()
        seen = env.layout.decode(observation)
        placed = seen.idle + seen.incoming
        depth = city.covers @ placed
        closest = np.where(placed > 0, city.travel.outbound, np.inf).min(axis=1)
        expected = {
            columns.IDLE_HERE: seen.idle,
            columns.INCOMING_HERE: seen.incoming,
            columns.CLOSEST_SHARE: city.demand @ (city.travel.outbound < closest[:, None]),
            **{columns.AT_DEPTH + k: (city.demand * (depth == k)) @ city.covers for k in range(3)},
        }
        if not seen.incoming.any():
            expected[columns.GAIN] = expected[columns.AT_DEPTH]
            assert shared[columns.COVERAGE] == pytest.approx(city.demand @ (depth > 0), abs=1e-6)
        for column, values in expected.items():
            np.testing.assert_allclose(rows[:bases, column], values, atol=1e-4)
        assert (shared[columns.SOON_FREE] > 0) == (seen.status == Status.ON_CALL).any()
        if seen.decision == Decision.DISPATCH:
            legal = info["action_mask"][bases:-1] > 0
            timely = (
                city.fleet.chute + seen.minutes_to_call / city.tick_minutes
                <= city.objective.threshold[0] + 1e-4
            )
            np.testing.assert_array_equal(rows[bases:-1, columns.TIMELY][legal], timely[legal])


def test_residual_work_is_the_mean_residual_life():
    scenario = load_scenario("small-city")
    busy, table = mean_work_minutes(scenario), city_tables(scenario).residual_work

    def running(minutes):
        return np.exp(-((minutes / 30) ** 3))

    for step, worked in ((0, 0.0), (WORK_STEPS // 2, busy)):
        left = integrate.quad(running, worked, 300)[0] / running(worked)
        assert table[step] * busy == pytest.approx(left, abs=0.2)


def test_a_large_map_is_sampled_closely():
    demand = np.random.default_rng(0).integers(1, 9, (40, 40)).tolist()
    scenario = load_scenario("small-city", {"grid.demand": demand, "grid.cell_miles": 0.25})
    constants, city = city_tables(scenario), city_of(scenario)
    assert len(constants.point_weight) <= 512
    assert constants.group_demand.sum() == pytest.approx(city.demand @ city.covers.any(1), abs=0.02)


@pytest.mark.parametrize("value", [-1e9, 1e9, np.nan])
def test_an_observation_outside_its_space_reads_no_stray_memory(value):
    features = columns.RedeployFeatures(load_scenario("small-city"))
    rows, _ = features(np.full((1, features.observation_size), value), np.ones((1, 4)))
    assert rows[0, :, columns.IDLE_HERE].sum() <= 4

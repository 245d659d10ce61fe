"""The `replenishment` bound: its constraints against simulated fleets, and its value."""

import numpy as np
import pytest

from ems_gym import make_bound
from ems_gym.bounds.redeploy.replenishment import LeadTimes
from ems_gym.model.redeploy.sampler import call_process_of
from tests.bounds.redeploy.fleet_log import (
    farthest_base,
    first_base,
    fleet_log,
    nearest_empty_base,
)
from tests.bounds.redeploy.towns import (
    bound_totals,
    constant,
    episodes_of,
    lead_in_errors,
    town,
)
from tests.helpers.cities import tiny_city

pytestmark = pytest.mark.solver


def fraction(name, scenario):
    (total,) = bound_totals(name, scenario, episodes_of(scenario, 1))
    return total / call_process_of(scenario).expected_calls


def least_slack_in_errors(scenario, choose, count):
    """How nearly a policy breaks the fleet's constraint or a cut, in standard errors."""
    lead_times, slacks = LeadTimes(scenario), []
    load, full_load = lead_times.loads()
    bases = range(len(scenario.geography.bases))
    empty, recent = np.stack([lead_times.cuts(base) for base in bases], axis=2)
    for episode in episodes_of(scenario, count):
        idle, committed = fleet_log(scenario, episode, choose)
        calls, staffed, lost = len(episode), (idle > 0).sum(axis=0), np.sum(~idle.any(axis=1))
        cuts = calls * (1 - empty) + recent * (committed.sum(axis=0) - staffed) - staffed
        fleet = calls * (scenario.ambulances - load) + full_load * lost - committed.sum()
        slacks.append([fleet, *cuts[empty > 0]])
    return min(lead_in_errors(column, 0) for column in np.transpose(slacks))


@pytest.mark.parametrize("choose", [nearest_empty_base, farthest_base, first_base])
@pytest.mark.parametrize("seed", range(4))
def test_simulated_fleets_satisfy_the_constraints(seed, choose):
    keys = {"hospitals": seed > 1, "time_step_minutes": 2 if seed % 2 else None, "ambulances": 3}
    assert least_slack_in_errors(tiny_city(seed, horizon_hours=6, **keys), choose, 40) > -4


@pytest.mark.parametrize("step", [None, 1])
@pytest.mark.parametrize("scene", [1, 40])
def test_refilling_one_base_from_a_busy_neighbour_does_not_break_its_cuts(step, scene):
    keys = {"ambulances": 25, "home_bases": [0] + [1] * 24, "time_step_minutes": step}
    scenario = town([[0, 2], [2, 0]], [1, 9], [0, 1], scene_minutes=constant(scene), **keys)
    scenario = scenario.replace(calls_per_hour=15, horizon_hours=10)

    def refill_at_once(trips, committed):
        return int(committed[0] > 0)

    assert least_slack_in_errors(scenario, refill_at_once, 40) > -4


def test_a_cut_has_its_closed_form():
    # Base 0's own calls end 20 minutes away from it, and those of base 1 end 5 minutes away.
    scenario = town([[0, 9, 0], [5, 0, 9], [20, 9, 0]], [0, 1, 2], [0, 1], calls_per_hour=1.8)
    own, other, ages = 0.02, 0.01, np.arange(0.0005, 30, 0.001)  # its own is back after 30
    earlier = own * np.maximum(ages - 20, 0) + other * np.maximum(ages - 5, 0)
    later = other * np.maximum(ages - 15, 0)
    empty = 0.001 * own * np.exp(-own * ages) @ (1 - ages / 6000 - earlier - later)
    found_empty, found_recent = LeadTimes(scenario).cuts(0)[:, -1]
    assert empty - 1e-3 < found_empty <= empty
    assert found_recent == pytest.approx(1 - np.exp(-own * 30), abs=1e-3)


@pytest.mark.parametrize("step", [None, 1])
def test_one_ambulance_with_no_driving_gives_erlangs_formula(step):
    scenario = town([[0]], [1], [0], time_step_minutes=step)
    load = 0.05 * (9 if step else 10)  # in steps, the tenth call finds the ambulance back
    assert 0 <= fraction("replenishment", scenario) - 1 / (1 + load) < 0.002


@pytest.mark.parametrize("seed", range(30))
def test_it_is_not_below_the_exact_optimum(seed):
    scene = (
        constant(2 * (seed % 4)) if seed % 3 else {"distribution": "empirical", "values": [2, 8]}
    )
    extras = {"hospitals": seed % 5 == 0, "ambulances": 1 + (seed % 4 > 0)}
    scenario = tiny_city(seed, time_step_minutes=2, scene_minutes=scene, **extras)
    assert fraction("replenishment", scenario) >= fraction("exact", scenario)


def test_it_charges_for_the_wait_where_each_base_stands_alone():
    # Calls take no time but the trip back, so only the lead times keep the bound below 1.
    travel = np.full((4, 4), 30) * (1 - np.eye(4))
    travel[0, 2] = travel[1, 3] = 0
    travel[2, 0] = travel[3, 1] = 6
    keys = {"ambulances": 2, "home_bases": [0, 1], "scene_minutes": constant(0)}
    scenario = town(travel, [0, 0, 1, 1], [0, 1], time_step_minutes=2, **keys)
    scenario = scenario.replace(calls_per_hour=1, horizon_hours=10)
    optimum = fraction("exact", scenario)
    assert optimum <= fraction("replenishment", scenario) < 1


def test_a_city_that_no_base_reaches_in_time_is_worth_nothing():
    assert fraction("replenishment", town([[0, 5], [5, 0]], [0, 1], [0])) < 1e-6


def test_hourly_rates_are_refused_and_small_cities_have_better_bounds():
    assert "one calls_per_hour" in make_bound("replenishment", tiny_city(0, hourly=True)).refusal()
    assert "value-penalty" in make_bound("replenishment", "toy").default_exclusion()
    assert make_bound("replenishment", "synthetic-melbourne").default_exclusion() is None

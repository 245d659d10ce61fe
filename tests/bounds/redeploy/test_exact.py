import pickle

import pytest

from ems_gym import load_scenario
from ems_gym.bounds.base import make_bound
from ems_gym.bounds.redeploy import exact
from ems_gym.bounds.redeploy.exact import optimal_total
from ems_gym.model.task import task_for
from ems_gym.support.errors import NotApplicable
from tests.bounds.redeploy.enumeration import STEP, best_policy_total, short_city
from tests.helpers.cities import tiny_city

TOY = load_scenario("toy")
HOSPITAL = {
    "sites": [2],
    "transport_probability": 0.3,
    "handover_minutes": {"distribution": "constant", "value": STEP},
}


def optimal_fraction(scenario):
    return optimal_total(scenario) / task_for(scenario).scale


@pytest.mark.parametrize(
    ("ambulances", "rate", "closest", "agent"),
    [
        (1, 0.2, 0.6459, 0.6631),
        (1, 0.3, 0.6219, 0.6461),
        (2, 0.75, 0.9036, 0.9147),
        (2, 1.5, 0.8008, 0.8323),
    ],
)
def test_reference_values_of_toy(ambulances, rate, closest, agent):
    scenario = TOY.replace(
        ambulances=ambulances, home_bases=[0, 1][:ambulances], calls_per_hour=rate
    )
    assert round(optimal_fraction(scenario), 4) == closest
    assert round(optimal_fraction(scenario.replace(dispatch="agent")), 4) == agent


def test_a_late_dispatch_brings_a_misplaced_ambulance_to_the_demand():
    lopsided = TOY.replace(
        {"grid.demand": [[1, 1], [1, 17]]},
        ambulances=1,
        home_bases=[0],
        calls_per_hour=0.6,
        dispatch="agent",
    )
    assert round(optimal_fraction(lopsided), 3) == 0.742


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "keys",
    [
        {"steps": 5},
        {"dispatch": "agent"},
        {"move_up": True},
        {"ambulances": 3},
        {"steps": 3, "dispatch": "agent", "move_up": True, "scenes": (0,)},
        {"ambulances": 1, "scenes": (0, STEP)},
        {"steps": 3, "hospitals": HOSPITAL, "scenes": (0,)},
    ],
    ids=lambda keys: "-".join(keys),
)
def test_it_equals_a_search_over_all_policies_in_the_environment(seed, keys):
    scenario = short_city(seed, **keys)
    # With one scene time and no hospital, the agent's own observations are enough.
    best = best_policy_total(scenario, knows_endings="scenes" in keys)
    assert optimal_total(scenario) == pytest.approx(best)


def test_an_agent_that_does_not_learn_how_calls_end_does_no_better():
    cities = [short_city(seed, scenes=(0, 2 * STEP)) for seed in range(3)]
    margins = [optimal_total(scenario) - best_policy_total(scenario, False) for scenario in cities]
    assert min(margins) > -1e-9


def test_with_no_travel_it_is_the_loss_of_one_server():
    # Busy or idle is a two-state chain, if service ends with the same chance in each step.
    scene = {"distribution": "exponential", "mean": 7}
    scenario = TOY.replace(
        {"grid.demand": [[1]], "grid.bases": [[0, 0]]},
        ambulances=1,
        home_bases=[0],
        chute_minutes=0,
        calls_per_hour=6,
        horizon_hours=5,
        scene_minutes=scene,
    )
    idle, total, ends = 1.0, 0.0, float(scenario.scene_minutes.cdf(1))
    for _ in range(300):
        total += 0.1 * idle
        idle = 0.9 * idle + (1 - 0.9 * idle) * ends
    assert total - 1e-9 <= optimal_total(scenario) <= total + 30e-6


def test_cutting_off_long_calls_errs_upward(monkeypatch):
    scenario = tiny_city(4, ambulances=2, hospitals=True, time_step_minutes=2)
    fine = optimal_total(scenario)
    monkeypatch.setattr(exact, "TAIL", 0.5)
    assert fine + 1e-4 < optimal_total(scenario) < fine + 0.5 * task_for(scenario).scale


def test_every_episode_gets_the_same_total():
    evaluate, task = pickle.loads(pickle.dumps(make_bound("exact", TOY).evaluator())), task_for(TOY)
    assert {round(evaluate(task.episode(key)) / task.scale, 4) for key in range(3)} == {0.8008}
    assert make_bound("exact", TOY).quick_episodes() >= 1000


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"time_step_minutes": None}, "discrete time"),
        ({"when_all_busy": "queue"}, "when_all_busy"),
        ({"en_route_dispatch": True}, "en_route_dispatch"),
        ({"ambulances": 2000, "home_bases": None}, "values in a table"),
        ({"horizon_hours": 100_000}, "updates"),
        ({"time_step_minutes": 0.001}, "20,000 time steps"),
    ],
)
def test_refusals(keys, reason):
    bound = make_bound("exact", TOY.replace(**keys))
    assert bound.quick_episodes() == 0
    with pytest.raises(NotApplicable, match=reason):
        bound.evaluator()

"""The dual value against the true optimum, with priorities, delay, diversion and classes."""

import numpy as np
import pytest

from ems_gym.bounds.redeploy.lagrangian.prices import dual_value
from ems_gym.model.redeploy.city import city_of
from ems_gym.scenario.table import RESPONSE_PLAN_KEYS
from tests.bounds.redeploy.lagrangian.cases import (
    free,
    least_dual_value,
    matrix_city,
    random_case,
    searched,
    timing_on_scene,
    valid_model,
)
from tests.bounds.redeploy.lagrangian.optimum import optimum
from tests.bounds.redeploy.lagrangian.proof_halves import slack
from tests.helpers.cities import RULE_COMBINATIONS, rules_id, with_response_plan

ALL_BUT_DIVERSION = [key for key in RESPONSE_PLAN_KEYS if key != "diversion"]


def random_plan_case(seed, discrete, ambulances, calls, keys, **rules):
    """With diversion the calls bunch, and the less urgent tend to come first."""
    plain, timing = random_case(seed, discrete, ambulances, calls, **rules)
    scenario, rng = with_response_plan(plain, seed, keys), np.random.default_rng([seed, 2])
    rounded, city = np.ceil if discrete else np.array, city_of(scenario)
    priority = rng.integers(len(city.objective.share), size=calls)
    if len(city.objective.share) == 3 and scenario.diversion and seed % 2:  # not transitive
        scenario = scenario.replace({"diversion.low": ["medium"]})
    if scenario.diversion:
        priority[:2] = len(city.objective.share) - 1, rng.integers(len(city.objective.share) - 1)
        timing = timing._replace(arrival=np.cumsum(rounded(rng.exponential(2.5, calls))))
    return scenario, timing._replace(
        work=timing.work - plain.chute_minutes + city.fleet.rolling_chute,
        priority=priority,
        delay=rounded(rng.choice([0, 0.7, 2], calls)) * ("dispatch_delay_minutes" in keys),
    )


@pytest.mark.parametrize("rules", RULE_COMBINATIONS, ids=rules_id)
def test_no_prices_and_no_resolution_go_below_the_optimum(rules):
    cases = [(1, 4, ["diversion"]), (2, 3, RESPONSE_PLAN_KEYS), (2, 3, ALL_BUT_DIVERSION)]
    for case, size_and_keys in enumerate(cases):
        seed = 3 * RULE_COMBINATIONS.index(rules) + case
        scenario, timing = random_plan_case(seed, seed % 5 < 2, *size_and_keys, **rules)
        assert least_dual_value(scenario, timing, seed, 40) >= optimum(scenario, timing) - 1e-9


@pytest.mark.parametrize("seed", range(8))
def test_one_ambulance_that_may_decline_and_is_never_diverted_is_valued_exactly(seed):
    rules = {"dispatch": "agent", "en_route_dispatch": seed % 2 == 1}
    scenario, timing = random_plan_case(seed, True, 1, 4, ALL_BUT_DIVERSION, **rules)
    value = dual_value(valid_model(scenario, knots=20_000), timing, *free(timing))
    assert value == pytest.approx(optimum(scenario, timing), abs=1e-3)


def test_each_class_earns_its_own_rewards():
    scenario = matrix_city(
        [[0, 9], [9, 0]],
        [3, 1],
        bases=[0, 1],
        homes=[0, 1],
        priorities=[{"name": "all", "share": 1, "weight": 4}],
        ambulance_classes=["BLS", "ALS"],
        class_rewards={"ALS": {"all": 1}, "BLS": {"all": 0.5}},
    )
    timing = timing_on_scene(scenario, [0], [5])
    assert optimum(scenario, timing) == 2.5
    assert dual_value(valid_model(scenario), timing, *free(timing)) == pytest.approx(2.5)


# Each trap is a city where a policy beats the program that lacks one of its provisions.

HIGH, LOW = 0, 1
# Node 1 is half way from node 2 to node 0, and node 3 lies on the other side.
STREET = [[0, 2, 4, 5], [2, 0, 2, 7], [4, 2, 0, 9], [5, 7, 9, 0]]


def diverting_city(minutes, demand, bases, homes, high_minutes, low_minutes, **keys):
    high = {"name": "high", "share": 0.5, "threshold_minutes": high_minutes}
    keys |= {"priorities": [high, {"name": "low", "share": 0.5}], "diversion": {"low": ["high"]}}
    return matrix_city(minutes, demand, bases, homes, threshold_minutes=low_minutes, **keys)


def test_trap_a_diverted_ambulance_is_where_no_base_is():
    """Two minutes into its drive to the low call, it is in reach of the high one."""
    scenario = diverting_city(STREET, [1, 0, 0, 0], [2], [0], high_minutes=2, low_minutes=1)
    model, timing = valid_model(scenario), timing_on_scene(scenario, [0, 3], [9, 9], [LOW, HIGH])
    assert optimum(scenario, timing) == 1
    assert dual_value(model._replace(diverts=None), timing, *free(timing)) == 0
    assert dual_value(model, timing, *searched(scenario, timing)) >= 1


def test_trap_another_ambulance_takes_over_the_displaced_call():
    """The first is diverted as above, and the second still reaches the low call in time."""
    scenario = diverting_city(STREET, [1, 0, 0, 0], [2, 3], [0, 1], high_minutes=2, low_minutes=8)
    model, timing = valid_model(scenario), timing_on_scene(scenario, [0, 3], [9, 9], [LOW, HIGH])
    answer, move = np.array([[1.0], [0.0]]), np.zeros(2)
    assert optimum(scenario, timing) == 2
    # The low call's price, and for each ambulance the better of two roles: to pay that price and be
    # diverted, for 1 and the credit, or to take the call over, for 1 less the credit.
    for credit in (0.0, 0.25, 0.5, 1.0):
        value = dual_value(model, timing, answer, move, np.array([[0, credit], [0, 0]]))
        assert value == pytest.approx(1 + 2 * max(credit, 1 - credit))


def fork_where_the_agent_may_pass():
    """Two nodes are each 2 minutes from the base. The high call comes on the way to the low one."""
    minutes = [[0, 9, 2], [9, 0, 2], [2, 2, 0]]
    rules = {"dispatch": "agent", "when_all_busy": "queue"}
    scenario = diverting_city(minutes, [1, 1, 0], [2], [0], 2.5, 2, **rules)
    scenario = scenario.replace({"priorities.low.weight": 0.25})
    return scenario, timing_on_scene(scenario, [0, 1], [1.25, 9], [LOW, HIGH])


def test_trap_an_agent_lets_a_call_wait_only_where_that_is_timely():
    """It passes if both calls are at one node, and otherwise diverts."""
    scenario, timing = fork_where_the_agent_may_pass()
    model, unseen = valid_model(scenario), valid_model(scenario.replace(dispatch="closest"))
    assert optimum(scenario, timing) == 1.125
    assert dual_value(model._replace(wait_cover=unseen.wait_cover), timing, *free(timing)) < 1.01
    assert dual_value(model, timing, *free(timing)) >= 1.125


def test_trap_an_agent_lets_a_call_wait_only_where_it_is_cheap():
    """The fleet pays pi = 2 at one node, and rho = 1 in place of pi = 0 at the other."""
    scenario, timing = fork_where_the_agent_may_pass()
    model, prices = valid_model(scenario), (np.array([[0.0, 0], [2, 0]]), *free(timing)[1:])
    unseen = model._replace(waiting_is_seen=False)
    assert slack(scenario, timing, unseen, [prices])[0, -1] == pytest.approx(-0.5)
    assert slack(scenario, timing, model, [prices])[0, -1] == pytest.approx(0)


def chain_of_three(homes, scene, **keys):
    """A low, a medium and a high call come a minute apart, 5 minutes from the base."""
    priorities = [{"name": name, "share": 1 / 3} for name in ("high", "medium", "low")]
    keys |= {"priorities": priorities, "diversion": {"low": ["medium"], "medium": ["high"]}}
    scenario = matrix_city([[0, 5], [5, 0]], [1, 0], [1], homes, threshold_minutes=9, **keys)
    return scenario, timing_on_scene(scenario, [0, 1, 2], scene, [2, 1, 0])


def test_trap_a_call_displaces_in_turn_one_that_it_cannot_divert():
    """The high call takes the medium one's ambulance, so the medium one takes the low one's."""
    scenario, timing = chain_of_three([0, 0], [30, 30, 30], dispatch="agent")
    model = valid_model(scenario)
    # The low call's ambulance nets that call's credit, and then the medium call's reward.
    prices = np.array([[0.0], [3], [3]]), np.zeros(3), np.array([[1.0, 1], [0, 0], [0, 0]])
    no_chains = model._replace(displacing=model.displacing._replace(in_turn=np.zeros((3, 3), bool)))
    assert slack(scenario, timing, no_chains, [prices])[0, :2] == pytest.approx(-1)
    assert slack(scenario, timing, model, [prices])[0, :2] == pytest.approx(0)


def test_displaced_calls_that_take_no_time_are_each_worth_one_call():
    """One ambulance is diverted twice, and then takes both calls from the queue in one instant."""
    scenario, timing = chain_of_three([0], [0, 0, 1], when_all_busy="queue")
    assert optimum(scenario, timing) == 3
    # It nets the two raised credits, and the fleet pays 1 for each call. With no credits it would
    # take a call over in every period until the deadline.
    prices = np.array([[0.0], [0], [1]]), *free(timing)[1:]
    assert dual_value(valid_model(scenario), timing, *prices) == pytest.approx(5, abs=0.01)

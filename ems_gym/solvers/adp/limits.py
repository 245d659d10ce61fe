"""What a fit and a search cost, judged from a scenario's size, and the sizes that are refused.

The seconds are rough fits to measured times.
"""

import math

import numpy as np

from ems_gym.model.redeploy.city import city_of, offered_load
from ems_gym.model.redeploy.sampler import call_process_of
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.solvers.adp.basis import LAYER_COUNT, words_in_a_layer
from ems_gym.solvers.adp.fitting import ROUNDS, calls_in_a_round
from ems_gym.support.checks import real_number

MAX_TABLE_ENTRIES = 200_000_000  # of five bytes each
MAX_FIT_SECONDS, QUICK_FIT_SECONDS = 3600, 50


def checked_effort(effort: float) -> float:
    return real_number("effort", effort, 0.01, 100)


def fit_refusal(scenario: RedeployScenario) -> str | None:
    city, nodes = city_of(scenario), scenario.geography.node_count
    positions = city.bases + nodes * (city.fleet.en_route or city.fleet.diverts)
    if (entries := len(city.objective.share) * positions * nodes) > MAX_TABLE_ENTRIES:
        return (
            f"has a limit of {MAX_TABLE_ENTRIES:,} responses from a place to a call, and this city "
            f"has {entries:,}; use fewer nodes"
        )
    if (seconds := fit_seconds(scenario)) > MAX_FIT_SECONDS:
        return f"would take about {seconds / 3600:.1f} hours to fit, and its limit is one"
    return None


def fit_is_quick(scenario: RedeployScenario) -> bool:
    return fit_refusal(scenario) is None and fit_seconds(scenario) <= QUICK_FIT_SECONDS


def fit_seconds(scenario: RedeployScenario) -> float:
    calls = max(calls_in_a_round(scenario), call_process_of(scenario).expected_calls / 20)
    return ROUNDS * calls * (1.6 * call_seconds(scenario) + 4e-5)


def decisions_a_call(scenario: RedeployScenario) -> int:
    return 1 + (scenario.dispatch == "agent") + scenario.move_up


def decision_seconds(scenario: RedeployScenario) -> float:
    """To value the actions of one call's decisions."""
    ambulances, bases = scenario.ambulances, len(scenario.geography.bases)
    actions = bases + ambulances * ((scenario.dispatch == "agent") + scenario.move_up * bases / 2)
    words = LAYER_COUNT * words_in_a_layer(ambulances)
    return (actions + ambulances * decisions_a_call(scenario)) * (4e-8 + 6e-10 * words)


def call_seconds(scenario: RedeployScenario) -> float:
    """To play one call and work out its penalty, with ten arrival probes in a busy time."""
    city, nodes = city_of(scenario), scenario.geography.node_count
    words = LAYER_COUNT * words_in_a_layer(city.ambulances)
    probes = 10 / max(offered_load(scenario, city), 1) * len(city.objective.share)
    each_ambulance = 6e-9 * words + probes * (1e-7 + 8e-10 * nodes)
    return 8e-6 + city.ambulances * each_ambulance + decision_seconds(scenario)


def usual_states(scenario: RedeployScenario) -> float:
    """Roughly how many states an exact search plays on from, for each call.

    They are the ways to spread the fleet over the bases, times the ways in which the calls in
    progress may have been answered.
    """
    city, by_agent = city_of(scenario), scenario.dispatch == "agent"
    classes = np.unique(city.objective.reward, axis=1, return_counts=True)[1]
    log = sum(math.log(math.comb(city.bases + count - 1, count)) for count in classes.tolist())
    log += 2 * min(offered_load(scenario, city), city.ambulances) * math.log(city.bases + by_agent)
    log += math.log(3) * scenario.move_up + math.log(2) * by_agent
    # Under these pairs of rules, a choice shifts the times of later responses too.
    log += math.log(10) * (by_agent and (city.queue or city.fleet.en_route))
    log += math.log(10) * (city.queue and not city.fleet.en_route)
    return math.exp(min(log, 700))

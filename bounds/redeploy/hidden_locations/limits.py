"""The limits of the recursion and an estimate of its cost, from a scenario's size alone."""

from math import comb

from scipy.special import binom

from ems_gym.bounds.redeploy.hidden_locations.busy_states import MAX_BUSY_STATES
from ems_gym.bounds.redeploy.hidden_locations.releases import endings_of
from ems_gym.model.redeploy.city import city_of, mean_work_minutes
from ems_gym.model.redeploy.sampler import call_process_of
from ems_gym.scenario.redeploy import RedeployScenario

MAX_BASES = 100
MAX_SLOTS = 40_000_000


def size_refusal(scenario: RedeployScenario) -> str | None:
    """Which limit the scenario passes, if any."""
    bases = len(scenario.geography.bases)
    if bases > MAX_BASES:
        return f"{bases} bases pass its limit of {MAX_BASES}"
    if _idle_set_count(scenario) * scenario.ambulances > MAX_SLOTS:
        return (
            f"{scenario.ambulances} ambulances on {bases} bases pass its limit of {MAX_SLOTS:,} "
            "table entries; use fewer of either"
        )
    calls = call_process_of(scenario).expected_calls
    if _busy_states_per_call(scenario) * calls > MAX_BUSY_STATES / 4:
        return (
            "so many calls overlap that an episode could pass its limit of "
            f"{MAX_BUSY_STATES:,} busy states; use fewer calls_per_hour or a shorter horizon"
        )
    return None


def episode_seconds(scenario: RedeployScenario, effort: int) -> float:
    """A rough fit to measured times."""
    sets = min(effort, 4 * _idle_set_count(scenario))
    calls = max(call_process_of(scenario).expected_calls, 1.0)
    return calls * (2e-3 + 1e-4 * _busy_states_per_call(scenario) + 1e-7 * sets)


def _idle_set_count(scenario: RedeployScenario) -> int:
    """The idle sets of all sizes together."""
    return comb(len(scenario.geography.bases) + scenario.ambulances, scenario.ambulances)


def _busy_states_per_call(scenario: RedeployScenario) -> float:
    """About the number of multisets of the calls that come while an ambulance may be away."""
    city, process = city_of(scenario), call_process_of(scenario)
    endings = endings_of(city, process)
    driving = city.travel.outbound[city.demand > 0].max(axis=1, keepdims=True) + endings.onward
    away = driving[endings.chance > 0].max() + mean_work_minutes(scenario) / city.tick_minutes / 2
    calls = min(process.rate.max() * away, process.expected_calls)
    return float(binom(calls + scenario.ambulances, scenario.ambulances))

"""The limits of the recursion and a guess at its cost, from a scenario's size alone."""

from math import comb

from scipy.special import binom

from ems_gym.bounds.redeploy.hidden_locations.delays import endings_of
from ems_gym.bounds.redeploy.hidden_locations.schedules import MAX_SCHEDULES
from ems_gym.envs.redeploy.city import city_of, mean_work_minutes
from ems_gym.envs.redeploy.sampler import call_process_of
from ems_gym.scenario.redeploy import RedeployScenario

MAX_BASES = 100
MAX_SLOTS = 40_000_000
# What a call and a schedule cost besides their sets, in sets.
_CALL_COST = 20_000
_SCHEDULE_COST = 1_000


def past_limits(scenario: RedeployScenario) -> str | None:
    """Which limit the scenario passes, if any."""
    bases = len(scenario.geography.bases)
    if bases > MAX_BASES:
        return f"{bases} bases pass its limit of {MAX_BASES}"
    if _sets(scenario) * scenario.ambulances > MAX_SLOTS:
        return (
            f"{scenario.ambulances} ambulances on {bases} bases pass its limit of {MAX_SLOTS:,} "
            "table entries; use fewer of either"
        )
    if _schedules_a_call(scenario) * call_process_of(scenario).expected_calls > MAX_SCHEDULES / 4:
        return (
            "so many calls overlap that an episode could pass its limit of "
            f"{MAX_SCHEDULES:,} schedules; use fewer calls_per_hour or a shorter horizon"
        )
    return None


def episode_cost(scenario: RedeployScenario, sets_a_call: int) -> float:
    """In sets valued."""
    schedules = _schedules_a_call(scenario)
    sets = min(sets_a_call, 4 * _sets(scenario))
    calls = max(call_process_of(scenario).expected_calls, 1.0)
    return calls * (_CALL_COST + _SCHEDULE_COST * schedules + sets)


def _sets(scenario: RedeployScenario) -> int:
    return comb(len(scenario.geography.bases) + scenario.ambulances, scenario.ambulances)


def _schedules_a_call(scenario: RedeployScenario) -> float:
    """About the multisets of the calls that come while an ambulance may be away."""
    city, process = city_of(scenario), call_process_of(scenario)
    endings = endings_of(city, process)
    delays = city.outbound[city.demand > 0].max(axis=1, keepdims=True) + endings.onward
    away = delays[endings.chance > 0].max() + mean_work_minutes(scenario) / city.tick_minutes / 2
    calls = min(process.rate.max() * away, process.expected_calls)
    return float(binom(calls + scenario.ambulances, scenario.ambulances))

"""Which agents play in a grade that names none, and on how many episodes.

Costs follow from the scenario's size and never from a clock, so a grade always repeats. They are
rough fits to measured times.
"""

import logging
import math
from collections.abc import Container

from ems_gym.agents.base import Agent, agent_class, agent_names, make_agent
from ems_gym.model.redeploy.city import city_of
from ems_gym.model.redeploy.sampler import call_process_of
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.scenario.table import Scenario
from ems_gym.support.errors import NotApplicable

DEFAULT_EPISODES = 1000
MIN_EPISODES = 10
# A city on which the default episodes would take longer than this is large. There, tuning and
# bounds need more of the time, and few episodes hold enough calls, so play gets less.
MAX_SECONDS = 110
_SECONDS_ON_A_LARGE_CITY = 30
_MAX_SECONDS_FOR_AN_AGENT = 30  # to tune it, and as much again for `MIN_EPISODES`

_log = logging.getLogger("ems_gym")


def baseline_agents(scenario: Scenario, but: Container[str] = ()) -> dict[str, Agent]:
    """The built-in agents that apply and are quick, except those named in `but`."""
    agents, (quick, slow) = {}, baseline_names(scenario)
    for name in slow:
        if name not in but:
            _log.warning("agent %s is slow on a city this large; ask with --agent %s", name, name)
    for name in quick:
        try:
            if name not in but:
                agents[name] = make_agent(name, scenario)
        except NotApplicable as reason:
            _log.warning("agent %s is left out: %s", name, reason)
    return agents


def baseline_names(scenario: Scenario) -> tuple[list[str], list[str]]:
    """The baselines that a grade plays, and those that it leaves out as too slow."""
    kind = scenario.kind
    names = [name for name in agent_names(kind) if agent_class(name, kind).is_baseline(scenario)]
    slow = [name for name in names if _is_slow(name, scenario)]
    return [name for name in names if name not in slow], slow


def baseline_episodes(scenario: Scenario) -> int:
    """How many episodes the baselines play, unless the caller says."""
    if not isinstance(scenario, RedeployScenario):
        return DEFAULT_EPISODES
    seconds = sum(_episode_seconds(name, scenario) for name in baseline_names(scenario)[0])
    if DEFAULT_EPISODES * seconds <= MAX_SECONDS:
        return DEFAULT_EPISODES
    count = MIN_EPISODES * max(int(_SECONDS_ON_A_LARGE_CITY / seconds / MIN_EPISODES), 1)
    _log.warning(
        "playing %d episodes, since %s would take about %d minutes here; --episodes plays more",
        *(count, f"{DEFAULT_EPISODES:,}", math.ceil(DEFAULT_EPISODES * seconds / 60)),
    )
    return count


def _is_slow(name: str, scenario: Scenario) -> bool:
    """`home` always plays, so that there is a score."""
    if not isinstance(scenario, RedeployScenario) or name == "home":
        return False
    from ems_gym.agents.redeploy.mexclp.search import tuning_seconds

    tuning = tuning_seconds(scenario) if name == "mexclp" else 0.0
    return max(tuning, MIN_EPISODES * _episode_seconds(name, scenario)) > _MAX_SECONDS_FOR_AN_AGENT


def _episode_seconds(name: str, scenario: RedeployScenario) -> float:
    """To play and score one episode. The terms are microseconds for each call."""
    ambulances, bases = scenario.ambulances, len(scenario.geography.bases)
    decisions = 1 + (scenario.dispatch == "agent") + scenario.move_up
    a_call = decisions * (8 + 0.04 * ambulances) + 1.5 + 0.05 * ambulances
    if name in ("mexclp", "generalist"):
        covers, _ = city_of(scenario).demand_groups
        # A move-up tries each idle ambulance at every base. En route, `generalist` does that too.
        tries_moves = scenario.move_up and (name == "mexclp" or scenario.en_route_dispatch)
        a_call += covers.sum() * (1e-3 * (name == "mexclp") + 2e-4 * ambulances * tries_moves)
        if name == "generalist":
            a_row = (0.05 + 4e-4 * min(len(covers), 1000)) * min(decisions, 2)
            a_call += decisions * (20 + (ambulances + bases) * a_row)
    if name == "adp":
        from ems_gym.solvers.adp.limits import decision_seconds

        a_call += decisions * 20 + 1e6 * decision_seconds(scenario)
    return float(1e-6 * a_call * call_process_of(scenario).expected_calls)

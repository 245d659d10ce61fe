"""The simple policies of section 2.6. All of them answer every high-priority call that they can."""

from typing import Any, Literal

import numpy as np

from ems_gym.envs.dispatch.rules import grid_shape
from ems_gym.scenario.dispatch import DispatchScenario
from ems_gym.scenario.loading import ScenarioLike, load_kind
from ems_gym.solvers.dispatch import chains
from ems_gym.solvers.dispatch.mdp import Mdp, Policy, size_refusal, stage_if, state_count
from ems_gym.support.checks import whole_number
from ems_gym.support.errors import InputError, NotApplicable, suggestion

Family = Literal["single", "diagonal"]

MAX_SEARCH_WORK = 20_000_000  # thresholds times states
QUICK_SEARCH_WORK = 500_000


def admits_low(scenario: DispatchScenario, family: Family, threshold: int, i: Any, j: Any) -> Any:
    """Whether a threshold policy sends a unit to a low-priority call in a state, or in each."""
    if family == "single":
        return (j < scenario.bls) | (i < threshold)
    return i + np.minimum(j, scenario.bls) < threshold


def largest_threshold(scenario: DispatchScenario, family: Family) -> int:
    """The threshold at which a family's policy is the myopic one."""
    if family not in ("single", "diagonal"):
        cure = suggestion(str(family), ("single", "diagonal"))
        raise InputError(f"there is no threshold family {family!r}; {cure}")
    return scenario.als + scenario.bls * (family == "diagonal")


def search_work(scenario: DispatchScenario, family: Family) -> int:
    """The size of `best_threshold`'s search."""
    return (largest_threshold(scenario, family) + 1) * state_count(scenario)


def threshold_policy(scenario: ScenarioLike, family: Family, threshold: int) -> Policy:
    """A policy that serves low-priority calls only while fewer than `threshold` units are busy.

    `"diagonal"` counts all units. `"single"` counts ALS units, and always sends a free BLS unit.
    """
    scenario = load_kind(DispatchScenario, scenario)
    threshold = whole_number("threshold", threshold, 0, largest_threshold(scenario, family))
    if reason := size_refusal(scenario):
        raise NotApplicable(reason)
    i, j = np.indices(grid_shape(scenario))
    return Policy(admits_low(scenario, family, threshold, i, j), np.ones(i.shape, bool))


def myopic_policy(scenario: ScenarioLike) -> Policy:
    """The policy that sends a unit whenever one is free."""
    scenario = load_kind(DispatchScenario, scenario)
    return threshold_policy(scenario, "single", scenario.als)


def best_threshold(scenario: ScenarioLike, family: Family) -> int:
    """The threshold with the most long-run reward, by trying all; the largest, among equals."""
    scenario = load_kind(DispatchScenario, scenario)
    if search_work(scenario, family) > MAX_SEARCH_WORK:
        raise NotApplicable(
            f"thresholds times states come to {search_work(scenario, family):,}, and the limit of "
            f"the search is {MAX_SEARCH_WORK:,}; give a threshold, or use a smaller fleet"
        )
    mdp = Mdp(scenario)
    gains = np.empty(largest_threshold(scenario, family) + 1)
    is_long = search_work(scenario, family) > QUICK_SEARCH_WORK / 5
    with stage_if(is_long, f"Trying {family} thresholds", len(gains)) as advance:
        for threshold in range(len(gains)):
            yes = mdp.answers(threshold_policy(scenario, family, threshold))
            gains[threshold] = chains.long_run(*mdp.chain(yes)).gain
            advance(1)
    return int(np.flatnonzero(gains >= gains.max() - 1e-13 * np.abs(gains).max())[-1])

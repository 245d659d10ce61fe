"""The myopic and threshold policies of Chong (2016), section 2.6.

All serve every high-priority call that they can. With a threshold t and N_B BLS units, a
low-priority call in state (i, j) is served if::

    single:    j < N_B  or  i < t
    diagonal:  i + min(j, N_B) < t
"""

from typing import Any, Literal

import numpy as np

from ems_gym.model.dispatch.rules import grid_shape
from ems_gym.scenario.dispatch import DispatchScenario
from ems_gym.scenario.loading import ScenarioLike, load_kind
from ems_gym.solvers.dispatch import chains
from ems_gym.solvers.dispatch.mdp import Mdp, Policy, size_refusal, stage_if, state_count
from ems_gym.support.checks import whole_number
from ems_gym.support.errors import InputError, NotApplicable, suggestion

ThresholdFamily = Literal["single", "diagonal"]

MAX_SEARCH_WORK = 20_000_000  # thresholds times states
QUICK_SEARCH_WORK = 500_000


def admits_low(
    scenario: DispatchScenario, family: ThresholdFamily, threshold: int, i: Any, j: Any
) -> Any:
    """Whether a threshold policy sends a unit to a low-priority call in a state, or in each."""
    if family == "single":
        return (j < scenario.bls) | (i < threshold)
    return i + np.minimum(j, scenario.bls) < threshold


def largest_threshold(scenario: DispatchScenario, family: ThresholdFamily) -> int:
    """The threshold at which a family's policy is the myopic one."""
    if family not in ("single", "diagonal"):
        cure = suggestion(str(family), ("single", "diagonal"))
        raise InputError(f"there is no threshold family {family!r}; {cure}")
    return scenario.als + scenario.bls * (family == "diagonal")


def search_work(scenario: DispatchScenario, family: ThresholdFamily) -> int:
    """The size of `best_threshold`'s search."""
    return (largest_threshold(scenario, family) + 1) * state_count(scenario)


def threshold_policy(scenario: ScenarioLike, family: ThresholdFamily, threshold: int) -> Policy:
    """Build the policy that serves low-priority calls only while few units are busy.

    Args:
        scenario: A dispatch scenario, the name of a shipped one, or the path of a scenario file.
        family: `"diagonal"` counts all busy units. `"single"` counts busy ALS units, and always
            sends a free BLS unit.
        threshold: A call is served while the count is below this. It runs from 0 to the number of
            units that the family counts.

    Returns:
        The policy, for `evaluate` or `solve_horizon`.

    Example:
        >>> from ems_gym.solvers import dispatch
        >>> policy = dispatch.threshold_policy("congested", "diagonal", 17)
        >>> bool(policy.low[8, 8]), bool(policy.low[8, 9])
        (True, False)
    """
    scenario = load_kind(DispatchScenario, scenario)
    threshold = whole_number("threshold", threshold, 0, largest_threshold(scenario, family))
    if reason := size_refusal(scenario):
        raise NotApplicable(reason)
    i, j = np.indices(grid_shape(scenario))
    return Policy(admits_low(scenario, family, threshold, i, j), np.ones(i.shape, bool))


def myopic_policy(scenario: ScenarioLike) -> Policy:
    """Build the policy that sends a unit whenever one is free.

    Args:
        scenario: A dispatch scenario, the name of a shipped one, or the path of a scenario file.

    Returns:
        The policy, for `evaluate` or `solve_horizon`.

    Example:
        >>> from ems_gym.solvers import dispatch
        >>> policy = dispatch.myopic_policy("congested")
        >>> round(dispatch.evaluate("congested", policy).average_reward_per_hour, 3)
        11.873
    """
    scenario = load_kind(DispatchScenario, scenario)
    return threshold_policy(scenario, "single", scenario.als)


def best_threshold(scenario: ScenarioLike, family: ThresholdFamily) -> int:
    """Find the threshold with the most long-run average reward, by trying all of them.

    Args:
        scenario: A dispatch scenario, the name of a shipped one, or the path of a scenario file.
        family: `"single"` or `"diagonal"`, as for `threshold_policy`.

    Returns:
        The best threshold, in units; the largest, among equals.

    Raises:
        NotApplicable: If thresholds times states pass 20 million.

    Example:
        >>> from ems_gym.solvers import dispatch
        >>> dispatch.best_threshold("congested", "diagonal")
        17
    """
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
            sends = mdp.actions(threshold_policy(scenario, family, threshold))
            gains[threshold] = chains.average_reward(*mdp.chain(sends)).gain
            advance(1)
    return int(np.flatnonzero(gains >= gains.max() - 1e-13 * np.abs(gains).max())[-1])

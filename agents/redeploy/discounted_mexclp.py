"""`discounted-mexclp`: the MEXCLP rule with a discount for the drive and a pull toward home bases.

With gain_j and minutes_j as in `mexclp/policy.py`, a freed ambulance goes where this is greatest::

    gain_j exp(-decay minutes_j) (1 if base j has a vacancy, else away_weight)

A base has a vacancy if fewer ambulances are there or on their way than started there. In gain_j,
an ambulance on a call counts at its last base, as one that is there with probability busy_weight.
"""

import math
from typing import Any

import numpy as np

from ems_gym.agents.redeploy.mexclp import Mexclp
from ems_gym.agents.redeploy.mexclp.policy import Parameters, coverage_map
from ems_gym.agents.redeploy.mexclp.search import MOVE_COSTS, SuccessiveHalving
from ems_gym.model.redeploy.view import Decoder
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.cache import cached_arrays

_RHOS = (0.1, 0.25, 0.4, 0.6)
_DECAYS_PER_THRESHOLD = (0.05, 0.15, 0.3, 0.5, 0.7, 1.0, 1.5)
_BUSY_WEIGHTS = (0.0, 0.25, 0.5)
_AWAY_WEIGHTS = (1.0, 0.75, 0.5, 0.1)


class DiscountedMexclp(Mexclp):
    """A variant of `mexclp` that is stronger where there are many bases to choose from.

    It has no options: its parameters are tuned on episodes that are never graded.

    Args:
        scenario: The scenario to play.

    Example:
        >>> import ems_gym
        >>> sorted(ems_gym.make_agent("discounted-mexclp", "toy").settings)
        ['away_weight', 'busy_weight', 'decay', 'rho']
    """

    name = "discounted-mexclp"

    def __init__(self, scenario: RedeployScenario) -> None:
        self.made_for = scenario
        self._cover, self._view_of = coverage_map(scenario), Decoder(scenario)
        found = cached_arrays(
            self.name, scenario.fingerprint, lambda: {"best": np.array(_tune(scenario))}
        )
        self.parameters = Parameters(*map(float, found["best"]))

    @classmethod
    def is_baseline(cls, scenario: RedeployScenario) -> bool:
        return False  # its tuning would add seconds to every default grade

    @property
    def settings(self) -> dict[str, Any]:
        named = self.parameters._asdict().items()
        return {name: value for name, value in named if name != "alpha" and math.isfinite(value)}


def _tune(scenario: RedeployScenario) -> Parameters:
    """Search two parameters at a time."""
    search = SuccessiveHalving(scenario)
    decays = [decay / max(scenario.thresholds[0], 1.0) for decay in _DECAYS_PER_THRESHOLD]
    best = search.best_varying(Parameters(_RHOS[1], 0.0, math.inf), decay=decays)
    best = search.best_varying(best, busy_weight=_BUSY_WEIGHTS, away_weight=_AWAY_WEIGHTS)
    best = search.best_varying(best, rho=_RHOS, decay=decays)
    if scenario.move_up:
        best = search.best_varying(best, rho=_RHOS, move_cost=MOVE_COSTS)
    return best

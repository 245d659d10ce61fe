"""`compliance-table`: keep the available ambulances at the bases that a nested table names.

This module plays the table, and `nested_table` finds it by integer programming.
"""

from typing import Any

import numpy as np

from ems_gym.agents.redeploy._redeployer import Redeployer
from ems_gym.model.redeploy.city import city_of, offered_load
from ems_gym.model.redeploy.view import IDLE
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.cache import cached_arrays
from ems_gym.support.errors import NotApplicable
from ems_gym.support.progress import stage

# The program's size: ambulances times groups of nodes that the same bases cover.
_QUICK_SIZE = 600
_QUICK_SIZE_WITH_MOVE_UP = 5_000
MAX_SIZE = 50_000


class ComplianceTable(Redeployer):
    """Follows a table that says where k available ambulances should stand, for every k.

    A freed ambulance fills the nearest gap in the table. With move-up, the agent makes the
    shortest move from a base with too many ambulances to one with too few.

    Args:
        scenario: The scenario to play. It is refused if its ambulances, times its groups of nodes
            that the same bases cover, pass 50,000.

    Example:
        The table's row for k ambulances is the first k bases of `order`.

        >>> import ems_gym
        >>> ems_gym.make_agent("compliance-table", "toy").settings
        {'order': [0, 1]}
    """

    name = "compliance-table"

    @classmethod
    def is_baseline(cls, scenario: RedeployScenario) -> bool:
        return _program_size(scenario) <= (
            _QUICK_SIZE_WITH_MOVE_UP if scenario.move_up else _QUICK_SIZE
        )

    def __init__(self, scenario: RedeployScenario) -> None:
        from ems_gym.agents.redeploy.compliance_table.nested_table import availability, nested_order

        super().__init__(scenario)
        if (size := _program_size(scenario)) > MAX_SIZE:
            raise NotApplicable(
                f"compliance-table's integer program has a limit of {MAX_SIZE:,} ambulances times "
                f"groups of nodes, and this city has {size:,}; use mexclp"
            )
        city = city_of(scenario)
        chances = availability(scenario.ambulances, offered_load(scenario, city))
        inputs = (*city.demand_groups, chances)
        with stage("Solving for the compliance table"):
            table = cached_arrays("nested-table", inputs, lambda: {"order": nested_order(*inputs)})
        self._order = table["order"]
        self._between_bases = city.travel.between_bases

    def choose_base(self, observation: np.ndarray) -> int:
        view = self._view_of(observation)
        is_gap = self._shortfall(view.placed, extra=1) > 0
        return int(np.where(is_gap, view.bases["drive"], np.inf).argmin())

    def choose_mover(self, observation: np.ndarray) -> int | None:
        view = self._view_of(observation)
        shortfall, base = self._shortfall(view.placed, extra=0), view.ambulances["base"]
        spare = (view.ambulances["status"] == IDLE) & (shortfall[base] < 0)
        if not spare.any():
            return None
        to_nearest_gap = self._between_bases[base][:, shortfall > 0].min(axis=1)
        return int(np.where(spare, to_nearest_gap, np.inf).argmin())

    def _shortfall(self, placed: np.ndarray, extra: int) -> np.ndarray:
        """What each base lacks of the table's row, with `extra` more ambulances to place."""
        return np.bincount(self._order[: placed.sum() + extra], minlength=len(placed)) - placed

    @property
    def settings(self) -> dict[str, Any]:
        return {"order": self._order.tolist()}


def _program_size(scenario: RedeployScenario) -> int:
    city = city_of(scenario)
    return scenario.ambulances * len(city.demand_groups[1])

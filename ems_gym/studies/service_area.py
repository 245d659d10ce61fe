"""The map on which a tiered fleet is placed."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ems_gym.scenario.loading import ScenarioLike, load_kind
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.solvers.deployment.coverage import Coverage, candidate_nodes, coverage_of
from ems_gym.studies.stand_ins import toronto_sized
from ems_gym.support.errors import InputError


@dataclass(frozen=True)
class ServiceArea:
    """Of the city, only its demand, travel times, bases, threshold and chute time count."""

    city: RedeployScenario
    anywhere: bool
    is_default: bool

    @property
    def coverage(self) -> Coverage:
        return coverage_of(self.city, self.anywhere)

    @property
    def label(self) -> str:
        return self.city.name + " (Toronto's size, made-up demand)" * self.is_default

    def locate(self, candidate: int) -> dict[str, Any]:
        """A candidate's node, its site as scenario files spell it, and its base if it is one."""
        city = self.city
        node = int(candidate_nodes(city, self.anywhere)[candidate])
        site: Any = node
        if city.grid is not None:
            site = divmod(node, city.grid.shape[1])
        elif city.graph is not None:
            site = list(city.graph.numbers)[node]
        return {"site": site, "node": node, "base": None if self.anywhere else candidate}


def service_area(
    city: ScenarioLike | None, anywhere: bool | None, overrides: Mapping[str, Any] | None
) -> ServiceArea:
    """Units stand at a named city's bases, and anywhere on the default map, unless told."""
    if city is not None:
        return ServiceArea(load_kind(RedeployScenario, city, overrides), bool(anywhere), False)
    default = toronto_sized()
    try:
        return ServiceArea(default.replace(dict(overrides or {})), anywhere is not False, True)
    except InputError as error:
        raise InputError(f"{default.name}: {error}") from None

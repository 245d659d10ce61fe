"""Place a tiered fleet on a map."""

import logging
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ems_gym.scenario.dispatch import DispatchScenario
from ems_gym.scenario.loading import ScenarioLike, load_kind
from ems_gym.solvers.deployment.solve import Status, relative_gap, solve_deployment
from ems_gym.solvers.deployment.usage import usage_of
from ems_gym.solvers.deployment.worth import Usage, worth_table
from ems_gym.studies.quiet import quietly
from ems_gym.studies.service_area import ServiceArea, service_area
from ems_gym.support.checks import real_number
from ems_gym.support.errors import InputError
from ems_gym.support.progress import stage

FORMAT = 1
GAP = 0.01
ARRIVAL_SCALE = 2.0

_log = logging.getLogger("ems_gym")


@dataclass(frozen=True)
class Station:
    site: Any  # as scenario files spell it
    node: int
    base: int | None  # None where units may stand anywhere
    als: int
    bls: int


@dataclass(frozen=True)
class Deployment:
    """A placement. No other earns more than `bound_per_hour`; `gap` is a fraction of that."""

    scenario: str
    city: str
    model: str
    als: int
    bls: int
    arrival_scale: float
    usage: Usage
    reward_per_hour: float
    bound_per_hour: float
    gap: float
    status: Status
    covered_fraction: float  # of demand, by at least one unit
    placement: tuple[Station, ...]
    _area: ServiceArea = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """What `ems-gym deploy --json` prints."""
        public = {key: value for key, value in vars(self).items() if key != "_area"}
        parts = {"usage": asdict(self.usage), "placement": list(map(asdict, self.placement))}
        return {"format": FORMAT, **public, **parts}

    def save_plot(self, path: str | PathLike[str]) -> None:
        """Draw the units over the demand, as PNG, SVG or PDF."""
        from ems_gym.plots.placement import draw_placement
        from ems_gym.support.drawing import save_figure

        units = [(station.node, station.als, station.bls) for station in self.placement]
        title = f"{self.als} ALS and {self.bls} BLS units on {self.city}"
        save_figure(draw_placement(self._area.city, units, title), Path(path))


@dataclass(frozen=True)
class Planner:
    """The settings of the program, checked once for all the fleets of a study."""

    area: ServiceArea
    arrival_scale: float = ARRIVAL_SCALE
    gap: float = GAP
    time_limit: float | None = None

    def __post_init__(self) -> None:
        real_number("arrival_scale", self.arrival_scale, 0.01, 100)
        real_number("gap, a fraction,", self.gap, 0, 0.99)
        if self.time_limit is not None:
            real_number("time_limit", self.time_limit, 0)

    def place(self, system: DispatchScenario, extended: bool) -> Deployment:
        """`system` comes from `plain_system`."""
        coverage, usage = self.area.coverage, quietly(usage_of, system, self.arrival_scale)
        worth = worth_table(system, usage, extended)
        solved = solve_deployment(coverage, worth, self.gap, self.time_limit)
        return Deployment(
            scenario=system.name,
            city=self.area.label,
            model="extended-ip" if extended else "ip",
            als=system.als,
            bls=system.bls,
            arrival_scale=float(self.arrival_scale),
            usage=usage,
            reward_per_hour=solved.value,
            bound_per_hour=solved.bound,
            gap=relative_gap(solved.value, solved.bound),
            status=solved.status,
            covered_fraction=float(coverage.shares @ coverage.depth(solved.placement).any(axis=1)),
            placement=tuple(
                Station(**self.area.locate(int(site)), als=int(units[0]), bls=int(units[1]))
                for site, units in zip(coverage.sites, solved.placement, strict=True)
                if np.any(units)
            ),
            _area=self.area,
        )


def plain_system(scenario: DispatchScenario) -> DispatchScenario:
    """The scenario under the only rules that the program models, those of section 3.3."""
    if scenario.rewards.high_bls > scenario.rewards.high_als:
        raise InputError(
            f"{scenario.name}: the deployment program needs rewards.high_bls to be at most "
            "rewards.high_als, or more ALS cover would lower its value"
        )
    plain = scenario.replace(queue=None, low_priority="bls-required", high_priority="required")
    if plain != scenario:
        _log.warning(
            "the deployment program has no queue, and sends a free unit to every high-priority "
            "call and a free BLS unit to every other; %s is planned under those rules",
            scenario.name,
        )
    return plain


def deploy(
    scenario: ScenarioLike,
    city: ScenarioLike | None = None,
    *,
    city_overrides: Mapping[str, Any] | None = None,
    anywhere: bool | None = None,
    extended: bool = False,
    arrival_scale: float = ARRIVAL_SCALE,
    gap: float = GAP,
    time_limit: float | None = None,
) -> Deployment:
    """Station a dispatch scenario's ALS and BLS units where they earn the most.

    Args:
        scenario: A dispatch scenario, for the fleet, call rates, service time and rewards.
        city: A redeployment scenario, for the map. None means a synthetic one of Toronto's size.
        city_overrides: Keys to set in the city.
        anywhere: Whether units may stand at any node. None means only on the default map.
        extended: Whether to correct for units being busy together (appendix B.2).
        arrival_scale: Multiplies the call rates of the MDP that gives phi (section 3.6.2).
        gap: Stop once the placement is proven to be within this fraction of the best.
        time_limit: Seconds after which the best placement found is returned.
    """
    system = plain_system(load_kind(DispatchScenario, scenario))
    planner = Planner(service_area(city, anywhere, city_overrides), arrival_scale, gap, time_limit)
    with stage("Placing the fleet"):
        return planner.place(system, extended)

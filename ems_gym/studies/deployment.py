"""Station a tiered fleet on a map. `ems_gym.solvers.deployment` states and solves the program."""

import logging
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ems_gym.scenario.dispatch import DispatchScenario
from ems_gym.scenario.loading import ScenarioLike, load_kind
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.solvers.deployment.coverage import candidate_nodes, coverage_of
from ems_gym.solvers.deployment.objective import FleetUsage, reward_table, usage_of
from ems_gym.solvers.deployment.solve import SolverStatus, relative_gap, solve_deployment
from ems_gym.studies.quiet import quietly
from ems_gym.studies.synthetic_maps import toronto_sized
from ems_gym.support.checks import real_number
from ems_gym.support.errors import InputError
from ems_gym.support.progress import stage

FORMAT = 1
GAP = 0.01
ARRIVAL_SCALE = 2.0

_log = logging.getLogger("ems_gym")


@dataclass(frozen=True)
class ServiceArea:
    """The map on which a fleet is placed, and whether units may stand away from its bases.

    Of the city, only its demand, its bases and which of them can reach a call in time count.
    """

    scenario: RedeployScenario
    anywhere: bool
    is_default: bool

    @property
    def label(self) -> str:
        return self.scenario.name + " (Toronto's size, made-up demand)" * self.is_default

    def locate(self, candidate: int) -> dict[str, Any]:
        """A candidate's node, its site as scenario files spell it, and its base if it is one."""
        scenario = self.scenario
        node = int(candidate_nodes(scenario, self.anywhere)[candidate])
        site: Any = node
        if scenario.grid is not None:
            site = divmod(node, scenario.grid.shape[1])
        elif scenario.graph is not None:
            site = list(scenario.graph.numbers)[node]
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


@dataclass(frozen=True)
class Station:
    """The units at one site of a `Deployment`.

    Attributes:
        site: The site as scenario files spell it: (row, column) on a grid, a label on a graph, or a
            node number in a matrix.
        node: The number of the site's node.
        base: The site's index among the city's bases, or None if units may stand anywhere.
        als: The number of ALS units there.
        bls: The number of BLS units there.
    """

    site: Any
    node: int
    base: int | None
    als: int
    bls: int


@dataclass(frozen=True)
class Deployment:
    """A placement of a tiered fleet, with a proof of how near to optimal it is.

    `deploy` returns one.

    Attributes:
        scenario: The name of the dispatch scenario.
        city: The name of the map.
        model: "ip", or "extended-ip" with correction factors.
        als: The number of ALS units.
        bls: The number of BLS units.
        arrival_scale: The factor on the call rates of the MDP that gave phi.
        usage: The inputs that came from the dispatch MDP: `als_busy`, `bls_busy`, `als_for_low`,
            `als_load` and `bls_load`.
        reward_per_hour: The program's objective at this placement.
        bound_per_hour: No placement has a higher objective than this.
        gap: The bound less the reward, as a fraction of the bound.
        status: "optimal", "within-gap", "time-limit" or "size-limit". The bound holds under each.
        covered_fraction: The fraction of demand that at least one unit can reach in time.
        placement: A `Station` for each site in use.

    Example:
        >>> from ems_gym.studies import deploy
        >>> deployment = deploy("toronto", city="small-city", gap=0)
        >>> deployment.status, deployment.als, deployment.bls, deployment.covered_fraction > 0.99
        ('optimal', 19, 20, True)
    """

    scenario: str
    city: str
    model: str
    als: int
    bls: int
    arrival_scale: float
    usage: FleetUsage
    reward_per_hour: float
    bound_per_hour: float
    gap: float
    status: SolverStatus
    covered_fraction: float
    placement: tuple[Station, ...]
    _area: ServiceArea = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The deployment as plain data.

        Returns:
            What `ems-gym deploy --json` prints: `format`, and a key for each attribute.

        Example:
            >>> from ems_gym.studies import deploy
            >>> deploy("toronto", city="toy").to_dict()["model"]
            'ip'
        """
        public = {key: value for key, value in vars(self).items() if key != "_area"}
        parts = {"usage": asdict(self.usage), "placement": list(map(asdict, self.placement))}
        return {"format": FORMAT, **public, **parts}

    def save_plot(self, path: str | PathLike[str]) -> None:
        """Draw the units over the demand.

        Args:
            path: The file to write. It ends in .png, .svg or .pdf.

        Example:
            >>> from ems_gym.studies import deploy
            >>> deploy("toronto", city="toy").save_plot("map.png")
        """
        from ems_gym.plots.placement import draw_placement
        from ems_gym.support.drawing import save_figure

        units = [(station.node, station.als, station.bls) for station in self.placement]
        title = f"{self.als} ALS and {self.bls} BLS units on {self.city}"
        save_figure(draw_placement(self._area.scenario, units, title), Path(path))


@dataclass(frozen=True)
class DeploymentIP:
    """The integer program on one map. Its settings are checked once for all fleets of a study."""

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
        """Solve for the fleet of `system`, which has been through `with_ip_rules`."""
        coverage = coverage_of(self.area.scenario, self.area.anywhere)
        usage = quietly(usage_of, system, self.arrival_scale)
        rewards = reward_table(system, usage, extended)
        solved = solve_deployment(coverage, rewards, self.gap, self.time_limit)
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
            covered_fraction=float(coverage.shares @ coverage.counts(solved.placement).any(axis=1)),
            placement=tuple(
                Station(**self.area.locate(int(site)), als=int(units[0]), bls=int(units[1]))
                for site, units in zip(coverage.sites, solved.placement, strict=True)
                if np.any(units)
            ),
            _area=self.area,
        )


def with_ip_rules(scenario: DispatchScenario) -> DispatchScenario:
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

    The model is the integer program of Chong (2016), section 3.5.

    Args:
        scenario: A dispatch scenario, for the fleet, call rates, service time and rewards: a
            shipped name, a path or a `Scenario`.
        city: A redeployment scenario, for the map. None means a synthetic one of Toronto's size.
        city_overrides: Keys to set in the city, dotted for tables.
        anywhere: Whether units may stand at any node, and not only at bases. None means that they
            may on the default map only.
        extended: Whether to correct for units being busy together (appendix B.2).
        arrival_scale: Multiplies the call rates of the MDP that gives phi, the probability that
            an ALS unit takes a low-priority call when no BLS unit is free (section 3.6.2).
        gap: Stop once the placement is proven to be within this fraction of the best.
        time_limit: Seconds after which the best placement found is returned. None sets no limit.

    Returns:
        The placement, its reward an hour, and an upper bound on the reward of any other.

    Example:
        >>> from ems_gym.studies import deploy
        >>> plan = deploy("toronto", city="small-city", gap=0)
        >>> plan.status, round(plan.reward_per_hour, 2)
        ('optimal', 14.41)
        >>> sum(station.als for station in plan.placement)
        19
    """
    system = with_ip_rules(load_kind(DispatchScenario, scenario))
    area = service_area(city, anywhere, city_overrides)
    program = DeploymentIP(area, arrival_scale, gap, time_limit)
    with stage("Placing the fleet"):
        return program.place(system, extended)

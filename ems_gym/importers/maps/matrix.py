"""The [matrix] of an imported city. Its nodes are the bases, the hospitals, then the demand."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ems_gym.importers.maps.pooling import Demand
from ems_gym.importers.maps.travel import RoadTravel, Travel
from ems_gym.importers.report import Report
from ems_gym.scenario import limits
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.errors import InputError

_POINTS_TO_CHECK = 300_000


@dataclass(frozen=True)
class Sites:
    bases: np.ndarray  # (bases, 2) in miles
    hospitals: np.ndarray  # (hospitals, 2)
    origin: tuple[float, float] | None

    def __post_init__(self) -> None:
        for kind, sites, most in (
            ("bases", self.bases, limits.MAX_BASES),
            ("hospitals", self.hospitals, limits.MAX_HOSPITALS),
        ):
            if len(sites) > most:
                raise InputError(f"{len(sites):,} {kind} are listed; keep at most {most:,}")

    @property
    def hospital_nodes(self) -> list[int]:
        return list(range(len(self.bases), len(self.bases) + len(self.hospitals)))


def matrix_table(sites: Sites, nodes: Demand, to_calls: Travel, to_sites: Travel) -> dict:
    """A trip that ends at a call is timed by `to_calls`, and any other by `to_sites`."""
    fixed = np.concatenate([sites.bases, sites.hospitals])
    xy = np.concatenate([fixed, nodes.xy])
    minutes = to_calls.minutes(xy, xy)
    if to_sites is not to_calls:
        minutes[:, : len(fixed)] = to_sites.minutes(xy, fixed)
    # A route passes the nodes that lie within about half the usual spacing of it.
    return _table(sites, nodes, minutes, _spacing(minutes) / 2)


def matrix_table_en_route(
    sites: Sites, nodes: Demand, usual: RoadTravel, modes: Mapping[str, RoadTravel]
) -> dict:
    """A table with `travel_modes`, for a city whose ambulances are dispatched on the move.

    Such an ambulance starts from the last node that it passed, though it has driven on since. So
    routes are wide enough to pass a node often. `benchmarks.jemss` measures the error that is left.
    """
    xy = np.concatenate([sites.bases, sites.hospitals, nodes.xy])
    minutes = usual.minutes(xy, xy)
    table = _table(sites, nodes, minutes, _spacing(minutes))
    others = {name: roads.minutes(xy, xy).astype(np.float32) for name, roads in modes.items()}
    for each in others.values():
        np.fill_diagonal(each, 0.0)
    return {**table, "travel_modes": others or None}


def _spacing(minutes: np.ndarray) -> float:
    """The median time from a node to its nearest neighbour."""
    to_others = ~np.eye(len(minutes), dtype=bool)
    return float(np.median(minutes.min(axis=1, where=to_others, initial=np.inf)))


def _table(sites: Sites, nodes: Demand, minutes: np.ndarray, detour: float) -> dict:
    fixed = np.concatenate([sites.bases, sites.hospitals])
    np.fill_diagonal(minutes, 0.0)
    return {
        "travel_minutes": minutes.astype(np.float32),
        "demand": np.concatenate([np.zeros(len(fixed)), nodes.weights]).astype(np.float32),
        "xy_miles": np.concatenate([fixed, nodes.xy]).astype(np.float32),
        "bases": list(range(len(sites.bases))),
        "detour_minutes": round(detour, 2),
        "origin": sites.origin,
    }


def describe_map(
    scenario: RedeployScenario,
    sites: Sites,
    points: Demand,
    travel: Travel,
    report: Report,
    startup_minutes: float = 0.0,
    scale: float = 1.0,
) -> None:
    """Report the scenario's size, and how much pooling changed the demand that bases can reach.

    That is for the most urgent priority, whose calls are reached by `travel`, and the mean delay.
    """
    geography, urgent = scenario.geography, scenario.call_priorities[0]
    delay = scenario.dispatch_delay_minutes
    waiting = scenario.chute_minutes + (delay.mean_minutes if delay else 0)
    reach = (scenario.thresholds[0] - waiting) / urgent.travel_factor
    stride = -(-len(points.xy) // _POINTS_TO_CHECK)
    on_map = travel.minutes_from_nearest(sites.bases, points.xy[::stride])
    before = np.average(startup_minutes + scale * on_map <= reach, weights=points.weights[::stride])
    from_base = geography.mode_minutes_from(urgent.travel_mode, geography.base_nodes).min(axis=0)
    after = np.average(from_base <= reach, weights=geography.weights)
    nodes = int(np.count_nonzero(geography.weights))
    report.read(
        f"demand node{{s}}, pooled from {len(points.xy):,} points (--nodes); a base can reach "
        f"{before:.1%} of demand in time before pooling, and {after:.1%} after",
        nodes,
    )
    report.figures.update(
        calls_per_hour=round(float(np.mean(scenario.hourly_rates)), 4),
        bases=len(sites.bases),
        hospitals=len(sites.hospitals),
        ambulances=scenario.ambulances,
        demand_nodes=nodes,
        reachable_before_pooling=round(float(before), 4),
        reachable_after_pooling=round(float(after), 4),
    )

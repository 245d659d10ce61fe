"""An imported city's places, and the travel times between them before they are fitted."""

from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ems_gym.importers.log.calls import CallLog
from ems_gym.importers.log.labels import Zones
from ems_gym.importers.log.sites import SiteList
from ems_gym.importers.log.travel_table import NamedPlaces, TableTravel, read_travel_table
from ems_gym.importers.maps.earth import middle_of, to_miles
from ems_gym.importers.maps.matrix import Sites, matrix_table
from ems_gym.importers.maps.pooling import Demand, pool
from ems_gym.importers.maps.roads import read_osm_roads
from ems_gym.importers.maps.travel import METRICS, MetricTravel, RoadTravel, Travel
from ems_gym.importers.options import DEFAULT_SPEED_MPH, FitOptions, LogOptions
from ems_gym.importers.report import Report
from ems_gym.support.errors import InputError

_SNAP_MILES = 0.25
_FAR_FROM_THE_TABLE_MILES = 1.0


class Inputs(NamedTuple):
    """What was read. `bases` and `hospitals` have `lat` and `lon`, and are indexed by row."""

    log: CallLog
    bases: pd.DataFrame
    hospitals: pd.DataFrame
    lists: dict[str, SiteList]  # by "bases" and "hospitals", as their files have them
    zones: Zones | None


@dataclass(frozen=True)
class Layout:
    sites: Sites
    origin: tuple[float, float]
    points: Demand  # the calls that have a place
    nodes: Demand
    travels: dict[str, Travel]  # "roads", "table", or the measures of distance to choose from
    _tables: dict[str, dict] = field(default_factory=dict)

    def table(self, travel: str) -> dict:
        """The scenario's [matrix] under one of `travels`."""
        if travel not in self._tables:
            chosen = self.travels[travel]
            self._tables[travel] = matrix_table(self.sites, self.nodes, chosen, chosen)
        return self._tables[travel]

    def with_at_most(self, nodes: int) -> Self:
        if len(self.nodes.xy) <= nodes:
            return self
        return replace(self, nodes=_nodes(self.points, nodes, self.travels), _tables={})

    def with_demand_of(self, log: CallLog) -> Self:
        """The same nodes, weighted by the calls of `log` alone."""
        places = to_miles(log.degrees[log.located], self.origin)
        if not len(places):
            return self
        counts = np.bincount(KDTree(self.nodes.xy).query(places)[1], minlength=len(self.nodes.xy))
        return replace(self, nodes=self.nodes._replace(weights=counts.astype(float)))


def lay_out(
    files: Inputs,
    roads: str | PathLike[str] | None,
    travel_times: str | PathLike[str] | None,
    choices: FitOptions,
    options: LogOptions,
    report: Report,
) -> tuple[Inputs, Layout]:
    """The files without the places that are off the roads, and the map."""
    log, bases, hospitals = files[:3]
    origin = middle_of(bases[["lat", "lon"]].to_numpy())

    def miles(places: pd.DataFrame) -> np.ndarray:
        return to_miles(places[["lat", "lon"]].to_numpy(float), origin)

    speed = choices.speed_mph or DEFAULT_SPEED_MPH
    metrics = [choices.distance] if choices.distance else METRICS
    travels: dict[str, Travel] = {metric: MetricTravel(speed, metric) for metric in metrics}
    if roads is not None:
        streets = read_osm_roads(Path(roads), origin, choices.speed_mph, report)
        travels, kept = {"roads": streets.roads}, ~log.located
        kept[log.located] = streets.on_map(miles(log.calls[log.located]), "call", report)
        log = log.only(kept)
        bases = bases[streets.on_map(miles(bases), "base", report)]
        hospitals = hospitals[streets.on_map(miles(hospitals), "hospital", report)]
        if bases.empty or log.located.sum() < 2:
            raise InputError(
                f"{roads}: its roads reach {log.located.sum():,} calls and {len(bases)} bases; "
                "give the roads of the log's city"
            )
    points = Demand.of_calls(miles(log.calls[log.located]))
    if travel_times is not None:
        lists = [
            NamedPlaces(kind, miles(rows.reindex(range(len(listed.lines)))), listed.labels)
            for (kind, listed), rows in zip(files.lists.items(), (bases, hospitals), strict=False)
        ]
        if files.zones is not None:
            lists.append(
                NamedPlaces("zones", to_miles(files.zones.degrees, origin), files.zones.labels)
            )
        travels = {
            "table": (table := read_travel_table(Path(travel_times), lists, options, report))
        }
        if (off := np.median(table.places.query(points.xy)[0])) > _FAR_FROM_THE_TABLE_MILES:
            report.questioned(
                f"half of the calls lie over {off:.1f} miles from every place in "
                f"{Path(travel_times).name}, and go that far in a straight line; add --zones to it"
            )
    sites = Sites(miles(bases), miles(hospitals), origin)
    layout = Layout(sites, origin, points, _nodes(points, choices.nodes, travels), travels)
    return files._replace(log=log, bases=bases, hospitals=hospitals), layout


def _nodes(points: Demand, count: int, travels: dict[str, Travel]) -> Demand:
    """The pooled demand nodes. Each moves onto a road node or a place of the table that is near."""
    nodes, travel = pool(points, count), next(iter(travels.values()))
    if not isinstance(travel, RoadTravel | TableTravel):
        return nodes
    miles, nearest = travel.places.query(nodes.xy)
    snapped = np.where((miles <= _SNAP_MILES)[:, None], travel.places.data[nearest], nodes.xy)
    xy, merged = np.unique(snapped, axis=0, return_inverse=True)
    return Demand(xy, np.bincount(merged.ravel(), nodes.weights))

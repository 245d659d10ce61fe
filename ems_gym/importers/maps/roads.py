"""Read a road network that OSMnx saved as GraphML."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ems_gym.importers.maps.earth import KM_PER_MILE, to_miles
from ems_gym.importers.maps.projection import coordinate_system, to_degrees
from ems_gym.importers.maps.travel import RoadNetwork, RoadTravel
from ems_gym.importers.report import Report
from ems_gym.importers.sources import FileType, file_type, open_bytes, xml_elements
from ems_gym.support.errors import InputError, brief
from ems_gym.support.progress import track

OFF_ROAD_MPH = 15.0
_MIN_REACH_MILES = 2.0
_DEFAULT_MPH = {
    "motorway": 60,
    "trunk": 50,
    "primary": 40,
    "secondary": 35,
    "tertiary": 30,
    "living_street": 10,
    "service": 15,
    "track": 15,
}
_OTHER_MPH = 25
_NOT_FOR_VEHICLES = {"footway", "path", "steps", "cycleway", "bridleway", "corridor", "elevator"}
_NODE_KEYS = ["id", "x", "y", "lon", "lat", "xcoord", "ycoord"]
_EDGE_KEYS = ["source", "target", "directed", "oneway", "from", "to"]
_EDGE_KEYS += ["highway", "length", "maxspeed", "speed_kph", "travel_time"]


class OsmRoads(NamedTuple):
    roads: RoadTravel
    nodes: KDTree  # of all in the file
    component: np.ndarray  # which of them are in the largest strongly connected component
    reach_miles: float  # a place farther than this from every node is off the map

    def on_map(self, places: np.ndarray, kind: str, report: Report) -> np.ndarray:
        """Which places the network serves."""
        miles, nearest = self.nodes.query(places)
        near = miles <= self.reach_miles
        report.dropped(f"{kind}{{s}} over {self.reach_miles:.3g} miles from a road", (~near).sum())
        report.guessed(
            f"{kind}{{s}} beside a dropped road: joined to the nearest node that is kept",
            (near & ~self.component[nearest]).sum(),
        )
        return near


def read_osm_roads(
    path: Path, origin: tuple[float, float], speed_mph: float | None, report: Report
) -> OsmRoads:
    """The roads in a file, in miles from `origin`. `speed_mph` is for those that have no speed."""
    nodes, edges = read_graphml(path)
    xy = to_miles(nodes[["lat", "lon"]].to_numpy(), origin)
    report.read(f"road nodes and {len(edges):,} edges in {path.name}", len(nodes))
    kinds = edges["highway"].fillna("").map(lambda text: re.findall(r"[a-z_]+", text) or [""])
    on_foot = kinds.map(_NOT_FOR_VEHICLES.issuperset).astype(bool)
    report.dropped("edge{s} for walking or cycling", on_foot.sum())
    classes = kinds.map(lambda listed: min(set(listed) - _NOT_FOR_VEHICLES, default=""))
    edges = edges.assign(highway=classes)[~on_foot]
    if edges.empty:
        raise InputError(f"{path}: has only footways and cycleways; use network_type='drive'")
    arcs, two_way = _arcs(path, nodes, edges)
    straight = np.linalg.norm(xy[arcs[:, 0]] - xy[arcs[:, 1]], axis=1)
    minutes = _minutes(edges, straight, speed_mph, report)
    network = RoadNetwork(xy, np.ones(len(xy), bool), np.concatenate([arcs, arcs[two_way, ::-1]]))
    links = network.graph(np.ones(len(network.arcs)))
    report.read("one-way link{s}", (links > links.T).nnz)
    component = network.largest_component(path, report)
    arc_minutes = np.concatenate([minutes, minutes[two_way]])
    roads = RoadTravel(network, component, arc_minutes, OFF_ROAD_MPH)
    report.guessed(f"{OFF_ROAD_MPH:g} mph between a place and its nearest road node")
    return OsmRoads(roads, KDTree(xy), component, max(_MIN_REACH_MILES, straight.max() / 2))


def _arcs(path: Path, nodes: pd.DataFrame, edges: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Each edge's nodes, and whether it may also be driven backward."""
    undirected = ~edges["directed"].to_numpy(bool)
    flagged = edges["oneway"].astype(str).str.lower().isin(["true", "yes", "1"]).to_numpy()
    # OSMnx keeps a street's direction in `from` and `to` when it makes a graph undirected.
    one_way = undirected & flagged & edges["from"].notna().to_numpy()
    if (undirected & flagged & ~one_way).any():
        raise InputError(
            f"{path}: is undirected, so its one-way streets have lost their direction; "
            "save the directed graph"
        )
    ends = edges[["source", "target"]].to_numpy()
    backward = one_way & (edges["from"].to_numpy() == ends[:, 1])
    ends = np.where(backward[:, None], ends[:, ::-1], ends)
    arcs = pd.Index(nodes["id"]).get_indexer(ends.ravel()).reshape(-1, 2)
    if (arcs < 0).any():
        raise InputError(f"{path}: an edge ends at {brief(ends[arcs < 0][0])}, which is no node")
    return arcs, undirected & ~one_way


def _minutes(
    edges: pd.DataFrame, straight_miles: np.ndarray, speed_mph: float | None, report: Report
) -> np.ndarray:
    def number(key: str) -> pd.Series:
        values = pd.to_numeric(edges[key], errors="coerce").astype(float)
        return values.where(np.isfinite(values) & (values >= 0))

    timed, miles = number("travel_time") / 60, number("length") / 1000 / KM_PER_MILE
    mph = (number("speed_kph") / KM_PER_MILE).where(lambda speed: speed > 0)
    mph = mph.fillna(edges["maxspeed"].map(_limit_mph, na_action="ignore").astype(float))
    missing = mph.isna() & timed.isna()
    report.read("edge{s} with a travel time or a speed", (~missing).sum())
    report.guessed("edge length{s}: the straight line", (miles.isna() & timed.isna()).sum())
    if speed_mph is None:
        mph = mph.fillna(mph.groupby(edges["highway"]).transform("mean"))
        mph = mph.fillna(edges["highway"].map(_DEFAULT_MPH).astype(float)).fillna(_OTHER_MPH)
        how = "the mean for their class of road in the file, or else a usual one (--speed-mph)"
    else:
        mph, how = mph.fillna(speed_mph), f"{speed_mph:g} mph"
    report.guessed(f"edge speed{{s}}: {how}", missing.sum())
    miles = miles.fillna(pd.Series(straight_miles, edges.index))
    return timed.fillna(60 * miles / mph).to_numpy(float)


def _limit_mph(text: str) -> float:
    """OpenStreetMap's limits are in km/h unless they say mph. Several give their mean."""
    limits = [
        float(number) / (1 if unit else KM_PER_MILE)
        for number, unit in re.findall(r"(\d+(?:\.\d+)?)\s*(mph)?", text.lower())
        if float(number) > 0
    ]
    return float(np.mean(limits)) if limits else np.nan


def read_graphml(path: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each node's `id`, `lat` and `lon`, and each edge's attributes as text.

    The file is streamed: networkx would hold all of it, with every road's shape, several times.
    """
    if path.is_file() and not path.stat().st_size:
        raise InputError(f"{path}: is empty; save the roads again with osmnx.save_graphml")
    if (found := file_type(path)) not in (FileType.GRAPHML, FileType.XML):
        raise InputError(
            f"{path}: is {found.value}; --roads takes GraphML from osmnx.save_graphml, and "
            "--travel-times takes a matrix of travel times"
        )
    names: dict[str | None, str] = {}
    rows: dict[str, list] = {"node": [], "edge": []}
    directed, crs = "true", ""
    with open_bytes(path) as stream:
        for element in track(xml_elements(stream, path), f"Reading {path.name}"):
            if element.tag == "key":
                names[element.get("id")] = element.get("attr.name", "")
            elif element.tag == "data" and names.get(element.get("key")) == "crs":
                crs = element.text or ""
            elif element.tag == "graph" and element.get("edgedefault") == "undirected":
                directed = "false"
            elif element.tag in rows:
                values = {names.get(data.get("key")): data.text for data in element}
                values.update(element.attrib.items())
                keys = _NODE_KEYS if element.tag == "node" else _EDGE_KEYS
                rows[element.tag].append([values.get(key) for key in keys])
                element.clear()
    if not rows["node"] or not rows["edge"]:
        raise InputError(f"{path}: has no GraphML nodes and edges; use osmnx.save_graphml")
    edges = pd.DataFrame(rows["edge"], columns=_EDGE_KEYS, dtype=object)
    edges["directed"] = [(given or directed) == "true" for given in edges["directed"]]
    nodes = pd.DataFrame(rows["node"], columns=_NODE_KEYS, dtype=object).drop_duplicates("id")
    lat, lon = _degrees(path, nodes, crs).T
    return nodes[["id"]].assign(lat=lat, lon=lon), edges


def _degrees(path: Path, nodes: pd.DataFrame, crs: str) -> np.ndarray:
    """Older versions of OSMnx keep `lat` and `lon` when they project, and rename for Gephi."""
    for keys in (["lat", "lon"], ["ycoord", "xcoord"], ["y", "x"]):
        degrees = nodes[keys].apply(pd.to_numeric, errors="coerce").to_numpy(float)
        if "lat" not in keys and crs and (np.abs(degrees) > 360).any():
            degrees = to_degrees(degrees[:, ::-1], coordinate_system(_as_proj(crs), f"{path}: crs"))
        placed = (np.abs(degrees) <= (90, 180)).all(axis=1)
        if placed.all():
            return degrees
    node = nodes.iloc[int(placed.argmin())]
    raise InputError(
        f"{path}: node {brief(node['id'])} has x = {brief(node['x'])} and y = {brief(node['y'])}, "
        "not a longitude and a latitude; if the graph is projected, save "
        "osmnx.project_graph(graph, to_latlong=True)"
    )


def _as_proj(crs: str) -> str:
    """Older versions of OSMnx write PROJ's parameters as a Python dict."""
    if not crs.startswith("{'"):
        return crs
    pairs = re.findall(r"'(\w+)': '?([\w:.-]+)", crs)
    return " ".join(f"+{key}={value}".removesuffix("=True") for key, value in pairs)

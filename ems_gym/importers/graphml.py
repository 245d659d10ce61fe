"""The nodes and edges in a GraphML file that OSMnx saved."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from ems_gym.importers.file_types import FileType, file_type
from ems_gym.importers.projection import coordinate_system, to_degrees
from ems_gym.importers.sources import open_bytes, xml_elements
from ems_gym.support.errors import InputError, brief
from ems_gym.support.progress import track

_NODE_KEYS = ["id", "x", "y", "lon", "lat", "xcoord", "ycoord"]
_EDGE_KEYS = ["source", "target", "directed", "oneway", "from", "to"]
_EDGE_KEYS += ["highway", "length", "maxspeed", "speed_kph", "travel_time"]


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

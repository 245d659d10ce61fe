"""Two made-up cities in JEMSS's layout, whose roads and demand are unlike Edmonton's. Units: km."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

_NAMES = ("ambulances", "arcs", "hospitals", "map", "nodes", "priorities", "stations", "travel")
_FIXED = {
    "sim_config.xml": "<simConfig><simFiles>"
    + "".join(f"<{name}>{name}.csv</{name}>" for name in _NAMES)
    + "<callGenConfig>gen.xml</callGenConfig></simFiles></simConfig>",
    "gen.xml": """<genConfig><sim><callDistributions>
<interarrivalTime>Exponential(1/100)</interarrivalTime><priority>Categorical(3)</priority>
<dispatchDelay>1/1440</dispatchDelay><onSceneDuration>0.01</onSceneDuration>
<transport>Bernoulli(0.8)</transport><handoverDuration>0.01</handoverDuration></callDistributions>
<callDensityRaster><filename>people.xyz</filename></callDensityRaster></sim></genConfig>""",
    "priorities.csv": "priorities\npriority,targetResponseTime\n1,0.01\n2,0.01\n3,0.01\n",
}
_USUAL_SPEED = 0.75  # of the speed with lights and sirens


def island(folder: Path) -> Path:
    """3 by 20 km of slow one-way streets, with a park. It has 8 stations and 12 ambulances."""
    rng, size = np.random.default_rng(0), np.array([3.0, 20.0])
    xy, arcs, line, northward = _lattice((13, 201), size)
    turned = line % 2 == 1
    arcs[turned] = arcs[turned, ::-1]
    on_shore = (line == 0) | (line == np.where(northward, 12, 200))
    kph = np.where(northward, np.where(on_shore, 45, 32), 20)
    arcs, kph = np.vstack([arcs, arcs[on_shore, ::-1]]), np.append(kph, kph[on_shore])
    cells = _cells(size, 0.05)
    people = _towns(cells, size * rng.random((25, 2)), np.full(25, 1.0), np.ones(25))
    people[(np.abs(cells - [1.5, 10]) < [0.4, 2]).all(axis=1)] = 0
    stations, hospitals = (
        np.column_stack([rng.uniform(0, 3, count), (np.arange(count) + 0.5) * 20 / count])
        for count in (8, 6)
    )
    homes = np.arange(12) * 8 // 12
    return _write(folder, size, xy, arcs, kph, 14.7, cells, people, stations, hospitals, homes)


def province(folder: Path) -> Path:
    """45 by 45 km: 40 towns, thin demand between, motorways, 18 stations and 19 ambulances."""
    rng, size = np.random.default_rng(0), np.array([45.0, 45.0])
    xy, arcs, line, _ = _lattice((76, 76), size)
    xy += rng.uniform(-0.2, 0.2, xy.shape)
    kph = np.where(line % 20 == 8, 110, rng.uniform(25, 70, len(arcs)))
    arcs, kph = np.vstack([arcs, arcs[:, ::-1]]), np.tile(kph, 2)
    cells, centres, sizes = _cells(size, 0.2), rng.uniform(3, 42, (40, 2)), 1 / np.arange(1, 41)
    people = _towns(cells, centres, 2 * np.sqrt(sizes), sizes)
    people += 0.1 * people.mean()
    stations, hospitals = (centres[:count] + rng.normal(0, 1, (count, 2)) for count in (18, 5))
    homes = np.arange(19) % 18
    return _write(folder, size, xy, arcs, kph, 40, cells, people, stations, hospitals, homes)


def _lattice(shape: tuple[int, int], size: np.ndarray) -> tuple[np.ndarray, ...]:
    """The nodes, the arcs north or east, the line on which each lies, and whether it runs north."""
    steps = np.indices(shape).reshape(2, -1).T
    number = np.arange(len(steps)).reshape(shape)
    north = np.column_stack([number[:, :-1].ravel(), number[:, 1:].ravel()])
    east = np.column_stack([number[:-1].ravel(), number[1:].ravel()])
    line = np.append(steps[north[:, 0], 0], steps[east[:, 0], 1])
    xy = steps * size / (np.array(shape) - 1)
    return xy, np.vstack([north, east]), line, np.arange(len(line)) < len(north)


def _cells(size: np.ndarray, side: float) -> np.ndarray:
    counts = (size / side).round().astype(int).tolist()
    return side * (np.indices(counts).reshape(2, -1).T + 0.5)


def _towns(
    cells: np.ndarray, centres: np.ndarray, radii: np.ndarray, sizes: np.ndarray
) -> np.ndarray:
    squared = ((cells[:, None] - centres) ** 2).sum(axis=2)
    return np.exp(-squared / (2 * radii**2)) @ (sizes / radii**2)


def _table(name: str, header: str, rows: Iterable[Iterable[float]]) -> str:
    lines = (",".join(map(str, (index + 1, *row))) for index, row in enumerate(rows))
    return "\n".join([name, f"index,{header}", *lines])


def _write(
    folder: Path,
    size: np.ndarray,
    xy: np.ndarray,
    arcs: np.ndarray,
    kph: np.ndarray,
    off_road_kph: float,
    cells: np.ndarray,
    people: np.ndarray,
    stations: np.ndarray,
    hospitals: np.ndarray,
    homes: np.ndarray,
) -> Path:
    days = np.linalg.norm(xy[arcs[:, 0]] - xy[arcs[:, 1]], axis=1) / kph / 24
    rows = np.column_stack([arcs + 1, days, days / _USUAL_SPEED])
    files = {
        "map.csv": _table("map", "xMin,yMin,xMax,yMax,xScale,yScale", [(0, 0, *size, 1, 1)]),
        "nodes.csv": _table("nodes", "x,y,offRoadAccess", ((*place, 1) for place in xy)),
        "arcs.csv": "miscData\narcForm\ndirected\n\n"
        + _table("arcs", "fromNode,toNode,mode_1,mode_2", rows),
        "stations.csv": _table("stations", "x,y", stations),
        "hospitals.csv": _table("hospitals", "x,y", hospitals),
        "ambulances.csv": _table("ambulances", "stationIndex", homes[:, None] + 1),
        "travel.csv": "travelModes\ntravelModeIndex,offRoadSpeed\n"
        f"1,{24 * off_road_kph}\n2,{24 * off_road_kph * _USUAL_SPEED}\n\n"
        "travelSets\ntravelSetIndex,priority,travelModeIndex\n1,1,1\n1,2,1\n1,3,2\n\n"
        "travelSetsTiming\nstartTime,travelSetIndex\n0,1\n",
    }
    folder.mkdir()
    for name, text in (_FIXED | files).items():
        (folder / name).write_text(text)
    np.savetxt(folder / "people.xyz", np.column_stack([cells, people]), "%.6g")
    return folder / "sim_config.xml"

"""A city's nodes, bases and hospitals on a pair of matplotlib axes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ems_gym.scenario.geography import Geography
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.drawing import BLACK

_LANDMARKS = 16


class CityMap:
    def __init__(self, scenario: RedeployScenario, axes: Axes) -> None:
        self.scenario, self.axes = scenario, axes
        given = scenario.geography.positions
        self.positions = _layout_by_travel_time(scenario.geography) if given is None else given
        axes.grid(False)
        if given is None:
            axes.set(xticks=[], yticks=[], xlabel="Schematic: nodes are placed by travel time")
        else:
            unit = "" if scenario.graph is not None else " (miles)"
            axes.set(xlabel=f"East{unit}", ylabel=f"North{unit}")
        low, high = self.positions.min(axis=0), self.positions.max(axis=0)
        self.span = float((high - low).max()) or 1.0
        margin = 0.06 * self.span if scenario.grid is None else scenario.grid.cell_miles / 2
        self._extent = (low[0] - margin, high[0] + margin, low[1] - margin, high[1] + margin)
        axes.set(xlim=self._extent[:2], ylim=self._extent[2:], aspect="equal")
        # The area of a node's dot, in square points.
        self.dot_size = float(np.clip(25_000 / len(self.positions), 4, 500))

    def shade(self, values: np.ndarray, colours: Any, norm: Any) -> Any:
        """Colour each node by its value: as a cell on a grid, else as a dot. NaN is left out."""
        if (grid := self.scenario.grid) is not None:
            return self.axes.imshow(values.reshape(grid.shape), colours, norm, extent=self._extent)
        order = np.argsort(values, kind="stable")
        east, north = self.positions[order].T
        look: dict[str, Any] = {"cmap": colours, "norm": norm, "edgecolors": "#BBBBBB", "lw": 0.3}
        return self.axes.scatter(east, north, self.dot_size, values[order], **look)

    def mark_sites(self, size: float = 9) -> list[Any]:
        """Draw the bases and any hospitals. Returns their legend handles."""
        geography, hospitals = self.scenario.geography, self.scenario.hospitals
        sites = [("Base", "s", geography.base_nodes)]
        if hospitals is not None:
            sites.append(("Hospital", "P", geography.nodes_of(hospitals.sites, "hospitals.sites")))
        look: dict[str, Any] = {"ms": size, "mfc": "white", "mec": BLACK, "ls": ""}
        return [
            self.axes.plot(*self.positions[nodes].T, marker=marker, label=label, **look)[0]
            for label, marker, nodes in sites
        ]


def _layout_by_travel_time(geography: Geography) -> np.ndarray:
    """Landmark multidimensional scaling: points whose distances resemble the travel times."""
    landmarks = np.unique(np.linspace(0, geography.node_count - 1, _LANDMARKS).astype(int))
    squares = ((geography.minutes_from(landmarks) + geography.minutes_to(landmarks)) / 2) ** 2
    centred = (squares.mean(axis=0) - squares) / 2
    among_landmarks = centred[:, landmarks]
    values, vectors = np.linalg.eigh(among_landmarks - among_landmarks.mean(axis=1, keepdims=True))
    positions = np.zeros((geography.node_count, 2))
    for axis, (value, vector) in enumerate(zip(values[:-3:-1], vectors.T[::-1], strict=False)):
        if value > 1e-9:
            positions[:, axis] = vector @ centred / np.sqrt(value)
    return positions

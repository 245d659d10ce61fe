"""A map of a redeployment episode: demand, bases, coverage, ambulances and recent calls."""

from collections import Counter
from collections.abc import Iterator, Sequence
from string import ascii_uppercase
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, ListedColormap, Normalize
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from ems_gym.envs.redeploy.city_map import CityMap
from ems_gym.envs.redeploy.snapshot import RECENT_MINUTES, RedeploySnapshot
from ems_gym.envs.rendering import Picture, clock
from ems_gym.model.redeploy.city import city_of
from ems_gym.model.redeploy.view import Status
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support import drawing
from ems_gym.support.drawing import BLACK, BLUE, GREEN, ORANGE, PURPLE, SKY, VERMILION

_AMBULANCES = {
    Status.IDLE: ("Idle", "o", BLUE),
    Status.TO_BASE: ("Driving to a base", "D", SKY),
    Status.ON_CALL: ("On a call", "h", BLACK),
    Status.IN_QUESTION: ("Awaiting a base", "*", "#F0E442"),
}
_CALLS = {
    "timely": ("v", GREEN),
    "late": ("^", ORANGE),
    "lost": ("X", VERMILION),
    "waiting": ("p", PURPLE),
}
_DEMAND = LinearSegmentedColormap.from_list("demand", ["white", "#8C8C8C"])
_COVERED = (0.34, 0.71, 0.91, 0.4)


class RedeployPicture(Picture):
    def __init__(self, scenario: RedeployScenario, title: str) -> None:
        self._city = city = city_of(scenario)
        self.figure, (axes,) = drawing.new_figure(8.0, 6.0)
        self.figure.set_dpi(100)
        self.figure.set_layout_engine("none")
        axes.set_position((0.09, 0.09, 0.62, 0.79))
        self.figure.suptitle(drawing.literal(title, 50), x=0.4)
        self._map = CityMap(scenario, axes)
        self._size = float(np.clip(40 / np.sqrt(max(city.ambulances, city.bases)), 5, 12))
        demand = self._map.shade(100 * city.demand, _DEMAND, Normalize(0))
        scale = self.figure.add_axes((0.75, 0.12, 0.21, 0.02))
        self.figure.colorbar(demand, scale, label="Calls at a node (%)", orientation="horizontal")
        self._coverage = self._map.shade(
            np.zeros(len(city.demand)), ListedColormap([(0, 0, 0, 0), _COVERED]), Normalize(0, 1)
        )
        self._sites = self._map.mark_sites(self._size * 1.5)
        (self._routes,) = axes.plot([], [], ":", color=BLUE)
        self._ambulances = {
            status: self._markers(label, marker, colour, 1.6 if marker == "*" else 1)
            for status, (label, marker, colour) in _AMBULANCES.items()
        }
        self._calls = {
            outcome: self._markers(outcome.capitalize(), *look, 0.85)
            for outcome, look in _CALLS.items()
        }
        classes, priorities = scenario.class_names, [p.name for p in scenario.priorities or ()]
        self._class = np.array([classes.index(name) for name in scenario.ambulance_classes or ()])
        self._class_labels = _MarkerLabels(axes, _initials(classes), classes, 0.6 * self._size)
        numbers = [str(rank + 1) for rank in range(len(priorities))]
        self._priority_labels = _MarkerLabels(axes, numbers, priorities, 0.5 * self._size)
        self._heading = axes.set_title("", size="medium")
        self._add_legends(scenario)

    def _markers(self, label: str, marker: str, colour: str, scale: float) -> Any:
        look: dict[str, Any] = {"mfc": colour, "mec": BLACK, "mew": 0.6, "ls": "", "clip_on": False}
        return self._map.axes.plot(
            [], [], marker=marker, ms=self._size * scale, label=label, **look
        )[0]

    def _add_legends(self, scenario: RedeployScenario) -> None:
        reach = f"Within {scenario.thresholds[0]:g} min of an\navailable ambulance"
        calls = [
            line for name, line in self._calls.items() if name != "waiting" or self._city.queue
        ]
        groups = {
            "Ambulances": list(self._ambulances.values()),
            f"Calls of the last {RECENT_MINUTES // 60} hours": calls,
            "Map": [*self._sites, Patch(color=_COVERED, label=reach)],
        }
        for top, (title, handles) in zip((0.92, 0.66, 0.4), groups.items(), strict=True):
            look: dict[str, Any] = {"frameon": False, "alignment": "left", "labelspacing": 0.8}
            self.figure.legend(
                handles=handles, title=title, loc=2, bbox_to_anchor=(0.72, top), **look
            )
        keys = {"Class": self._class_labels.key, "Priority": self._priority_labels.key}
        caption = ". ".join(f"{title}: {key}" for title, key in keys.items() if key)
        self.figure.text(0.4, 0.925, drawing.literal(caption, 90), ha="center", size="small")

    def _update(self, snapshot: RedeploySnapshot) -> Iterator[Any]:
        positions, city = self._map.positions, self._city
        self._coverage.set_array(1.0 * snapshot.covered.reshape(self._coverage.get_array().shape))
        starts, ends = positions[snapshot.node], positions[city.travel.base_node[snapshot.base]]
        places = starts + snapshot.progress[:, None] * (ends - starts)
        driving = snapshot.status == Status.TO_BASE
        trips = np.stack([places, ends, np.full_like(ends, np.nan)], axis=1)[driving]
        self._routes.set_data(*trips.reshape(-1, 2).T)
        # Markers that share a place stand side by side, and calls stand below ambulances.
        step, taken = self._map.span * self._size / 330, Counter[Any]()
        for status, line in self._ambulances.items():
            chosen = snapshot.status == status
            places[chosen] = _side_by_side(places[chosen], step, taken)
            line.set_data(*places[chosen].T)
        calls = []
        for outcome, line in self._calls.items():
            below = positions[snapshot.recent[outcome]] - [0, 1.1 * step]
            calls.append(_side_by_side(below, 0.7 * step, taken))
            line.set_data(*calls[-1].T)
        priorities = np.concatenate([snapshot.recent_priority[name] for name in self._calls])
        self._heading.set_text(
            f"{clock(snapshot.minutes)}    {snapshot.totals_text}    "
            f"{city.demand @ snapshot.covered:.0%} of demand covered"
        )
        yield from (self._coverage, *self._sites, self._routes, *self._calls.values())
        yield from self._priority_labels.placed(np.concatenate(calls), priorities)
        yield from self._ambulances.values()
        yield from (*self._class_labels.placed(places, self._class), self._heading)


def _side_by_side(places: np.ndarray, step: float, taken: Counter[Any]) -> np.ndarray:
    shifted = places.copy()
    for row, place in enumerate(map(tuple, places)):
        rank = min(taken[place], 6)
        shifted[row, 0] += step * ((rank + 1) // 2) * (-1) ** (rank + 1)
        taken[place] += 1
    return shifted


def _initials(names: Sequence[str]) -> list[str]:
    """A letter for each name: its first where those all differ, or else A, B, C and so on."""
    firsts = [name[0].upper() for name in names]
    if len(set(firsts) & set(ascii_uppercase)) == len(names):
        return firsts
    return [ascii_uppercase[index % len(ascii_uppercase)] for index in range(len(names))]


class _MarkerLabels:
    """Letters or digits over markers, one for each name. `key` spells them out."""

    def __init__(
        self, axes: Axes, symbols: Sequence[str], names: Sequence[str], size: float
    ) -> None:
        self.key = ", ".join(map(" ".join, zip(symbols, names, strict=True)))
        look: dict[str, Any] = {
            "ms": size,
            "color": "white",
            "mew": 0.4,
            "ls": "",
            "clip_on": False,
        }
        look["path_effects"] = [withStroke(linewidth=1.8, foreground=BLACK)]
        self._lines = [
            axes.plot([], [], marker=rf"$\mathsf{{{symbol}}}$", **look)[0] for symbol in symbols
        ]

    def placed(self, places: np.ndarray, indices: np.ndarray) -> list[Any]:
        """The artists, with the symbol of each of `indices` at its place."""
        for index, line in enumerate(self._lines):
            line.set_data(*places[indices == index].T)
        return self._lines

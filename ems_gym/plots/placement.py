"""A tiered fleet on its city's demand."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.transforms import offset_copy

from ems_gym.envs.redeploy.city_map import CityMap
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.drawing import BLACK, ORANGE, SKY, literal, new_figure

_TIERS = (("ALS", "o", ORANGE), ("BLS", "s", SKY))
_MARKER_POINTS = 11


def draw_placement(
    city: RedeployScenario, units: Sequence[tuple[int, int, int]], title: str
) -> Figure:
    """A map of demand with the fleet on it. Each of `units` is (node, ALS units, BLS units)."""
    weights = city.geography.weights / city.geography.weights.max()
    figure, (axes,) = new_figure(8.0, 6.0)
    city_map = CityMap(city, axes)
    positions = city_map.positions
    demand = city_map.shade(100 * weights / weights.sum(), "Greys", PowerNorm(0.5, vmin=0))
    figure.colorbar(demand, label="Share of calls at a node (%)", shrink=0.8)
    table = np.array(units)
    for tier, (name, marker, colour) in enumerate(_TIERS):
        # The tiers stand side by side, so that both show where they share a site.
        shifted = offset_copy(axes.transData, figure, (tier - 0.5) * _MARKER_POINTS, 0, "points")
        counts = table[table[:, tier + 1] > 0][:, [0, tier + 1]]
        look: dict[str, Any] = {"ms": _MARKER_POINTS, "mfc": colour, "mec": BLACK, "clip_on": False}
        # A square still shows from under a circle.
        layer: dict[str, Any] = {"transform": shifted, "zorder": 4 - tier}
        axes.plot(*positions[counts[:, 0]].T, marker, label=name, **layer, **look)
        for node, count in counts[counts[:, 1] > 1]:
            x, y = positions[node]
            axes.text(x, y, str(count), size=8, ha="center", va="center_baseline", **layer)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    figure.suptitle(literal(title, 90), fontsize="medium")
    return figure

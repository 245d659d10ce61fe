"""A tiered fleet on its city's demand."""

from collections.abc import Sequence

import numpy as np
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.transforms import offset_copy

from ems_gym.plots.style import BLACK, ORANGE, SKY, literal, new_figure
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.errors import InputError

_TIERS = (("ALS", "o", ORANGE), ("BLS", "s", SKY))
_MARKER_POINTS = 11


def check_drawable(city: RedeployScenario) -> np.ndarray:
    """The positions of a city's nodes, which a map needs."""
    if (positions := city.geography.positions) is None:
        raise InputError(f"{city.name} has no coordinates to draw; add them, or ask for no plot")
    return positions


def draw_placement(
    city: RedeployScenario, units: Sequence[tuple[int, int, int]], title: str
) -> Figure:
    """`units` holds a node, and the ALS and the BLS units there."""
    positions, weights = check_drawable(city), city.geography.weights
    percent = 100 * (weights / weights.max()) / (weights / weights.max()).sum()
    figure, (axes,) = new_figure(8.0, 6.0)
    norm = PowerNorm(0.5, vmin=0)
    if (grid := city.grid) is not None:
        extent = (0, grid.cell_miles * grid.shape[1], 0, grid.cell_miles * grid.shape[0])
        demand = axes.imshow(percent.reshape(grid.shape), "Greys", norm, extent=extent)
        axes.grid(False)
    else:
        order, size = np.argsort(percent), np.clip(20_000 / len(percent), 4, 500)
        demand = axes.scatter(*positions[order].T, size, percent[order], cmap="Greys", norm=norm)
    figure.colorbar(demand, label="Share of calls at a node (%)", shrink=0.8)
    table = np.array(units)
    for tier, (name, marker, colour) in enumerate(_TIERS):
        # The tiers stand side by side, so that both show where they share a site.
        shifted = offset_copy(axes.transData, figure, (tier - 0.5) * _MARKER_POINTS, 0, "points")
        counts = table[table[:, tier + 1] > 0][:, [0, tier + 1]]
        look = {"ms": _MARKER_POINTS, "mfc": colour, "mec": BLACK, "clip_on": False}
        axes.plot(*positions[counts[:, 0]].T, marker, label=name, transform=shifted, **look)
        for node, count in counts[counts[:, 1] > 1]:
            x, y = positions[node]
            axes.text(
                x, y, str(count), transform=shifted, size=8, ha="center", va="center_baseline"
            )
    unit = "" if city.graph is not None else " (miles)"
    axes.set(xlabel=f"East{unit}", ylabel=f"North{unit}", aspect="equal")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    figure.suptitle(literal(title, 90), fontsize="medium")
    return figure

"""Line charts, and contours over a grid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ems_gym.support.drawing import SEQUENTIAL, literal, new_figure, series_style

Curves = Mapping[str, Sequence[tuple[float, float]]]

_MARKERS_PER_CURVE = 12
_CLOSE_UP_PERCENT = 3.0


@dataclass(frozen=True)
class Panel:
    """One set of axes. Curves with the same label share a colour across a figure's panels."""

    curves: Curves
    x_label: str
    y_label: str
    title: str = ""
    y_limits: tuple[float, float] | None = None


def mix_panels(curves: Curves, title: str = "") -> list[Panel]:
    """Reward against ALS units, and beside it a close-up of each curve's plateau."""
    shortfalls = {}
    for label, points in curves.items():
        top = max(reward for _, reward in points)
        shortfalls[label] = [
            (als, 100 * (reward / top - 1) if top else 0) for als, reward in points
        ]
    deepest = min(-min(y for points in shortfalls.values() for _, y in points), _CLOSE_UP_PERCENT)
    limits = (-1.05 * deepest, 0.05 * deepest) if deepest > 0 else None
    return [
        Panel(curves, "ALS units", "Reward an hour", title),
        Panel(shortfalls, "ALS units", "Against the curve's best mix (%)", "Close-up", limits),
    ]


def draw_curves(panels: Sequence[Panel], title: Sequence[str]) -> Figure:
    """Panels two to a row, under the lines of `title`, with one legend below."""
    columns = min(len(panels), 2)
    rows = -(-len(panels) // columns)
    figure, axes_list = new_figure(2.6 + 3.8 * columns, 1.0 + 3.4 * rows, rows, columns)
    labels = list(dict.fromkeys(label for panel in panels for label in panel.curves))
    lines = {}
    for panel, axes in zip(panels, axes_list, strict=True):
        for label, points in panel.curves.items():
            x, y = np.array(points, dtype=float).T
            index, every = labels.index(label), -(-len(x) // _MARKERS_PER_CURVE)
            (lines[label],) = axes.plot(
                x, y, markersize=5, markevery=(index % every, every), **series_style(index)
            )
        axes.set(xlabel=panel.x_label, ylabel=panel.y_label, ylim=panel.y_limits)
        axes.set_title(literal(panel.title), fontsize="medium")
        axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
        axes.ticklabel_format(useOffset=False)
    names = [literal(label) for label in lines]
    figure.legend(
        lines.values(),
        names,
        loc="outside lower center",
        ncols=min(len(names), 3 * columns),
        frameon=False,
    )
    figure.suptitle("\n".join(map(literal, title)))
    return figure


def draw_contours(
    points: Sequence[tuple[float, float, float]], labels: tuple[str, str, str], title: str
) -> Figure:
    """Filled contours of (x, y, z) on a full grid, with the line where z is zero."""
    table = np.array(sorted(points))
    x, y, z = table.T.reshape(3, len(set(table[:, 0])), -1)
    figure, (axes,) = new_figure(6.4, 5.0)
    filled = axes.contourf(x, y, z, levels=12, cmap=SEQUENTIAL)
    if z.min() < 0 < z.max():
        axes.clabel(axes.contour(x, y, z, levels=[0], colors="white"), fmt="%g")
    axes.set(xlabel=labels[0], ylabel=labels[1])
    figure.colorbar(filled, label=labels[2])
    figure.suptitle(literal(title))
    return figure

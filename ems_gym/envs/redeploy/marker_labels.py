"""Letters and digits that are drawn over a picture's markers, to show a class or a priority."""

from collections.abc import Sequence
from string import ascii_uppercase
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from ems_gym.support.drawing import BLACK


def initials(names: Sequence[str]) -> list[str]:
    """A letter for each name: its first where those all differ, or else A, B, C and so on."""
    firsts = [name[0].upper() for name in names]
    if len(set(firsts) & set(ascii_uppercase)) == len(names):
        return firsts
    return [ascii_uppercase[index % len(ascii_uppercase)] for index in range(len(names))]


class MarkerLabels:
    """One symbol for each name. `key` spells them out."""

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

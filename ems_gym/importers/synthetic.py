"""The generated cities that ship with ems-gym. Nothing in them is random, and none is real.

`python -m ems_gym.importers.synthetic FOLDER` writes their files.
"""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ems_gym.support.files import write_text


class Peak(NamedTuple):
    """A Gaussian peak of demand. `sd` is its standard deviation in cells."""

    row: float
    column: float
    sd: float
    height: float = 1.0


_PEAK_CELLS = {
    1: ((7, 7),),
    2: ((4, 4), (10, 10)),
    5: ((3, 3), (3, 11), (7, 7), (11, 3), (11, 11)),
}
# Cities with more peaks have narrower ones, or the peaks would merge into a plain.
_SD_CELLS = {
    1: {"low": 2.0, "medium": 3.0, "high": 4.5},
    2: {"low": 1.5, "medium": 2.25, "high": 3.5},
    5: {"low": 1.0, "medium": 1.5, "high": 2.25},
}
_METROPOLIS_PEAKS = (
    Peak(15, 17, 2.0, 1.0),
    Peak(15, 19, 6.0, 0.45),
    Peak(16, 20, 13.0, 0.04),
    Peak(22, 27, 3.0, 0.2),
    Peak(29, 25, 2.0, 0.15),
    Peak(19, 7, 2.0, 0.15),
    Peak(6, 16, 2.0, 0.12),
    Peak(13, 31, 2.5, 0.12),
)

_TEMPLATE = """\
# Synthetic: {summary}
format = 1
kind = "redeploy"
ambulances = {ambulances}
calls_per_hour = {calls_per_hour}
horizon_hours = 24
threshold_minutes = 9
chute_minutes = 1
dispatch = "closest"
scene_minutes = {{ distribution = "weibull", scale = 30, shape = 3 }}

[grid]
cell_miles = {cell_miles}
speed_mph = 30
bases = [
{bases}
]
demand = [
{demand}
]
"""


def synthetic_cities() -> dict[str, str]:
    """The text of each city's scenario file, by name."""
    cities = {
        f"synthetic-{peaks}-{dispersion}": _square_city(peaks, dispersion)
        for peaks, sds in _SD_CELLS.items()
        for dispersion in sds
    }
    return {**cities, "synthetic-melbourne": _metropolis()}


def _square_city(peaks: int, dispersion: str) -> str:
    sd = _SD_CELLS[peaks][dispersion]
    demand = peaked_demand((15, 15), [Peak(*cell, sd) for cell in _PEAK_CELLS[peaks]])
    return _file(
        [[row, column] for row in range(1, 15, 3) for column in range(1, 15, 3)],
        demand,
        summary=f"15 x 15 miles, {peaks} peak{'s' * (peaks > 1)} of demand, {dispersion} "
        "dispersion. After Chong (2016), section 4.5.2.3.",
        ambulances=7,
        calls_per_hour=3,
        cell_miles=1,
    )


def _metropolis() -> str:
    demand = peaked_demand((35, 40), _METROPOLIS_PEAKS)
    return _file(
        _median_cells(demand, 87),
        demand,
        summary="as large as Melbourne in Chong (2016), section 4.5.2.2, but not its map.",
        ambulances=97,
        calls_per_hour=32,
        cell_miles=1.5,
    )


def peaked_demand(shape: tuple[int, int], peaks: Sequence[Peak]) -> np.ndarray:
    """Each cell's demand: the sum of the peaks, scaled to whole numbers from 1 to 999."""
    rows, columns = np.indices(shape)
    surface = np.zeros(shape)
    for peak in peaks:
        squared = (rows - peak.row) ** 2 + (columns - peak.column) ** 2
        surface += peak.height * np.exp(-squared / (2 * peak.sd**2))
    return 1 + np.rint(998 * surface / surface.max()).astype(np.int64)


def _median_cells(demand: np.ndarray, count: int) -> list[list[int]]:
    """Add, one by one, the cell that most shortens the mean distance from demand to a base."""
    cells = np.indices(demand.shape).reshape(2, -1).T
    distance = np.abs(cells[:, None] - cells).sum(axis=2).astype(np.int16)
    nearest = np.full(len(cells), sum(demand.shape), np.int16)
    chosen = []
    for _ in range(count):
        chosen.append(int((np.minimum(distance, nearest) @ demand.ravel()).argmin()))
        nearest = np.minimum(nearest, distance[chosen[-1]])
    return cells[sorted(chosen)].tolist()


def _file(bases: list[list[int]], demand: np.ndarray, **keys: object) -> str:
    base_lines = (bases[first : first + 5] for first in range(0, len(bases), 5))
    return _TEMPLATE.format(
        bases="\n".join("  " + " ".join(f"{cell}," for cell in line) for line in base_lines),
        demand="\n".join("  [" + ", ".join(f"{cell:3}" for cell in row) + "]," for row in demand),
        **keys,
    )


if __name__ == "__main__":
    for name, text in synthetic_cities().items():
        write_text(Path(sys.argv[1]) / f"{name}.toml", text)

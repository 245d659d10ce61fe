"""Read a raster of call density: a GeoTIFF, or lines of x, y and value.

tifffile reads a GeoTIFF's tags and cells, but does not place the cells. rasterio would, at the
price of installing GDAL with the core package, so `_transform` does that.
"""

import io
import logging
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tifffile

from ems_gym.importers.sources import as_text
from ems_gym.support.errors import InputError, brief

MAX_CELLS = 50_000_000

RasterCells = tuple[np.ndarray, np.ndarray, np.ndarray]

_PLACING_TAGS = ("ModelPixelScaleTag", "ModelTiepointTag", "ModelTransformationTag")
_PIXEL_IS_POINT = 2
_AS_SPACES = str.maketrans(',;"\ufeff', "    ")
_POINTS_FROM_A_COARSE_GRID = 40_000


def read_raster(content: bytes, path: Path) -> RasterCells:
    """The (x, y) centre and the value of each cell with a positive value, and a cell's sides."""
    read = _read_xyz if path.suffix.lower() == ".xyz" else _read_geotiff
    xy, values, sides = read(content, path)
    if not len(xy):
        raise InputError(f"{path}: no cell is above zero, so no call can be placed")
    return xy, values, sides


def subdivide(xy: np.ndarray, mass: np.ndarray, sides: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """JEMSS puts a call anywhere in its cell, so each cell of a coarse grid becomes many points."""
    count = max(1, int(np.sqrt(_POINTS_FROM_A_COARSE_GRID / len(xy))))
    steps = (np.indices((count, count)).reshape(2, -1).T + 0.5) / count - 0.5
    return (xy[:, None] + steps * sides).reshape(-1, 2), np.repeat(mass, count**2)


def _read_xyz(content: bytes, path: Path) -> RasterCells:
    """A value that is blank or not a number means no data."""
    with as_text(io.BytesIO(content)) as text:
        lines = text.read().split("\n")
    fields = (line.translate(_AS_SPACES).lower().split() for line in lines)
    rows = {at: row for at, row in enumerate(fields) if row}
    if not rows:
        raise InputError(f"{path}: is empty; each line must hold x, y and a value")
    first, columns, width = min(rows), [0, 1, 2], 3
    if pd.to_numeric(pd.Series(rows[first]), errors="coerce").isna().all():
        header = rows.pop(first)
        if {"x", "y", "z"} <= set(header):
            columns, width = [header.index(name) for name in "xyz"], len(header)
        elif {"x", "y"} < set(header) and len(header) == width:
            columns = sorted(columns, key=lambda at: {"x": 0, "y": 1}.get(header[at], 2))
    padded = [(row + [""] * width)[:width] for row in rows.values()]
    table = pd.DataFrame(padded, columns=range(width))[columns]
    cells = table.apply(pd.to_numeric, errors="coerce").to_numpy(float)
    for (at, row), placed in zip(rows.items(), np.isfinite(cells[:, :2]).all(axis=1), strict=True):
        ends_blank = len(row) == width - 1 and lines[at].rstrip(" \r").endswith((",", ";", "\t"))
        if not placed or (len(row) != width and not ends_blank):
            raise InputError(
                f"{path}: line {at + 1} is {brief(lines[at].strip())}; "
                "it must hold x, y and a value, with decimal points"
            )
    gaps = [np.diff(np.unique(axis)) for axis in cells[:, :2].T]
    sides = np.array([gap.min() if len(gap) else 0 for gap in gaps])
    cells = cells[np.isfinite(cells[:, 2]) & (cells[:, 2] > 0)]
    return cells[:, :2], cells[:, 2], sides


def _is_not_of_no_data(record: logging.LogRecord) -> bool:
    """tifffile complains of GDAL's usual no-data value for 32-bit cells, which is read here."""
    return "GDAL_NODATA" not in record.getMessage()


def _read_geotiff(content: bytes, path: Path) -> RasterCells:
    logger = logging.getLogger("tifffile")
    logger.addFilter(_is_not_of_no_data)
    try:
        with tifffile.TiffFile(io.BytesIO(content)) as tiff:
            page = tiff.pages.first
            if page.size > MAX_CELLS:
                raise InputError(f"{path}: has over {MAX_CELLS:,} cells; use a coarser raster")
            transform, values = _transform(page, path), _first_band(page, content)
            no_data = page.tags.valueof("GDAL_NODATA")
            usable = np.isfinite(values) & (values > 0)
            if no_data is not None:
                usable &= ~np.isclose(values, float(no_data), rtol=1e-7, atol=0)
    except InputError:
        raise
    except Exception as error:  # a damaged image fails in many ways, in both libraries
        raise InputError(
            f"{path}: not a GeoTIFF that can be read ({error}); "
            "convert it with gdal_translate -co COMPRESS=DEFLATE"
        ) from error
    finally:
        logger.removeFilter(_is_not_of_no_data)
    rows, columns = np.nonzero(usable)
    xy = np.column_stack([columns + 0.5, rows + 0.5]) @ transform[:, :2].T + transform[:, 2]
    return xy, values[usable].astype(float), np.abs(transform[:, :2]).sum(axis=1)


def _first_band(page: Any, content: bytes) -> np.ndarray:
    try:
        values = page.asarray()
    except (ValueError, ImportError, NotImplementedError):
        # Pillow has the LZW that tifffile lacks, but not the 64-bit values that JEMSS ships.
        from PIL import Image

        values = np.asarray(Image.open(io.BytesIO(content)))
        return values[..., 0] if values.ndim == 3 else values
    return values.take(0, page.axes.index("S")) if "S" in page.axes else values


def _transform(page: Any, path: Path) -> np.ndarray:
    """The 2 by 3 matrix from (column, row, 1), counted from the image's corner, to (x, y)."""
    scale, tie, matrix = map(page.tags.valueof, _PLACING_TAGS)
    if matrix is not None:
        transform = np.reshape(matrix, (4, 4))[:2, [0, 1, 3]].astype(float)
    elif scale is not None and tie is not None:
        column, row, _, x, y = tie[:5]
        width, height = scale[:2]
        transform = np.array([[width, 0, x - column * width], [0, -height, y + row * height]])
    else:
        raise InputError(f"{path}: does not say where it lies; save it as a GeoTIFF")
    if (page.geotiff_tags or {}).get("GTRasterTypeGeoKey") == _PIXEL_IS_POINT:
        transform[:, 2] -= transform[:, :2].sum(axis=1) / 2
    return transform

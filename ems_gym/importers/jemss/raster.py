"""Read a GeoTIFF of call density."""

import io
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ems_gym.support.errors import InputError

MAX_CELLS = 50_000_000

_PIXEL_SCALE, _TIE_POINT, _TRANSFORMATION, _NO_DATA = 33550, 33922, 34264, 42113
_PIXEL_IS_POINT = 2


def read_raster(content: bytes, path: Path) -> tuple[np.ndarray, np.ndarray]:
    """The (x, y) centre and the value of each cell with a positive value in the first band."""
    try:
        with tifffile.TiffFile(io.BytesIO(content)) as tiff:
            page = tiff.pages.first
            if page.size > MAX_CELLS:
                raise InputError(f"{path}: has over {MAX_CELLS:,} cells; use a coarser raster")
            transform, values = _transform(page, path), _first_band(page, content)
            no_data = page.tags.valueof(_NO_DATA)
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
    rows, columns = np.nonzero(usable)
    if not len(rows):
        raise InputError(f"{path}: no cell is above zero, so no call can be placed")
    xy = np.column_stack([columns + 0.5, rows + 0.5]) @ transform[:, :2].T + transform[:, 2]
    return xy, values[usable].astype(float)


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
    scale, tie, matrix = map(page.tags.valueof, (_PIXEL_SCALE, _TIE_POINT, _TRANSFORMATION))
    if matrix is not None:
        transform = np.reshape(matrix, (4, 4))[:2, [0, 1, 3]].astype(float)
    elif scale is not None and tie is not None:
        column, row, _, x, y = tie[:5]
        transform = np.array(
            [[scale[0], 0, x - column * scale[0]], [0, -scale[1], y + row * scale[1]]]
        )
    else:
        raise InputError(f"{path}: does not say where it lies; save it as a GeoTIFF")
    if (page.geotiff_tags or {}).get("GTRasterTypeGeoKey") == _PIXEL_IS_POINT:
        transform[:, 2] -= transform[:, :2].sum(axis=1) / 2
    return transform

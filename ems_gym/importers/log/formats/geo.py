"""Parquet, shapefiles and GeoPackage, which need the `geo` extra, and GeoJSON's shapes.

A shape becomes the text "POINT (longitude latitude)" of a point inside it.
"""

import json
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from ems_gym.importers.log.formats.text_table import CHUNK_ROWS, PADDING, SAMPLE_LINES, TextTable
from ems_gym.importers.maps.projection import coordinate_system, to_degrees
from ems_gym.importers.report import Report
from ems_gym.support.errors import InputError, brief, import_extra

GEOMETRY = "geometry"

# Yields Arrow batches with the columns of these numbers, and at most this many rows each.
Batches = Callable[[Sequence[int], int], Iterator[Any]]


def _library(module: str, path: Path, what: str) -> ModuleType:
    try:
        return import_extra(module, "geo")
    except InputError as error:
        raise InputError(f"{path}: {what}; save it as CSV, or else {error}") from None


def parquet_table(path: Path) -> TextTable:
    parquet = _library("pyarrow.parquet", path, "is a Parquet file")
    with path.open("rb") as file:
        schema = parquet.read_schema(file)
    shapes = json.loads((schema.metadata or {}).get(b"geo", "{}")).get("columns", {})
    systems = {
        at: json.dumps(crs) if isinstance(crs := shapes[name].get("crs"), dict) else crs
        for at, name in enumerate(schema.names)
        if name in shapes
    }

    def batches(columns: Sequence[int], rows: int) -> Iterator[Any]:
        names = [schema.names[at] for at in columns]
        with path.open("rb") as file:
            for batch in parquet.ParquetFile(file).iter_batches(rows, columns=names):
                yield batch.select(names)

    return _arrow_table(path, schema.names, systems, batches)


def layers_of(path: Path) -> dict[str, Sequence[str]]:
    """The names of the columns in each layer."""
    ogr = _library("pyogrio", path, "is a shapefile or a GeoPackage")
    if path.suffix.lower() == ".shp" and not any(
        path.with_suffix(suffix).exists() for suffix in (".shx", ".SHX")
    ):
        raise InputError(f"{path}: is a shapefile; put its .shx, .dbf and .prj files beside it")
    source = _source(path)
    return {
        name: [*ogr.read_info(source, layer=name)["fields"], *[GEOMETRY] * bool(shape)]
        for name, shape in ogr.list_layers(source)
    }


def layer_table(path: Path, layer: str) -> TextTable:
    from pyogrio import raw

    with warnings.catch_warnings(action="ignore"):  # of heights and measures, which are not used
        meta, content = raw.read_arrow(_source(path), layer=layer)
    names, systems = list(content.schema.names), {}
    if meta["geometry_type"]:
        at = names.index(meta["geometry_name"] or "wkb_geometry")
        names[at], systems[at] = GEOMETRY, meta["crs"]

    def batches(columns: Sequence[int], rows: int) -> Iterator[Any]:
        return iter(content.select(list(columns)).to_batches(rows))

    return _arrow_table(path, names, systems, batches)


def _source(path: Path) -> str:
    """GDAL looks only at the top of a zip, where a zipped folder has nothing."""
    if not zipfile.is_zipfile(path):
        return str(path.absolute())
    with zipfile.ZipFile(path) as archive:
        inside = min(
            (name for name in archive.namelist() if name.lower().endswith(".shp")), key=len
        )
    return f"/vsizip/{path.absolute()}/{inside.rpartition('/')[0]}".rstrip("/")


def _arrow_table(
    path: Path, names: list[str], systems: dict[int, str | None], batches: Batches
) -> TextTable:
    """`systems` has the coordinate system, if any, of each column of shapes."""

    def texts(column: Any, at: int) -> list[str]:
        if at in systems:
            shapely = _library("shapely", path, "holds shapes")
            shapes = shapely.from_wkb(column.to_pylist(), on_invalid="ignore")
            return _as_points(path, _points_inside(shapely, shapes), systems[at])
        values = column.to_pandas(integer_object_nulls=True)
        written = values.astype(object) if values.dtype.kind == "m" else values
        written = written.map(str) if written.dtype == object else written.astype(str)
        return [text.strip(PADDING) for text in written.where(values.notna(), "").tolist()]

    def chunks(columns: Sequence[int], rows: int) -> Iterator[pd.DataFrame]:
        first = 1
        try:
            for batch in batches(columns, rows):
                values = {at: texts(batch.column(place), at) for place, at in enumerate(columns)}
                yield pd.DataFrame(values, range(first, first := first + len(batch)), dtype=object)
        except InputError:
            raise
        except (OSError, ValueError) as error:
            raise InputError(f"{path}: is damaged ({brief(str(error))}); export it again") from None

    def read(columns: list[int], report: Report) -> Iterator[pd.DataFrame]:
        return chunks(columns, CHUNK_ROWS)

    every = range(len(names))
    sample = next(chunks(every, SAMPLE_LINES), pd.DataFrame(columns=every, dtype=object))
    return TextTable(path, names, sample, read)


def geojson_places(path: Path, shapes: list[dict | None], crs: str | None) -> list[str]:
    xy = np.full((len(shapes), 2), np.nan)
    for row, shape in enumerate(shapes):
        if shape and shape["type"] == "Point":
            xy[row] = (shape["coordinates"] or [np.nan])[:2]
        elif shape:
            shapely = _library("shapely", path, "is GeoJSON with shapes other than points")
            xy[row] = _points_inside(shapely, [shapely.from_geojson(json.dumps(shape))])
    return _as_points(path, xy, crs)


def _points_inside(shapely: ModuleType, shapes: Any) -> np.ndarray:
    points = shapely.point_on_surface(shapes)
    return shapely.bounds(points)[:, :2]


def _as_points(path: Path, xy: np.ndarray, crs: str | None) -> list[str]:
    """With no system, or one of degrees, the numbers stay as they are, and `--crs` may apply."""
    if crs and "undefined" not in crs[:60].lower():
        system = coordinate_system(crs, f"{path}: its system")
        if system.is_projected:
            xy = np.where((xy == 0).all(axis=1)[:, None], 0, to_degrees(xy, system)[:, ::-1])
    return [f"POINT ({x:.9f} {y:.9f})" if np.isfinite(x + y) else "" for x, y in xy.tolist()]

"""Parquet, shapefiles and GeoPackage, which need the `geo` extra, and GeoJSON's shapes.

A shape becomes the text "POINT (longitude latitude)" of a point inside it.
"""

import json
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path, PurePosixPath
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ems_gym.importers.log.formats.text_table import CHUNK_ROWS, PADDING, SAMPLE_LINES, TextTable
from ems_gym.importers.maps.projection import coordinate_system, to_degrees
from ems_gym.importers.report import Report
from ems_gym.importers.sources import LEGACY_ENCODING, FileType, chosen_encoding, open_bytes
from ems_gym.support.errors import InputError, brief, import_extra

GEOMETRY = "geometry"

_NATIVE_SHAPES = ("Point", "LineString", "Polygon", "MultiPoint", "MultiLineString", "MultiPolygon")
_NO_SYSTEM = re.compile("undefined|^LOCAL_CS|^ENGCRS", re.IGNORECASE)
# Every byte is a letter in it, so GDAL loses none, and Python can decode them afterwards.
_BYTES = "ISO-8859-1"
# A dBase header's byte for its code page, and the values that name none in particular.
_CODE_PAGE_AT, _NO_CODE_PAGE = 29, (0, 0x57)

# Yields Arrow batches with the columns of these numbers, and at most this many rows each.
Batches = Callable[[Sequence[int], int], Iterator[Any]]


def _library(module: str, path: Path, what: str) -> ModuleType:
    try:
        return import_extra(module, "geo")
    except InputError as error:
        raise InputError(f"{path}: {what}; save it as CSV, or else {error}") from None


class _Shapes(NamedTuple):
    """How a column of shapes is stored."""

    crs: str | None
    encoding: str = "WKB"


def parquet_table(path: Path) -> TextTable:
    parquet = _library("pyarrow.parquet", path, "is a Parquet file")
    with open_bytes(path) as file:
        schema = parquet.read_schema(file)
    described = json.loads((schema.metadata or {}).get(b"geo", "{}")).get("columns", {})
    shapes = {}
    for at, field in enumerate(schema):
        about = described.get(field.name)
        if about is None and "geom" in field.name.lower() and "binary" in str(field.type):
            about = json.loads((field.metadata or {}).get(b"ARROW:extension:metadata") or "{}")
        if about is not None:
            crs = json.dumps(crs) if isinstance(crs := about.get("crs"), dict) else crs
            shapes[at] = _Shapes(crs, about.get("encoding", "WKB"))

    def batches(columns: Sequence[int], rows: int) -> Iterator[Any]:
        names = [schema.names[at] for at in columns]
        with open_bytes(path) as file:
            for batch in parquet.ParquetFile(file).iter_batches(rows, columns=names):
                yield batch.select(names)

    return _arrow_table(path, schema.names, shapes, batches)


class Layer(NamedTuple):
    names: list[str]  # of its columns
    source: str | bytes  # as pyogrio takes it
    name: str
    encoding: str | None  # that its bytes show, or None where GDAL knows it


def layers_of(path: Path, found: FileType) -> dict[str, Layer]:
    """The layers of a GeoPackage, or the shapefiles in a zip, or one shapefile."""
    ogr = _library("pyogrio", path, "is a shapefile or a GeoPackage")
    sources = _shapefiles(path) if found is FileType.SHAPEFILE else [(_geopackage(path), None)]
    layers: dict[str, Layer] = {}
    with warnings.catch_warnings(action="ignore"):  # of heights and measures, which are not used
        for source, encoding in sources:
            for name, shape in ogr.list_layers(source):
                info = ogr.read_info(source, layer=name, encoding=encoding and _BYTES)
                names = [*info["fields"], *[GEOMETRY] * bool(shape)]
                key = f"{name} {len(layers) + 1}" if name in layers else name
                layers[key] = Layer(names, source, name, encoding)
    return layers


def layer_table(path: Path, layer: Layer, encoding: str | None, report: Report) -> TextTable:
    """The layer is read twice, since each of pyogrio's readers loses something.

    Arrow's takes every time for UTC and refuses curves. NumPy's rounds long whole numbers that have
    blanks among them, and drops times of day.
    """
    arrow = _library("pyarrow", path, "is a shapefile or a GeoPackage")
    from pyogrio import raw

    which = {"layer": layer.name, "encoding": layer.encoding and _BYTES}
    columns = {}
    with warnings.catch_warnings(action="ignore"):
        if layer.names != [GEOMETRY]:
            content = raw.read_arrow(layer.source, read_geometry=False, **which)[1]
            columns = dict(zip(content.schema.names, content.columns, strict=True))
        times = [name for name, each in columns.items() if arrow.types.is_timestamp(each.type)]
        meta, _, wkb, texts = raw.read(
            layer.source, columns=times, datetime_as_string=True, **which
        )
    columns |= zip(meta["fields"], (arrow.array(each, "string") for each in texts), strict=True)
    names, arrays = list(columns), list(columns.values())
    if layer.encoding:
        chosen = chosen_encoding(layer.encoding, encoding, path.name, report)

        def decoded(text: str) -> str:
            return text and text.encode(_BYTES).decode(chosen, "replace")

        names = list(map(decoded, names))
        for at in [at for at, each in enumerate(arrays) if each.type == arrow.string()]:
            arrays[at] = arrow.array(map(decoded, arrays[at].to_pylist()), "string")
    shapes = {}
    if wkb is not None:
        shapes[len(names)] = _Shapes(meta["crs"])
        names, arrays = [*names, GEOMETRY], [*arrays, arrow.array(wkb, "large_binary")]
    table = arrow.table(arrays, names)
    return _arrow_table(
        path, names, shapes, lambda some, rows: iter(table.select(list(some)).to_batches(rows))
    )


def _geopackage(path: Path) -> str | bytes:
    with path.open("rb") as file:
        if file.read(6) == b"SQLite":
            return _verbatim(path)
    with open_bytes(path) as packed:
        return packed.read()


def _verbatim(path: Path) -> str:
    """pyogrio reads a path as a URL, unless it is in one of GDAL's virtual file systems."""
    text = str(path.absolute())
    return f"/vsisubfile/0,{text}" if re.search(r"[!;?\t\n]|\.zip$", text) else text


def _shapefiles(path: Path) -> list[tuple[str, str | None]]:
    """The source and the encoding of a shapefile, or of each one in a zip."""
    if not zipfile.is_zipfile(path):
        parts = {
            each.suffix.lower(): each for each in path.parent.iterdir() if each.stem == path.stem
        }
        return [(_verbatim(path), _encoding_of(path, parts))]
    found = []
    with zipfile.ZipFile(path) as archive:
        members = [PurePosixPath(name) for name in archive.namelist() if "__MACOSX" not in name]
        for main in [each for each in members if each.suffix.lower() == ".shp"]:
            packed = {
                each.suffix.lower(): zipfile.Path(archive, str(each))
                for each in members
                if each.with_suffix("") == main.with_suffix("")
            }
            found.append((f"/vsizip/{{{path.absolute()}}}/{main}", _encoding_of(path, packed)))
    return found


def _encoding_of(path: Path, parts: Mapping[str, Path | zipfile.Path]) -> str | None:
    """As a shapefile's texts show it, or None if it names a code page. `parts` are by suffix."""
    if ".shx" not in parts:
        raise InputError(f"{path}: is a shapefile; put its .shx, .dbf and .prj files beside it")
    if ".dbf" not in parts:
        return None
    table = parts[".dbf"].read_bytes()
    start = int.from_bytes(table[8:10], "little")
    names = b"".join(table[at : at + 10] for at in range(32, start - 32, 32))
    try:
        (names + table[start:]).decode()
    except UnicodeDecodeError:
        if ".cpg" in parts:
            return LEGACY_ENCODING if b"utf" in parts[".cpg"].read_bytes().lower() else None
        return LEGACY_ENCODING if table[_CODE_PAGE_AT] in _NO_CODE_PAGE else None
    return "utf-8"


def _arrow_table(
    path: Path, names: list[str], shapes: dict[int, _Shapes], batches: Batches
) -> TextTable:
    def texts(column: Any, at: int) -> list[str]:
        if at in shapes:
            shapely = _library("shapely", path, "holds shapes")
            found = _geometries(shapely, column.to_pylist(), shapes[at].encoding)
            return _as_points(path, _points_inside(shapely, found), shapes[at].crs)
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


def _geometries(shapely: ModuleType, values: list, encoding: str) -> Any:
    """GeoParquet has shapes in binary form, or as nested lists of x and y."""
    kind = next((name for name in _NATIVE_SHAPES if name.lower() == encoding.lower()), None)
    if kind is None:
        return shapely.from_wkb(values, on_invalid="ignore")

    def nested(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(nested, value))
        return [value["x"], value["y"]] if isinstance(value, dict) else value

    shape = shapely.geometry.shape
    return [shape({"type": kind, "coordinates": nested(each)}) if each else None for each in values]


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
    """With no system, or one of angles that they cannot be, they stay for `--crs` to apply."""
    if crs and not _NO_SYSTEM.search(crs[:60]):
        system = coordinate_system(crs, f"{path}: its system")
        if system.is_projected or not (np.abs(xy) > 360).any():
            xy = np.where((xy == 0).all(axis=1)[:, None], 0, to_degrees(xy, system)[:, ::-1])
    return [f"POINT ({x:.9f} {y:.9f})" if np.isfinite(x + y) else "" for x, y in xy.tolist()]

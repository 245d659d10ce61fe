"""Open a table in any of the formats that analysts keep.

Values become the texts that a CSV export would hold, so that both give the same scenario.
"""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import pandas as pd

from ems_gym.importers.log.formats import geo
from ems_gym.importers.log.formats.delimited import find_table
from ems_gym.importers.log.formats.text_table import (
    CHUNK_ROWS,
    MAX_TITLE_LINES,
    PADDING,
    SAMPLE_LINES,
    IsKnown,
    TextTable,
)
from ems_gym.importers.log.names import normalized
from ems_gym.importers.options import LogOptions
from ems_gym.importers.report import Report
from ems_gym.importers.sources import FileType, as_text, file_type, open_bytes
from ems_gym.support.errors import InputError, brief, suggestion

_LAST_EPSG_CODE = 32767
_SHEET_WORDS = {
    "calls": ("call", "incident", "log"),
    "bases": ("base", "station", "post"),
    "hospitals": ("hospital",),
    "zones": ("zone", "postcode", "zip"),
    "travel_times": ("travel", "matrix", "minutes"),
}


def read_table(
    path: Path, kind: str, is_known: IsKnown, options: LogOptions, report: Report
) -> TextTable:
    """The table of `kind`, such as "calls", in a file."""
    found = file_type(path)

    def chosen(headers: dict[str, Sequence[str]]) -> str:
        return _choose_sheet(path, kind, headers, is_known, options.sheets.get(kind), report)

    if kind in options.sheets and found in (FileType.TEXT, FileType.JSON, FileType.PARQUET):
        raise InputError(f"{path}: is {found.value}, with no sheets or layers; leave --sheet out")
    if found is FileType.TEXT:
        return find_table(path, options.encoding, is_known, report)
    with _damage_named(path, found):
        if found is FileType.SPREADSHEET:
            sheets = _sheets(path, is_known)
            return sheets[chosen({name: table.names for name, table in sheets.items()})]
        if found is FileType.JSON:
            return _json_table(path, options.encoding)
        if found is FileType.PARQUET:
            return geo.parquet_table(path)
        if found in (FileType.SHAPEFILE, FileType.GEOPACKAGE):
            return geo.layer_table(path, chosen(geo.layers_of(path)))
    raise InputError(
        f"{path}: is {found.value}; give the {kind.replace('_', ' ')} as CSV, Excel, Parquet, "
        "GeoJSON, a shapefile (.shp) or a GeoPackage"
    )


@contextmanager
def _damage_named(path: Path, found: FileType) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # each library has its own errors for a damaged file
        raise InputError(
            f"{path}: seems to be {found.value}, but cannot be read ({brief(str(error), 200)}); "
            "export it again, with no password, or save it as CSV"
        ) from error


def _choose_sheet(
    path: Path,
    kind: str,
    headers: dict[str, Sequence[str]],
    is_known: IsKnown,
    given: str | None,
    report: Report,
) -> str:
    """The sheet or layer that was named, or else the likeliest by its name and its columns."""
    if not headers:
        raise InputError(f"{path}: holds no table; give a file with a header row")
    if given is not None:
        for name in headers:
            if normalized(name) == normalized(given):
                return name
        raise InputError(f"{path}: has no sheet {brief(given)}; {suggestion(given, headers)}")

    def likelihood(name: str) -> tuple[bool, int]:
        known = sum(map(is_known, headers[name]))
        is_named = any(word in normalized(name) for word in _SHEET_WORDS[kind])
        return is_named and (known > 0 or kind == "travel_times"), known

    best, flag = max(headers, key=likelihood), f"--sheet {kind}=NAME"
    if others := [name for name in headers if name != best]:
        text = f"the {kind} are in {brief(best)} of {path.name}, and not {brief(others, 120)}"
        alike = kind == "calls" and any(headers[name] == headers[best] for name in others)
        if alike:
            report.questioned(f"{text}, with the same columns; join them, or choose with {flag}")
        else:
            report.guessed(f"{text} ({flag})")
    return best


def _sheets(path: Path, is_known: IsKnown) -> dict[str, TextTable]:
    """Each sheet that holds anything. Its header is the early row with the most known names."""
    from python_calamine import CalamineWorkbook

    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    tables = {}
    for name in book.sheet_names:
        cells = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        rows = {line: row for line, row in enumerate(cells, 1) if row.count("") < len(row)}
        early = {line: list(map(_text, rows[line])) for line in list(rows)[:MAX_TITLE_LINES]}
        if early:
            usual = max(sum(map(bool, row)) for row in early.values()) - 1
            header = max(
                early,
                key=lambda n: (sum(map(is_known, early[n])), sum(map(bool, early[n])) >= usual),
            )
            below = {line: row for line, row in rows.items() if line > header}
            tables[name] = _table_of(path, early[header], below)
    return tables


def _json_table(path: Path, encoding: str | None) -> TextTable:
    """GeoJSON, Esri's JSON or a list of records. GDAL would follow a link to a file's system."""
    with open_bytes(path) as stream, as_text(stream, encoding) as file:
        text = file.read().lstrip("\ufeff")
    try:
        content = json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        content = [json.loads(line) for line in text.splitlines() if line.strip()]
    records = content.get("features", [content]) if isinstance(content, dict) else content
    if not all(isinstance(record, dict) for record in records) or (
        records == [content] and "geometry" not in content
    ):
        raise InputError(f"{path}: is JSON, but neither GeoJSON nor a list of records; give either")
    if records and all(isinstance(record.get("attributes"), dict) for record in records):
        records = _esri_records(path, records, content if isinstance(content, dict) else {})
    elif any(record.get("type") == "Feature" for record in records):
        crs = content.get("crs") or {} if isinstance(content, dict) else {}
        shapes = [record.get("geometry") for record in records]
        places = geo.geojson_places(path, shapes, crs.get("properties", {}).get("name"))
        records = [
            {**(record.get("properties") or {}), geo.GEOMETRY: place}
            for record, place in zip(records, places, strict=True)
        ]
    names = list(dict.fromkeys(name for record in records for name in record))
    rows = {line: list(map(record.get, names)) for line, record in enumerate(records, 1)}
    return _table_of(path, names, rows)


def _esri_records(path: Path, features: list[dict], layer: dict) -> list[dict]:
    """The features that an ArcGIS server gives. Only a point among them has a place."""
    system = layer.get("spatialReference") or {}
    code = system.get("latestWkid") or system.get("wkid")
    crs = f"{'ESRI' if code > _LAST_EPSG_CODE else 'EPSG'}:{code}" if code else system.get("wkt")
    shapes = [feature.get("geometry") or {} for feature in features]
    points = [{"type": "Point", "coordinates": [each.get("x"), each.get("y")]} for each in shapes]
    places = geo.geojson_places(path, list(points), crs)
    return [
        feature["attributes"] | ({geo.GEOMETRY: place} if place else {})
        for feature, place in zip(features, places, strict=True)
    ]


def _table_of(path: Path, names: list[str], rows: dict[int, list[Any]]) -> TextTable:
    lines = list(rows)

    def texts(some: list[int], columns: Sequence[int]) -> pd.DataFrame:
        values = {at: [_text(rows[line][at]) for line in some] for at in columns}
        return pd.DataFrame(values, some, dtype=object)

    def read(columns: list[int], report: Report) -> Iterator[pd.DataFrame]:
        starts = range(0, len(lines), CHUNK_ROWS)
        return (texts(lines[start : start + CHUNK_ROWS], columns) for start in starts)

    return TextTable(path, names, texts(lines[:SAMPLE_LINES], range(len(names))), read)


def _text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    elif isinstance(value, datetime):  # a spreadsheet's 10:00:00 may be stored as 09:59:59.999
        value = (value + timedelta(milliseconds=500)).replace(microsecond=0)
    return "" if value is None else str(value).strip(PADDING)

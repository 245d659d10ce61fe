"""Tables that come as records: GeoJSON, the JSON that data servers give, and NEMSIS's XML."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from ems_gym.importers.log import nemsis
from ems_gym.importers.log.formats import geo
from ems_gym.importers.log.formats.text_table import TextTable, table_of
from ems_gym.importers.report import Report
from ems_gym.importers.sources import (
    as_text,
    chosen_encoding,
    encoding_of,
    open_bytes,
    xml_elements,
)
from ems_gym.support.errors import InputError, brief

_LAST_EPSG_CODE = 32767
# How ArcGIS, WFS, OGC API, CKAN, Opendatasoft and OData name the parts of an answer.
_LISTS = ("features", "records", "results", "value", "data")
_TOTALS = (
    "numberMatched",
    "totalFeatures",
    "total",
    "total_count",
    "nhits",
    "count",
    "@odata.count",
)
_MORE = ("exceededTransferLimit", "@odata.nextLink", "odata.nextLink", "next")


def json_table(path: Path, encoding: str | None, report: Report) -> TextTable:
    """GDAL would follow a link to a file's system of coordinates, so it is not used."""
    with open_bytes(path) as stream:
        encoding = chosen_encoding(encoding_of(stream), encoding, path.name, report)
        text = as_text(stream, encoding).read().lstrip("\ufeff")
    try:
        content = json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        content = [json.loads(line) for line in text.splitlines() if line.strip()]
    records, last_page = _records(path, content)
    if sign := _sign_of_more(last_page, len(records)):
        report.questioned(
            f"{path.name} is only the first page of a server's answer, or another part of it "
            f"({sign}), so rows are missing and a rate is too low; fetch every page"
        )
    if records and all(isinstance(record.get("attributes"), dict) for record in records):
        system = last_page.get("spatialReference") or {}
        code = system.get("latestWkid") or system.get("wkid")
        crs = (
            f"{'ESRI' if code > _LAST_EPSG_CODE else 'EPSG'}:{code}" if code else system.get("wkt")
        )
        shapes = [_esri_shape(record.get("geometry") or {}) for record in records]
        records = _placed(records, "attributes", geo.geojson_places(path, shapes, crs))
    elif any(record.get("type") == "Feature" for record in records):
        crs = (last_page.get("crs") or {}).get("properties", {}).get("name")
        places = geo.geojson_places(path, [record.get("geometry") for record in records], crs)
        records = _placed(records, "properties", places)
    elif records and all(isinstance(record.get("fields"), dict) for record in records):
        records = [record["fields"] for record in records]
    return _table(path, records)


def _records(path: Path, content: Any) -> tuple[list[dict], dict]:
    """The records of an answer, a list of answers or a bare list, and the last answer, if any."""
    records: list = []
    last_page: dict = {}
    for item in content if isinstance(content, list) else [content]:
        page = item if isinstance(item, dict) else {}
        page = page["result"] if isinstance(page.get("result"), dict) else page
        lists = [page[key] for key in _LISTS if isinstance(page.get(key), list)]
        # A record in a bare list may have a list of its own.
        if lists and (item is content or page.keys() & {"features", *_TOTALS, *_MORE}):
            records += lists[0]
            last_page = page
        else:
            records.append(item)
    is_other = records == [content] and "geometry" not in content
    if is_other or not all(isinstance(record, dict) for record in records):
        said = f" (it says {brief(content['error'], 200)})" if "error" in content else ""
        raise InputError(
            f"{path}: is JSON, but neither GeoJSON nor a list of records{said}; give either"
        )
    return records, last_page


def _sign_of_more(page: dict, rows: int) -> str | None:
    """What in a server's answer shows that it has more than these rows."""
    keys = dict(page)
    for inner in ("properties", "meta", "links"):
        if isinstance(page.get(inner), dict):
            keys |= page[inner]
    if isinstance(page.get("links"), list):
        keys |= {link.get("rel"): True for link in page["links"] if isinstance(link, dict)}
    for key in _TOTALS:
        if isinstance(total := keys.get(key), int):
            return f"{rows:,} of {total:,} rows" if total > rows else None
    return next((f"it has {key!r}" for key in _MORE if keys.get(key)), None)


def _esri_shape(shape: dict) -> dict | None:
    """As GeoJSON. Of a polygon's rings, which are not nested, the widest stands for all."""
    if rings := shape.get("rings"):
        widest = max(rings, key=lambda ring: np.ptp([xy[:2] for xy in ring], axis=0).prod())
        return {"type": "Polygon", "coordinates": [[xy[:2] for xy in widest]]}
    if lines := shape.get("paths"):
        return {"type": "MultiLineString", "coordinates": [[xy[:2] for xy in on] for on in lines]}
    points = shape.get("points") or [[shape.get("x"), shape.get("y")]]
    return {"type": "Point", "coordinates": points[0]}


def _placed(features: list[dict], key: str, places: list[str]) -> list[dict]:
    has_places = any(places)
    return [
        (feature.get(key) or {}) | ({geo.GEOMETRY: place} if has_places else {})
        for feature, place in zip(features, places, strict=True)
    ]


def nemsis_table(path: Path) -> TextTable:
    """A row for each patient care report, with only the elements that have a role."""
    records = []
    with open_bytes(path) as stream:
        for element in xml_elements(stream, path):
            if element.tag == "PatientCareReport":
                used = (each for each in element.iter() if nemsis.role_of(each.tag))
                records.append({each.tag: each.text for each in used})
                element.clear()
    if not records:
        raise InputError(f"{path}: has no PatientCareReport of NEMSIS 3; export it as that, or CSV")
    return _table(path, records)


def _table(path: Path, records: list[dict]) -> TextTable:
    names = list(dict.fromkeys(name for record in records for name in record))
    rows = {line: list(map(record.get, names)) for line, record in enumerate(records, 1)}
    return table_of(path, names, rows)

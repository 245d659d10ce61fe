"""Each format gives the scenario of its CSV twin, and a file of another type is named."""

import gzip
import json
import pickle
import shutil
import struct
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyproj
import pytest

from ems_gym import load_scenario
from ems_gym.importers.city import LogOptions, import_city
from ems_gym.importers.log.formats import read_table
from ems_gym.importers.report import Report
from ems_gym.support.errors import InputError
from tests.helpers.logs import BASES, EVENTS, HOSPITALS, Folder, site_text, true_calls

parquet = pytest.importorskip("pyarrow.parquet")
Table = pytest.importorskip("pyarrow").Table
raw = pytest.importorskip("pyogrio.raw")
shapely = pytest.importorskip("shapely")

CALLS = true_calls(60)
STATIONS = pd.DataFrame(BASES, columns=["lat", "lon"]).assign(name=["Frome", "Town Hall", "Second"])
STATE_PLANE = "EPSG:2913"  # northern Oregon, in feet
FROM_PARIS = "+proj=longlat +datum=WGS84 +pm=paris"


@pytest.fixture(scope="module")
def twin(tmp_path_factory):
    return Folder(tmp_path_factory.mktemp("twin")).load(CALLS)


def load(folder, calls=None, bases=None, travel_times=None, **reading):
    if calls is None:
        folder.write(CALLS)
    folder.report = import_city(
        *(calls or folder.calls, bases or folder.bases, folder.out),
        hospitals=folder.hospitals,
        travel_times=travel_times,
        travel_scale=1 if travel_times else None,
        options=LogOptions(**reading),
        nodes=12,
    )
    return load_scenario(folder.out)


def positions(table, crs="EPSG:4326"):
    transformer = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True)
    return np.column_stack(transformer.transform(table.lon.to_numpy(), table.lat.to_numpy()))


def attributes(table):
    """As texts, since a shapefile has no column for a date with a time."""
    table = table.drop(columns=["lat", "lon"])
    return table.astype(str).astype(object).where(table.notna(), None)


def write_excel(table, path):
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"Notes": ["Exported in April"]}).to_excel(book, sheet_name="About")
        table.to_excel(book, sheet_name="Sheet2", index=False, startrow=2, startcol=1)


def write_geojson(table, path, crs="EPSG:4326"):
    features = [
        {"type": "Feature", "properties": row, "geometry": {"type": "Point", "coordinates": xy}}
        for row, xy in zip(
            attributes(table).to_dict("records"), positions(table, crs).tolist(), strict=True
        )
    ]
    named = {"type": "name", "properties": {"name": crs}}
    path.write_text(json.dumps({"type": "FeatureCollection", "crs": named, "features": features}))


def write_esri_json(table, path):
    features = [
        {"attributes": row, "geometry": {"x": x, "y": y}}
        for row, (x, y) in zip(
            attributes(table).to_dict("records"), positions(table, "EPSG:3857"), strict=True
        )
    ]
    path.write_text(json.dumps({"spatialReference": {"wkid": 102100}, "features": features}))


def write_layer(table, path, crs="EPSG:4326", layer=None, footprints=False):
    shapes, columns = shapely.points(positions(table, crs)), attributes(table)
    if footprints:
        shapes = shapely.buffer(shapes, 50, cap_style="square")
    raw.write(
        *(str(path), shapely.to_wkb(shapes), list(columns.to_numpy().T), list(columns)),
        **{"crs": crs, "layer": layer, "geometry_type": "Polygon" if footprints else "Point"},
    )


def write_zipped_shapefile(table, path):
    (inside := path.with_suffix("") / "export").mkdir(parents=True)
    write_layer(table, inside / "layer.shp", STATE_PLANE)
    shutil.make_archive(path.with_suffix(""), "zip", inside.parent)


def write_geoparquet(table, path):
    shapes = shapely.to_wkb(shapely.points(positions(table, STATE_PLANE)))
    content = Table.from_pandas(table.drop(columns=["lat", "lon"]).assign(geom=shapes))
    geo = {"columns": {"geom": {"encoding": "WKB", "crs": pyproj.CRS(STATE_PLANE).to_json_dict()}}}
    parquet.write_table(content.replace_schema_metadata({"geo": json.dumps(geo)}), path)


def write_native_geoparquet(table, path, encoding="point"):
    def shape(x, y):
        ring = [{"x": x + a / 64, "y": y + b / 64} for a, b in ((-1, -1), (1, -1), (1, 1), (-1, 1))]
        return {"x": x, "y": y} if encoding == "point" else [[[*ring, ring[0]]]]

    shapes = list(map(shape, table.lon, table.lat))
    content = Table.from_pandas(table.drop(columns=["lat", "lon"]).assign(geometry=shapes))
    geo = {"columns": {"geometry": {"encoding": encoding}}}
    parquet.write_table(content.replace_schema_metadata({"geo": json.dumps(geo)}), path)


def write_bare_shapes(table, path):
    shapes = shapely.to_wkb(shapely.points(positions(table)))
    table.drop(columns=["lat", "lon"]).assign(geometry=shapes).to_parquet(path)


def write_surfaces(table, path):
    squares = shapely.buffer(shapely.points(positions(table)), 1 / 64, cap_style="square")
    multi_surface = b"\x01" + struct.pack("<II", 12, 1)
    shapes = np.array(
        [multi_surface + wkb for wkb in shapely.to_wkb(squares, byte_order=1)], object
    )
    columns = attributes(table)
    raw.write(
        *(str(path), shapes, list(columns.to_numpy().T), list(columns)),
        **{"crs": "EPSG:4326", "geometry_type": "Unknown"},
    )


def write_esri_polygons(table, path):
    corners = np.array([(-1, -1), (-1, 1), (1, 1), (1, -1), (-1, -1)]) / 64
    features = [
        {"attributes": row, "geometry": {"rings": [(xy + corners).tolist()]}}
        for row, xy in zip(attributes(table).to_dict("records"), positions(table), strict=True)
    ]
    path.write_text(json.dumps({"features": features}))


def packed(write, suffix):
    def write_packed(table, path):
        write(table, inner := path.with_suffix(suffix))
        path.write_bytes(gzip.compress(inner.read_bytes()))

    return write_packed


WRITERS = {
    "native.parquet": write_native_geoparquet,
    "native-polygons.parquet": lambda *to: write_native_geoparquet(*to, "multipolygon"),
    "bare-shapes.parquet": write_bare_shapes,
    "parquet.gz": packed(write_geoparquet, ".parquet"),
    "layer.gz": packed(write_layer, ".gpkg"),
    "surfaces.gpkg": write_surfaces,
    "arcgis-polygons.json": write_esri_polygons,
    "paris.geojson": lambda table, path: write_geojson(table, path, FROM_PARIS),
    "book.xlsx": write_excel,
    "table.parquet": lambda table, path: table.to_parquet(path),
    "projected.parquet": write_geoparquet,
    "points.geojson": write_geojson,
    "projected.geojson": lambda table, path: write_geojson(table, path, STATE_PLANE),
    "records.json": lambda table, path: table.to_json(path, orient="records", date_format="iso"),
    "arcgis.json": write_esri_json,
    "points.shp": write_layer,
    "projected.zip": write_zipped_shapefile,
    "points.gpkg": write_layer,
    "footprints.gpkg": lambda table, path: write_layer(table, path, STATE_PLANE, footprints=True),
    "parquet-under-another-name.csv": lambda table, path: table.to_parquet(path),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_format_gives_the_scenario_of_its_csv_twin(folder, twin, name):
    calls, bases = folder.path / f"a-{name}", folder.path / f"b-{name}"
    WRITERS[name](CALLS, calls)
    WRITERS[name](STATIONS, bases)
    assert load(folder, calls, bases) == twin
    assert folder.report.notes["dropped"] == []


def test_sheets_and_layers_are_found_by_name_or_by_flag(folder, twin):
    book, package = folder.path / "all.xlsx", folder.path / "all.gpkg"
    with pd.ExcelWriter(book) as writer:
        for name, table in (("Stations", STATIONS), ("March", CALLS), ("April", CALLS[:30])):
            table.to_excel(writer, sheet_name=name, index=False)
    assert load(folder, book, book) == twin
    assert "with the same columns" in str(folder.report.notes["questioned"])
    load(folder, book, book, sheets={"calls": "april"})
    assert folder.report.figures["calls"] == 30
    with pytest.raises(InputError, match="did you mean 'April'"):
        load(folder, book, book, sheets={"calls": "Aprl"})
    write_layer(STATIONS, package, layer="stations")
    write_layer(CALLS, package, layer="incidents")
    assert load(folder, package, package) == twin


def opened(path, **reading):
    report = Report()
    known = {"received", "lat", "lon", "date", "time"}.__contains__
    return read_table(path, "calls", known, LogOptions(**reading), report), report


def questions(report):
    return "\n".join(note.text for note in report.notes["questioned"])


@pytest.mark.parametrize("name", ["points.gpkg", "points.shp", "projected.zip"])
@pytest.mark.parametrize("odd", ["!new", "a;b", "50% #1?", "{old}.zip", "Zürich"])
def test_a_layer_may_have_any_path(tmp_path, name, odd):
    (plain := tmp_path / "plain").mkdir()
    WRITERS[name](STATIONS, plain / name)
    expected = opened(plain / name)[0].sample
    for file in list(plain.iterdir()):
        file.rename(file.with_name(odd + file.name))
    assert opened(plain.rename(tmp_path / odd) / (odd + name))[0].sample.equals(expected)


@pytest.mark.parametrize(("zone", "ending"), [(0, ""), (100, "Z"), (100 - 32, "-08:00")])
def test_a_geopackage_keeps_its_times_and_numbers_as_written(tmp_path, zone, ending):
    times = np.array(["2024-01-31T10:00", "NaT"], "M8[ms]")
    raw.write(
        *(str(path := tmp_path / "a.gpkg"), shapely.to_wkb(shapely.points([1, 2], [3, 4]))),
        *([times, times.astype("M8[D]"), np.array([2**60 + 1, 0])], ["received", "day", "number"]),
        field_mask=[None, None, np.array([False, True])],
        **{"crs": "EPSG:4326", "geometry_type": "Point"},
        gdal_tz_offsets={"received": np.full(2, zone)},
    )
    (time, *rest), blanks = opened(path)[0].sample[[0, 1, 2]].to_numpy().tolist()
    # Releases of pyogrio spell a time in different ways.
    assert str(pd.Timestamp(time)) == str(pd.Timestamp(f"2024-01-31T10:00{ending}"))
    assert (rest, blanks) == (["2024-01-31", str(2**60 + 1)], ["", "", ""])


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize(
    ("text", "encoding", "declared", "flag"),
    [
        ("Côte €", "cp1252", None, None),
        ("Côte €", "cp1252", "UTF-8", None),
        ("Łódź", "cp1250", None, "cp1250"),
        ("Łódź", "cp1250", "1250", "cp1251"),
        ("Łódź", "utf-8", None, "cp1251"),
    ],
)
def test_a_shapefile_may_have_any_encoding(tmp_path, text, encoding, declared, flag, zipped):
    raw.write(
        *(str(path := tmp_path / "a.shp"), shapely.to_wkb(shapely.points([1], [3]))),
        *([np.array([text], object)], [text]),
        **{"crs": "EPSG:4326", "geometry_type": "Point", "encoding": encoding},
    )
    path.with_suffix(".cpg").unlink()
    if declared:
        path.with_suffix(".cpg").write_text(declared)
    if zipped:
        parts = list(tmp_path.iterdir())
        with zipfile.ZipFile(path := tmp_path / "a.zip", "w") as archive:
            for part in parts:
                archive.write(part, f"export/{part.name}")
    table, report = opened(path, encoding=flag)
    assert (table.names[0], table.sample[0][1]) == (text, text)
    assert ("not Unicode" in str(report)) == (flag is None)


def test_the_flag_for_an_encoding_leaves_unicode_json_alone(tmp_path):
    (path := tmp_path / "a.json").write_bytes('[{"name": "Łódź"}]'.encode())
    assert opened(path, encoding="cp1250")[0].sample[0][1] == "Łódź"


ROWS = [{"received": "2024-01-01 10:00"}] * 2
FEATURES = [{"type": "Feature", "properties": row, "geometry": None} for row in ROWS]
ANSWERS = {
    "ArcGIS": lambda more: {
        "features": [{"attributes": row} for row in ROWS],
        "exceededTransferLimit": more,
    },
    "ArcGIS as GeoJSON": lambda more: {
        "features": FEATURES,
        "properties": {"exceededTransferLimit": more},
    },
    "WFS": lambda more: {"features": FEATURES, "totalFeatures": 2 + more},
    "OGC API": lambda more: {"features": FEATURES, "links": [{"rel": "next" if more else "self"}]},
    "CKAN": lambda more: {"result": {"records": ROWS, "total": 2 + more}},
    "Opendatasoft": lambda more: {"records": [{"fields": row} for row in ROWS], "nhits": 2 + more},
    "OData": lambda more: {"value": ROWS, "@odata.nextLink": "page2" if more else None},
    "joined pages": lambda more: [
        {"features": FEATURES[:1], "exceededTransferLimit": each} for each in (True, more)
    ],
}


@pytest.mark.parametrize("more", [False, True])
@pytest.mark.parametrize("server", ANSWERS)
def test_a_part_of_a_servers_answer_is_questioned(tmp_path, server, more):
    (path := tmp_path / "a.json").write_text(json.dumps(ANSWERS[server](more)))
    table, report = opened(path)
    assert (table.names, len(table.sample)) == (["received"], 2)
    assert ("first page" in questions(report)) == more


def workbook(path, rows, merged=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(path)
    return book


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_read_only_by_name_or_for_want_of_another(tmp_path, state):
    book = workbook(path := tmp_path / "a.xlsx", [["received"], ["new"]])
    old = book.create_sheet("calls", 0)
    old.append(["received", "lat", "lon"])
    old.append(["old", 1, 2])
    old.sheet_state = state
    book.save(path)
    table, report = opened(path)
    assert (table.sample[0].tolist(), questions(report)) == (["new"], "")
    assert opened(path, sheets={"calls": "calls"})[0].sample[0].tolist() == ["old"]
    book["Sheet"]["A1"] = "Notes"
    book.save(path)
    table, report = opened(path)
    assert table.sample[0].tolist() == ["old"]
    assert "a hidden sheet" in questions(report)


def test_hidden_rows_are_read_and_counted(tmp_path):
    book = workbook(path := tmp_path / "a.xlsx", [["received"], [1], [2], [3]])
    book.create_sheet("other", 0).row_dimensions[1].hidden = True
    book["Sheet"].row_dimensions[2].hidden = book["Sheet"].row_dimensions[4].hidden = True
    book.save(path)
    table, report = opened(path)
    assert len(table.sample) == 3
    assert "2 hidden or filtered rows" in questions(report)


def test_merged_cells_have_the_value_of_their_range(tmp_path):
    rows = [
        ["received"],
        ["lat", "Call", None, "Arrival"],
        [None, "date", "time", "date", "time"],
        [45, "May 1", "10:00", "May 1", "10:08"],
        [46, None, "11:00", "cancelled"],
    ]
    workbook(
        path := tmp_path / "a.xlsx", rows, ["A1:E1", "A2:A3", "B2:C2", "D2:E2", "B4:B5", "D5:E5"]
    )
    table, _ = opened(path)
    assert table.names == ["lat", "Call date", "Call time", "Arrival date", "Arrival time"]
    assert table.sample.loc[5].tolist() == ["46", "May 1", "11:00", "cancelled", "cancelled"]


def test_projected_columns_need_their_system(folder, twin):
    x, y = positions(CALLS, STATE_PLANE).T
    folder.write(CALLS.drop(columns=["lat", "lon"]).assign(easting=x, northing=y))
    assert load(folder, folder.calls, crs=STATE_PLANE) == twin
    for crs, words in ((None, "--crs"), ("EPSG:27700", "far outside"), ("Oregon", "not a known")):
        with pytest.raises(InputError, match=words):
            load(folder, folder.calls, crs=crs)


def test_zones_stand_for_places(folder):
    zones = CALLS[["lat", "lon"]][:8].assign(ZIP=[f"0{9720 + n}" for n in range(8)])
    zones.to_csv(table := folder.path / "zones.csv", index=False)
    placed = CALLS.assign(**{name: np.resize(zones[name], len(CALLS)) for name in zones})
    expected = folder.load(placed)
    as_numbers = placed.drop(columns=["lat", "lon", "ZIP"]).assign(postcode=placed.ZIP.astype(int))
    assert folder.load(as_numbers, {"zones": table}) == expected
    assert folder.load(placed.assign(lat=placed.lat[::2]), {"zones": table}) == expected
    folder.load(as_numbers.replace({"postcode": {9720: 11111}}), {"zones": table})
    assert folder.count("questioned", "such as '11111'") == 8
    with pytest.raises(InputError, match="--zones"):
        folder.load(as_numbers)


NAMES = [*STATIONS.name, "North", "South"]
MINUTES = pd.DataFrame((6 + np.arange(25).reshape(5, 5) / 4) * (1 - np.eye(5)), NAMES, NAMES)
PAIRS = MINUTES.stack().rename_axis(["origin", "destination"])
MATRICES = {
    "labelled": MINUTES.iloc[::-1].to_csv(),
    "under a title": "Drive times,,,,,\nFrom,To,,,,\n" + MINUTES.to_csv(),
    "bare": MINUTES.to_csv(header=False, index=False),
    "labels last, and notes": MINUTES.assign(note="new", site=NAMES).to_csv(index=False),
    "european": MINUTES.to_csv(sep=";", decimal=","),
    "bare and european": MINUTES.to_csv(header=False, index=False, sep=";", decimal=","),
    "in seconds": (60 * MINUTES).to_csv(),
    "pairs": (60 * PAIRS).rename("duration_s").to_csv(),
    "pairs after an hour": pd.DataFrame({"hour": 8, "minutes": PAIRS}).to_csv(),
    "pairs after a distance": pd.DataFrame({"cost_miles": PAIRS / 3, "cost": PAIRS}).to_csv(),
    "pairs after a departure": pd.DataFrame({"start_time": 20 - PAIRS, "time": PAIRS}).to_csv(),
    "pairs with parts": pd.DataFrame({"entry_cost": PAIRS / 9, "total_cost": PAIRS}).to_csv(),
    "pairs after their places": "origin_lat,"
    + PAIRS.rename("minutes").to_csv().replace("\n", "\n45,")[:-3],
}


@pytest.fixture
def named_sites(folder):
    STATIONS.to_csv(folder.bases, index=False)
    folder.hospitals.write_text(
        site_text(HOSPITALS).replace("No 0", "North").replace("No 1", "South")
    )
    return folder.path / "minutes.csv"


@pytest.mark.parametrize("form", MATRICES)
def test_a_table_gives_the_travel_times(folder, named_sites, form):
    named_sites.write_text(MATRICES[form])
    city = load(folder, travel_times=named_sites)
    assert city.matrix.travel_minutes[:5, :5] == pytest.approx(MINUTES.to_numpy())


def test_of_two_columns_of_travel_times_the_one_used_is_named_and_can_be_chosen(
    folder, named_sites
):
    pd.DataFrame({"free_minutes": PAIRS, "peak_minutes": 2 * PAIRS}).to_csv(named_sites)
    load(folder, travel_times=named_sites)
    assert "under 'free_minutes', and not ['peak_minutes']" in questions(folder.report)
    chosen = load(
        folder, travel_times=named_sites, columns={"travel_times.minutes": "peak_minutes"}
    )
    assert chosen.matrix.travel_minutes[:5, :5] == pytest.approx(2 * MINUTES.to_numpy())
    assert "minutes = peak_minutes" in str(folder.report)
    assert "_minutes" not in questions(folder.report)


def test_a_trip_with_several_times_is_questioned(folder, named_sites):
    pd.concat([PAIRS, 2 * PAIRS]).rename("minutes").to_csv(named_sites)
    load(folder, travel_times=named_sites)
    assert folder.count("questioned", "the quickest is used") == 20


def test_a_table_from_bases_to_zones_times_the_drives_to_calls(folder, named_sites):
    zones = pd.DataFrame({"zone": [7, 8], "lat": [45.5, 45.54], "lon": -122.65})
    zones.to_csv(table := folder.path / "zones.csv", index=False)
    folder.write(CALLS[EVENTS].assign(zone=np.resize([7, 8], len(CALLS))))
    named_sites.write_text("station,7,8\nFrome,8,7\nTown Hall,9,5\nSecond,6,11\n")
    minutes = load(
        folder, folder.calls, travel_times=named_sites, zones=table
    ).matrix.travel_minutes
    assert sorted(minutes[:3, 5:].T.round(3).tolist()) == [[7, 5, 11], [8, 9, 6]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (MINUTES.replace(7.75, -1).to_csv(), "'-1.0', which is no travel time"),
        (MINUTES.iloc[:4, :4].to_csv(header=False, index=False), "4 rows and no labels"),
        (MINUTES.rename(index="{}a".format).to_csv(), "name no base"),
        (PAIRS.rename("cost_miles").to_csv(), "seems to be a travel time"),
    ],
    ids=["negative", "wrong size", "unknown labels", "distances"],
)
def test_a_bad_table_of_travel_times_is_refused(folder, named_sites, text, words):
    named_sites.write_text(text)
    with pytest.raises(InputError, match=words):
        load(folder, travel_times=named_sites)


def test_a_matrix_given_as_roads_is_pointed_to_its_flag(folder):
    (matrix := folder.path / "minutes.csv").write_text("0,7.5\n8.1,0\n")
    with pytest.raises(InputError, match=r"such as CSV; --roads takes GraphML .* --travel-times"):
        folder.load(CALLS, roads=matrix)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"%PDF-1.7\n", "is a PDF document"),
        (b"\x89PNG\r\n\x1a\n", "is an image"),
        (b"<!DOCTYPE html><html>Sign in</html>", "is a web page"),
        (b'<?xml version="1.0"?><kml></kml>', "is a KML map"),
        (b'<?xml version="1.0"?><graphml/>', "is a GraphML road network"),
        (b"SQLite format 3\x00" + bytes(90), "is a database"),
        (b'{"error": "quota"}', "neither GeoJSON nor a list of records"),
        (b'// exported\n[{"lat": 45.5}]', "seems to be a JSON or GeoJSON file"),
        (b"version https://git-lfs.github.com/spec/v1\n", "is a Git LFS pointer"),
        (pickle.dumps(CALLS[EVENTS].shape), "is a NumPy or pickle file"),
        (CALLS.to_parquet()[:-50], "seems to be a Parquet file, but cannot be read"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_of_the_wrong_type_is_named_as_what_it_is(folder, content, words):
    with pytest.raises(InputError, match=words):
        folder.load(content)
    assert not list(folder.path.glob("city*"))


def test_only_the_heavy_formats_need_the_geo_extra(folder, twin, monkeypatch):
    for name, write in WRITERS.items():
        write(STATIONS, folder.path / name)
    for module in ("pyarrow.parquet", "pyogrio", "shapely"):
        monkeypatch.setitem(sys.modules, module, None)
    for name in ("book.xlsx", "projected.geojson"):
        assert load(folder, bases=folder.path / name) == twin
    for name in ("table.parquet", "points.shp", "points.gpkg"):
        with pytest.raises(InputError, match="needs the 'geo' extra"):
            load(folder, bases=folder.path / name)

import gzip
import hashlib
import tarfile
import zipfile

import numpy as np
import pytest
from PIL import Image, TiffImagePlugin

from ems_gym import load_scenario
from ems_gym.importers.jemss.expressions import read_distribution
from ems_gym.support.errors import InputError
from tests.helpers.jemss import MINUTE, PLACED, Town

CONFIG = "run/sim_config.xml"


@pytest.fixture
def town(tmp_path):
    return Town(tmp_path / "jemss")


def test_the_town_is_converted_with_one_priority(town, cli):
    town.concentrate()
    city = town.load(one_priority=True)
    assert (city.home_bases, city.calls_per_hour) == ((1, 0, 1), 3)
    assert (city.threshold_minutes, city.chute_minutes) == (8, 0.5)
    assert (city.scene_minutes.distribution, city.scene_minutes.parameters) == ("gamma", (7, 2))
    assert city.hospitals.handover_minutes.parameters == (18, 1.5)
    assert (city.hospitals.sites, city.hospitals.transport_probability) == ((2, 3), 0.8)
    assert (city.when_all_busy, city.en_route_dispatch, city.move_up) == ("queue", True, False)
    assert city.matrix.demand[4:] / city.matrix.demand.sum() == pytest.approx([0.25, 0.75])
    # The eastern station is 1 km off the road. Calls are reached in mode 1, and sites in mode 2.
    minutes = city.matrix.travel_minutes
    assert minutes[:2, 4:] == pytest.approx(np.array([[0, 8], [9, 1]]), abs=0.08)
    assert minutes[4, :4] == pytest.approx([0, 14, 6, 0], abs=0.15)
    assert "low priority (40.0% of calls, within 12 minutes)" in str(town.report)
    report = cli("import", "jemss", town.config, "--out", town.out, "--one-priority", "--json").json
    assert load_scenario(town.out).response_plan_keys == city.response_plan_keys
    assert (report["bases"], report["hospitals"], report["ambulances"]) == (2, 2, 3)


def mobilisation(town):
    town.add("mobilisationDelay", 'mobilisationDelay,\nuse,distribution\ntrue,"Uniform(0, 1/720)"')


def a_last_travel_set_that_would_be_longest(town):
    town.concentrate()
    town.edit("travel.csv", "\n0,1\n", "\n0,1\n10,2\n")


def a_cell_partly_outside_the_map(town):
    town.edit("gen.xml", "</filename>", "</filename><cropRaster>true</cropRaster>")
    town.edit("map.csv", "0,18,", "0,17,")


@pytest.mark.parametrize(
    ("change", "digest"),
    [
        (Town.concentrate, "63c40f639a69a2f0"),
        (mobilisation, "098a21ece368b184"),
        (a_last_travel_set_that_would_be_longest, "63c40f639a69a2f0"),
        (a_cell_partly_outside_the_map, "3e79e2ca5223a164"),
    ],
)
def test_one_priority_writes_what_the_first_release_wrote(town, change, digest):
    # The digests are of that release's files, which hold a checksum of their arrays.
    change(town)
    town.load(one_priority=True)
    assert hashlib.sha256(town.out.read_text().encode()).hexdigest()[:16] == digest


@pytest.mark.parametrize(
    ("module", "move_up"),
    [("comp_table", True), ("zhang_ip", True), ("dmexclp", False), ("priority_list", False)],
)
def test_move_up_is_on_for_modules_that_move_idle_ambulances(town, module, move_up):
    town.edit(CONFIG, "none", module)
    assert town.load().move_up is move_up


def zipped(town):
    for archive, names in (("roads/roads", ("nodes.csv", "arcs.csv")), ("people", ("people.tif",))):
        path = town.file(f"{archive}.zip")
        with zipfile.ZipFile(path, "w") as packed:
            packed.writestr(f"../{names[0]}", "not this one")
            for name in names:
                packed.write(path.with_name(name), name)
                path.with_name(name).unlink()


def tarred(town):
    with tarfile.open(town.file("roads/roads.gz"), "w:gz") as packed:
        packed.add(town.file("roads/arcs.csv"), "./arcs.csv")
    town.file("roads/arcs.csv").unlink()


def gzipped_beside_a_damaged_archive(town):
    arcs = town.file("roads/arcs.csv")
    town.file("roads/arcs.csv.gz").write_bytes(gzip.compress(arcs.read_bytes()))
    town.file("roads/a.zip").write_text("not a zip")
    arcs.unlink()


def saved_by_a_spreadsheet(town):
    for path in town.folder.rglob("*.csv"):
        text = path.read_text().replace(",", ";").replace(".", ",")
        path.write_text(text, encoding="utf-8-sig", newline="\r\n")


def older_names(town):
    town.edit("gen.xml", "transport", "transfer")
    town.edit("gen.xml", "handover", "transfer")
    town.edit("priorities.csv", "Duration", "Time")
    town.edit(CONFIG, "$jemssDir/data/cities/town", r"$(configFileDir)\..\data\cities\town")


def raster_by_the_generators_folder(town):
    town.edit("gen.xml", "people.tif", "$genConfigFileDir/people.tif")


def raster_by_the_configurations_folder(town):
    town.file("people.tif").rename(town.file("run/people.tif"))
    town.edit("gen.xml", "people.tif", "$configFileDir/people.tif")


def raster_by_the_wrong_variable_for_the_generators_folder(town):
    town.edit("gen.xml", "people.tif", "$configFileDir/people.tif")


def raster_tied_at_the_centre_of_a_cell(town):
    pixel_is_point = (34735, "H", 8, (1, 1, 0, 1, 1025, 0, 1, 2))
    tags = [PLACED[0], (33922, "d", 6, (1, 0, 0, 9, 3, 0)), pixel_is_point]
    town.write_raster(np.array([[1.0, 0.0, 3.0]]), tags)


def raster_with_no_data(town):
    values = np.array([[10, 255, 30]], np.uint8)
    town.write_raster(values, [*PLACED, (42113, "s", 0, "255")], compression="zlib")


def raster_by_matrix_and_wider_than_the_map(town):
    matrix = (6, 0, 0, 0, 0, 6, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1)
    town.write_raster(np.array([[1, np.nan, 3], [9, 9, 9]]), [(34264, "d", 16, matrix)])


def raster_in_lzw(town):
    tags = TiffImagePlugin.ImageFileDirectory_v2()
    for code, _, _, values in PLACED:
        tags[code], tags.tagtype[code] = tuple(map(float, values)), 12
    image = Image.fromarray(np.array([[1, -9999, 3]], np.float32))
    image.save(town.file("people.tif"), compression="tiff_lzw", tiffinfo=tags)


@pytest.mark.parametrize(
    "change",
    [
        zipped,
        tarred,
        gzipped_beside_a_damaged_archive,
        saved_by_a_spreadsheet,
        older_names,
        raster_by_the_generators_folder,
        raster_by_the_configurations_folder,
        raster_by_the_wrong_variable_for_the_generators_folder,
        raster_tied_at_the_centre_of_a_cell,
        raster_with_no_data,
        raster_by_matrix_and_wider_than_the_map,
        raster_in_lzw,
    ],
)
def test_another_form_gives_the_same_city_and_unpacks_nothing(town, change):
    clean = town.load()
    change(town)
    files = set(town.root.parent.rglob("*"))
    assert town.load() == clean
    assert set(town.root.parent.rglob("*")) == files


def test_a_file_of_calls_is_fitted(town):
    rows = (
        f"{n},2,{(3, 15, 15, 15)[n % 4]},3,{n / 96},{MINUTE},{11 * MINUTE},{n % 2},2,{9 * MINUTE}\n"
        for n in range(1, 193)
    )
    header = "index,priority,x,y,arrivalTime,dispatchDelay,onSceneDuration,transport,"
    header += "hospitalIndex,handoverDuration\n"
    town.add("calls", f"miscData,,\nstartTime\n0\n\ncalls,,\n{header}{''.join(rows)}")
    city = town.load()
    assert (city.calls_per_hour, city.dispatch_delay_minutes.value) == (4, 1)
    assert [(each.name, each.threshold_minutes) for each in city.priorities] == [("medium", 10)]
    assert (city.scene_minutes.value, city.hospitals.handover_minutes.value) == (11, 9)
    assert (city.hospitals.transport_probability, city.hospitals.shares) == (0.5, (0, 1))
    assert city.matrix.demand[4:].tolist() == [48, 144]


def test_the_travel_set_in_force_longest_and_the_mobilisation_delay_are_used(town):
    town.concentrate()
    town.edit("travel.csv", "\n0,1\n", "\n0,1\n0.25,2\n1,1\n1.25,2\n")
    town.add("mobilisationDelay", 'mobilisationDelay,\nuse,distribution\ntrue,"Uniform(0, 1/720)"')
    city = town.load(one_priority=True)
    assert city.matrix.travel_minutes[0, 5] == pytest.approx(12, abs=0.15)
    assert city.chute_minutes == 1.5
    assert "2 travel sets that change with time" in str(town.report)


@pytest.mark.parametrize(
    ("text", "family", "mean"),
    [
        ("Exponential(12/60/24)", "exponential", 12),
        ("Distributions.LogNormal(log(10/1440), 0.5)", "lognormal", 10 * np.exp(0.125)),
        ("Erlang(3, 2^2/1440)", "gamma", 12),
        ("Dirac(1//96)", "constant", 15),
        ("Uniform(10/1440, 20/1440)", "empirical", 15),
        ("TriangularDist(0, 30/1440, 6/1440)", "empirical", 12),
        ("truncated(Exponential(12/1440), 2/1440, Inf)", "empirical", 14),
        ("truncated(Normal(0, 10/1440); lower=0)", "empirical", 10 * np.sqrt(2 / np.pi)),
    ],
)
def test_distributions_keep_their_means(text, family, mean):
    times = read_distribution(text, "here").in_minutes()
    assert (times.distribution, times.mean_minutes) == (family, pytest.approx(mean, rel=1e-3))


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("gen.xml", "Gamma(2, 7/60/24)", "__import__('os').mkdir('ran')", "not understood"),
        ("gen.xml", "Gamma(2, 7/60/24)", "9^9^9^9", "not understood"),
        ("gen.xml", "Gamma(2,", "Cauchy(2,", "'Cauchy' is not known"),
        ("gen.xml", "Gamma(2,", "Gamma(-2,", "impossible parameters"),
        ("gen.xml", "Gamma(2, ", "Gamma(2; scale=", "impossible parameters"),
        ("gen.xml", "0.6, 0, 0.4", "0.5, 0, 0, 0.5", "<priority> must give 1, 2 or 3"),
        ("gen.xml", "[0.6, 0, 0.4]", "4", "<priority> must give 1, 2 or 3"),
        ("gen.xml", "people.tif", "map.csv", "not a GeoTIFF"),
        ("gen.xml", "</sim>", "<map><xMin>0</xMin></map></sim>", "<sim/map/yMin> is missing"),
        (CONFIG, "map.csv", "$(mkdir(1))", "not evaluated"),
        (CONFIG, "map.csv", "$genConfigFileDir/map.csv", "not evaluated"),
        (CONFIG, "map.csv", "../../../../map.csv", "outside --root"),
        (CONFIG, "map.csv", "nap.csv", "does not exist"),
        (CONFIG, "<map>map.csv</map>", "", "<simFiles/map> is missing"),
        (CONFIG, "simConfig", "genConfig", "<simConfig>"),
        (CONFIG, "?>", '?><!DOCTYPE s [<!ENTITY e SYSTEM "gen.xml">]>', "entities"),
        ("ambulances.csv", "3,2,1", "3,7,1", "line 5: stationIndex is '7'"),
        ("ambulances.csv", "3,2,1", "3,2,3", "line 5: class is '3'; it must be 1 for ALS"),
        ("priorities.csv", "3,lowPriority", "2,lowPriority", "no row for lowPriority"),
        ("travel.csv", "\n0,1\n", "\n1,1\n0,2\n", "startTime is '0'; it must be after"),
        ("stations.csv", "15,4", "15,400", "line 4: y is '400'"),
        ("priorities.csv", "priorities,3", "priorities,4", "its first row says 4"),
        ("roads/arcs.csv", "mode_2", "other", "no column mode_2"),
        ("roads/arcs.csv", "undirected", "directed", "no two nodes"),
        ("travel.csv", "1,lowPriority,2\n", "", "no row for lowPriority"),
    ],
)
def test_refusals_name_the_cause_and_write_nothing(town, monkeypatch, name, old, new, words):
    monkeypatch.chdir(town.root)
    town.edit(name, old, new)
    with pytest.raises(InputError, match=words):
        town.load()
    assert sorted(path.name for path in town.root.iterdir()) == ["data", "run"]


@pytest.mark.parametrize("name", ["map.csv", "roads", "people.zip"])
def test_no_link_leads_outside_the_root(town, tmp_path, name):
    zipped(town)
    town.file(name).symlink_to(town.file(name).rename(tmp_path / name))
    with pytest.raises(InputError, match=r"links to,? a file outside --root"):
        town.load()


def test_a_link_in_an_archive_is_not_followed(town):
    link = tarfile.TarInfo("map.csv")
    link.type, link.linkname = tarfile.SYMTYPE, str(town.file("map.csv").rename(town.file("other")))
    with tarfile.open(town.file("map.gz"), "w:gz") as packed:
        packed.addfile(link)
    with pytest.raises(InputError, match="does not exist"):
        town.load()


def test_a_damaged_archive_is_named(town):
    zipped(town)
    town.file("roads/roads.zip").write_text("version https://git-lfs")
    with pytest.raises(InputError, match=r"roads\.zip: cannot be read"):
        town.load()


def test_without_a_raster_calls_are_uniform(town):
    town.edit("gen.xml", "people.tif", "")
    matrix = town.load(nodes=400).matrix
    sd = np.sqrt(np.average(matrix.xy_miles**2, 0, matrix.demand)) * 1.609344
    assert sd == pytest.approx(np.array([18, 6]) / np.sqrt(12), rel=0.02)


@pytest.mark.parametrize("header", ["", "X,Y,Z\n"])
def test_calls_fall_anywhere_in_the_cells_of_an_xyz_raster(town, header):
    town.edit("gen.xml", "people.tif", "people.xyz")
    town.file("people.xyz").write_text(f"{header}3 1.5 0\n9 1.5 0\n3 4.5 0\n9 4.5 7\n")
    matrix = town.load(nodes=200).matrix
    km = matrix.xy_miles * 1.609344
    middle = np.average(km, 0, matrix.demand)
    assert middle == pytest.approx([0, 1.5], abs=0.01)
    sd = np.sqrt(np.average((km - middle) ** 2, 0, matrix.demand))
    assert sd == pytest.approx(np.array([6, 3]) / np.sqrt(12), rel=0.02)
    for text in ("", "3 1.5\n9 1.5\n", "3 1.5 1\n3,5 1,5 1\n", "3,1.5,1\n3,,1\n"):
        town.file("people.xyz").write_text(text)
        with pytest.raises(InputError, match="x, y and a value"):
            town.load()


@pytest.mark.parametrize(
    "text",
    [
        "y,people,x\n1.5,2,3\n1.5,0,9\n4.5,7,9\n",
        '"Z";"id";"X";"Y"\r\n2;a;3;1.5\r\n0;b;9;1.5\r\n7;c;9;4.5\r\n;;;\r\n',
        "lon,lat,people\n3,1.5,2\n9,1.5,\n3,4.5,nan\n9,4.5,7\n",
    ],
)
def test_an_xyz_raster_is_read_by_its_header_and_may_lack_values(town, text):
    town.edit("gen.xml", "people.tif", "people.xyz")
    town.file("people.xyz").write_text("3 1.5 2\n9 1.5 0\n9 4.5 7\n")
    plain = town.load()
    town.file("people.xyz").write_text(text)
    assert town.load() == plain


@pytest.mark.parametrize("raster", ["people.tif", ""])
def test_the_generators_own_map_limits_its_calls(town, raster):
    limits = "<xMin>-1</xMin><xMax>14/2</xMax><yMin>-1</yMin><yMax>7</yMax>"
    cropped = f"{raster}</filename><cropRaster>true</cropRaster>"
    town.edit("gen.xml", "people.tif</filename>", cropped)
    town.edit("gen.xml", "</sim>", f"<map>{limits}</map></sim>")
    matrix = town.load().matrix
    middle_km = np.average(matrix.xy_miles, 0, matrix.demand) * 1.609344
    assert middle_km == pytest.approx([-6, 0], abs=0.01)


def test_cropping_keeps_only_the_cells_that_lie_clear_of_the_maps_edge(town):
    town.edit("gen.xml", "</filename>", "</filename><cropRaster>true</cropRaster>")
    town.edit("map.csv", "0,18,0,6,", "-1,18,-1,7,")
    matrix = town.load().matrix
    middle_km = np.average(matrix.xy_miles, 0, matrix.demand) * 1.609344
    assert middle_km == pytest.approx([3 - 8.5, 0], abs=0.01)
    town.edit("map.csv", "-1,18,", "0,18,")
    with pytest.raises(InputError, match="wholly inside the map"):
        town.load()

import numpy as np
import pytest

from ems_gym.support.errors import InputError
from tests.helpers.jemss import Town


@pytest.fixture
def town(tmp_path):
    return Town(tmp_path / "jemss")


def test_without_a_raster_calls_are_uniform(town):
    town.edit("gen.xml", "people.tif", "")
    matrix = town.load(nodes=400).matrix
    spread = np.sqrt(np.average(matrix.xy_miles**2, 0, matrix.demand)) * 1.609344
    assert spread == pytest.approx(np.array([18, 6]) / np.sqrt(12), rel=0.02)


@pytest.mark.parametrize("header", ["", "X,Y,Z\n"])
def test_calls_fall_anywhere_in_the_cells_of_an_xyz_raster(town, header):
    town.edit("gen.xml", "people.tif", "people.xyz")
    town.file("people.xyz").write_text(f"{header}3 1.5 0\n9 1.5 0\n3 4.5 0\n9 4.5 7\n")
    matrix = town.load(nodes=200).matrix
    km = matrix.xy_miles * 1.609344
    middle = np.average(km, 0, matrix.demand)
    assert middle == pytest.approx([0, 1.5], abs=0.01)
    spread = np.sqrt(np.average((km - middle) ** 2, 0, matrix.demand))
    assert spread == pytest.approx(np.array([6, 3]) / np.sqrt(12), rel=0.02)
    for text in ("", "3 1.5\n9 1.5\n", "3 1.5 1\n3,5 1,5 1\n"):
        town.file("people.xyz").write_text(text)
        with pytest.raises(InputError, match="x, y and a value"):
            town.load()


@pytest.mark.parametrize("raster", ["people.tif", ""])
def test_the_generators_own_map_limits_its_calls(town, raster):
    limits = "<xMin>0</xMin><xMax>12/2</xMax><yMin>0</yMin><yMax>6</yMax>"
    town.edit(
        "gen.xml", "people.tif</filename>", f"{raster}</filename><cropRaster>true</cropRaster>"
    )
    town.edit("gen.xml", "</sim>", f"<map>{limits}</map></sim>")
    matrix = town.load().matrix
    assert np.average(matrix.xy_miles, 0, matrix.demand) * 1.609344 == pytest.approx(
        [-6, 0], abs=0.01
    )

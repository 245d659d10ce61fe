"""Where a generator of calls puts them."""

from pathlib import Path

import numpy as np

from ems_gym.importers.jemss.configuration import SimConfig
from ems_gym.importers.jemss.expressions import parse
from ems_gym.importers.jemss.files import JemssFiles, XmlFile
from ems_gym.importers.jemss.raster import read_raster, subdivide
from ems_gym.importers.maps.pooling import Demand
from ems_gym.importers.report import Report
from ems_gym.support.errors import InputError

# JEMSS trims this share off the map before it crops, so a cell that touches the edge is outside.
_TRIM = 1e-6
_RASTER = "sim/callDensityRaster/filename"


def read_density(
    setup: SimConfig, generator: XmlFile, report: Report, *, crop_by_centres: bool = False
) -> Demand:
    """By the generator's raster, or else evenly over its map.

    JEMSS crops a raster to the cells that lie wholly inside the map. `crop_by_centres` also keeps
    those of which only the centre does.
    """
    low, high = _own_map(generator) or (setup.low, setup.high)
    if not generator.text(_RASTER):
        report.read("no raster, so calls are spread evenly over the map")
        xy, weights = subdivide(np.array([low + high]) / 2, np.ones(1), high - low)
        return Demand(setup.miles(xy), weights)
    path = _raster_path(setup.files, generator, report)
    xy, weights, sides = read_raster(setup.files.read(path), path)
    report.read(f"cell{{s}} with demand in {path.name}", len(xy))
    kept = setup.on_map(xy)
    if not kept.any():
        raise InputError(f"{path}: lies outside the map; give it the map's coordinates")
    if generator.text("sim/callDensityRaster/cropRaster").lower() == "true":
        half = 0 if crop_by_centres else (sides + _TRIM * (high - low)) / 2
        if crop_by_centres:
            report.unrepresented("cropping to whole cells: a cell is kept if its centre is inside")
        kept &= ((xy - half >= low) & (xy + half <= high)).all(axis=1)
        if not kept.any():
            raise InputError(
                f"{path}: no cell with demand lies wholly inside the map, clear of its edge; "
                f"widen the map, or set <cropRaster> to false in {generator.path.name}"
            )
    lost = weights[~kept].sum() / weights.sum()
    report.dropped(f"raster cell{{s}} outside the map, with {lost:.2%} of demand", (~kept).sum())
    xy, weights = subdivide(xy[kept], weights[kept], sides)
    return Demand(setup.miles(xy), weights / weights.mean())


def _raster_path(files: JemssFiles, generator: XmlFile, report: Report) -> Path:
    """A raster that is not where $configFileDir leads is sought from the generator's folder."""

    def path_if(variable: str) -> Path:
        path = generator.path.parent
        for element in ("inputPath", _RASTER):
            text = generator.text(element).replace("configFileDir", variable)
            path = files.path(text, path, generator.path)
        return path

    named, beside = path_if("configFileDir"), path_if("genConfigFileDir")
    if named == beside or files.exists(named) or not files.exists(beside):
        return named
    report.guessed(f"in {generator.path.name}, $configFileDir is meant as $genConfigFileDir")
    return beside


def _own_map(generator: XmlFile) -> tuple[np.ndarray, np.ndarray] | None:
    """The corners of the generator's map, which may be smaller than the city's."""
    if not generator.text("sim/map/xMin"):
        return None
    keys = ("xMin", "yMin", "xMax", "yMax")
    limits = [parse(generator.required(f"sim/map/{key}"), str(generator.path)) for key in keys]
    if all(isinstance(limit, float) for limit in limits):
        low, high = np.reshape(limits, (2, 2))
        if np.isfinite(limits).all() and (low < high).all():
            return low, high
    raise InputError(f"{generator.path}: in <map>, xMin and yMin must be below xMax and yMax")

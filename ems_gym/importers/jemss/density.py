"""Where a JEMSS generator puts its calls."""

import numpy as np

from ems_gym.importers.jemss.configuration import Configuration
from ems_gym.importers.jemss.expressions import parse
from ems_gym.importers.jemss.files import Config
from ems_gym.importers.jemss.raster import read_raster, spread
from ems_gym.importers.pooling import Demand
from ems_gym.importers.report import Report
from ems_gym.support.errors import InputError


def read_density(setup: Configuration, generator: Config, report: Report) -> Demand:
    low, high = _own_map(generator) or (setup.low, setup.high)
    if not (name := generator.text("sim/callDensityRaster/filename")):
        report.read("no raster, so calls are spread evenly over the map")
        xy, weights = spread(np.array([low + high]) / 2, np.ones(1), high - low)
        return Demand(setup.miles(xy), weights)
    here = generator.path
    folder = setup.files.path(generator.text("inputPath"), here.parent, here)
    path = setup.files.path(name, folder, here)
    xy, weights, sides = read_raster(setup.files.read(path), path)
    report.read(f"cell{{s}} with demand in {path.name}", len(xy))
    kept = setup.on_map(xy)
    if generator.text("sim/callDensityRaster/cropRaster") == "true":
        kept &= ((xy >= low) & (xy <= high)).all(axis=1)
    if not kept.any():
        raise InputError(f"{path}: lies outside the map; give it the map's coordinates")
    lost = weights[~kept].sum() / weights.sum()
    report.dropped(f"raster cell{{s}} outside the map, with {lost:.2%} of demand", (~kept).sum())
    xy, weights = spread(xy[kept], weights[kept], sides)
    return Demand(setup.miles(xy), weights / weights.mean())


def _own_map(generator: Config) -> tuple[np.ndarray, np.ndarray] | None:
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

"""Where a generator of calls puts them."""

import numpy as np

from ems_gym.importers.jemss.configuration import SimConfig
from ems_gym.importers.jemss.expressions import parse
from ems_gym.importers.jemss.files import XmlFile
from ems_gym.importers.jemss.raster import read_raster, subdivide
from ems_gym.importers.pooling import Demand
from ems_gym.importers.report import Report
from ems_gym.support.errors import InputError

# A cell whose side lies on the edge of the map is inside it, whatever the rounding.
_SLACK = 1e-6


def read_density(setup: SimConfig, generator: XmlFile, report: Report) -> Demand:
    """By the generator's raster, or else evenly over its map."""
    low, high = _own_map(generator) or (setup.low, setup.high)
    if not (name := generator.text("sim/callDensityRaster/filename")):
        report.read("no raster, so calls are spread evenly over the map")
        xy, weights = subdivide(np.array([low + high]) / 2, np.ones(1), high - low)
        return Demand(setup.miles(xy), weights)
    here = generator.path
    folder = setup.files.path(generator.text("inputPath"), here.parent, here)
    path = setup.files.path(name, folder, here)
    xy, weights, sides = read_raster(setup.files.read(path), path)
    report.read(f"cell{{s}} with demand in {path.name}", len(xy))
    kept = setup.on_map(xy)
    if not kept.any():
        raise InputError(f"{path}: lies outside the map; give it the map's coordinates")
    if generator.text("sim/callDensityRaster/cropRaster").lower() == "true":
        half = sides * (0.5 - _SLACK)
        kept &= ((xy - half >= low) & (xy + half <= high)).all(axis=1)
        if not kept.any():
            raise InputError(
                f"{path}: no cell with demand lies wholly inside the map; "
                f"widen the map, or set <cropRaster> to false in {here.name}"
            )
    lost = weights[~kept].sum() / weights.sum()
    report.dropped(f"raster cell{{s}} outside the map, with {lost:.2%} of demand", (~kept).sum())
    xy, weights = subdivide(xy[kept], weights[kept], sides)
    return Demand(setup.miles(xy), weights / weights.mean())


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

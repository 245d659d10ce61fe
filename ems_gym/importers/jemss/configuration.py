"""A JEMSS configuration: its files, and the map that places everything in them."""

from pathlib import Path

import numpy as np

from ems_gym.importers.jemss.files import JemssFiles
from ems_gym.importers.jemss.tables import JemssCsv, JemssTable
from ems_gym.importers.maps.earth import KM_PER_MILE, miles_per_degree
from ems_gym.support.errors import InputError


class SimConfig:
    """A `sim_config.xml`. `low` and `high` are its map's corners, in the files' own (x, y)."""

    def __init__(self, config: Path, root: Path | None) -> None:
        self.files = JemssFiles(config, root)
        self.config = self.files.xml(self.files.config, "simConfig")
        here = self.config.path
        self.folder = self.files.path(self.config.text("inputPath"), here.parent, here)
        table = self.tables("map")["map"]
        self.low = np.array([table.numbers(key)[0] for key in ("xMin", "yMin")])
        self.high = np.array([table.numbers(key)[0] for key in ("xMax", "yMax")])
        scale = np.array([table.positive(key)[0] for key in ("xScale", "yScale")])
        if not (self.low < self.high).all():
            raise InputError(f"{table.path}: xMin and yMin must be below xMax and yMax")
        self._centre, self._miles = (self.low + self.high) / 2, scale / KM_PER_MILE

    def lists_file(self, name: str) -> bool:
        return bool(self.config.text(f"simFiles/{name}"))

    def path(self, name: str) -> Path:
        text = self.config.required(f"simFiles/{name}")
        return self.files.path(text, self.folder, self.config.path)

    def tables(self, name: str) -> JemssCsv:
        return JemssCsv(self.files, self.path(name))

    @property
    def origin(self) -> tuple[float, float] | None:
        """The map's centre, if its scales are those of latitude and longitude."""
        longitude, latitude = self._centre.round(6).tolist()
        in_degrees = np.allclose(self._miles, miles_per_degree(latitude), rtol=0.02)
        return (latitude, longitude) if in_degrees else None

    def on_map(self, xy: np.ndarray) -> np.ndarray:
        return np.logical_and.reduce((xy >= self.low) & (xy <= self.high), axis=1)

    def miles(self, xy: np.ndarray) -> np.ndarray:
        return (xy - self._centre) * self._miles

    def places(self, table: JemssTable) -> np.ndarray:
        """A table's `x` and `y` in miles. They may stray from the map by its own size."""
        xy = np.column_stack([table.numbers("x"), table.numbers("y")])
        far_off = np.abs(xy - self._centre) > 1.5 * (self.high - self.low)
        for axis, name in enumerate("xy"):
            span = f"on the map, from {self.low[axis]:g} to {self.high[axis]:g}"
            table.refuse(far_off[:, axis], (name,), span)
        return self.miles(xy)

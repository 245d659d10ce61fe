"""A city of square cells, with Manhattan travel between their centres."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from ems_gym.scenario.geography import Geography, Site
from ems_gym.scenario.limits import MAX_BASES, MAX_MINUTES, MAX_NODES
from ems_gym.scenario.table import NonNegative, Positive


class Grid(Geography):
    """Node `row * columns + column` is the cell at `[row, column]`. Row 0 is the northernmost.

    An ambulance drives to its destination's row first, then along that row.
    """

    cell_miles: Positive
    speed_mph: Positive
    bases: Annotated[tuple[Site, ...], Field(min_length=1, max_length=MAX_BASES)]
    demand: Annotated[tuple[tuple[NonNegative, ...], ...], Field(min_length=1)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        rows, columns = self.shape
        for index, row in enumerate(self.demand):
            if len(row) != columns or not row:
                raise ValueError(
                    f"demand row {index} has {len(row)} cells and row 0 has {columns}; "
                    "give every row the same number, at least one"
                )
        if rows * columns > MAX_NODES:
            raise ValueError(f"demand has {rows * columns:,} cells; the limit is {MAX_NODES:,}")
        if (rows + columns) * self.cell_miles * 60 / self.speed_mph > MAX_MINUTES:
            raise ValueError(f"crossing it takes over {MAX_MINUTES:,} minutes; raise speed_mph")
        self.check_demand_and_bases()
        return self

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.demand), len(self.demand[0])

    @property
    def weights(self) -> np.ndarray:
        return np.array(self.demand, dtype=float).ravel()

    @property
    def positions(self) -> np.ndarray:
        rows, columns = self._cells(np.arange(self.node_count))
        return self.cell_miles * np.column_stack([columns + 0.5, self.shape[0] - rows - 0.5])

    def node_of(self, site: Any) -> int:
        rows, columns = self.shape
        is_pair = isinstance(site, list | tuple) and len(site) == 2
        if not is_pair or any(type(index) is not int for index in site):
            raise ValueError(f"must be [row, column] in whole numbers, not {site!r}")
        if not (0 <= site[0] < rows and 0 <= site[1] < columns):
            raise ValueError(
                f"= {list(site)} is off the grid; use rows 0 to {rows - 1} "
                f"and columns 0 to {columns - 1}"
            )
        return site[0] * columns + site[1]

    def minutes_from(self, nodes: np.ndarray) -> np.ndarray:
        down, across = self._offsets_to(nodes)
        return (np.abs(down) + np.abs(across)) * (self.cell_miles * 60 / self.speed_mph)

    def minutes_to(self, nodes: np.ndarray) -> np.ndarray:
        return self.minutes_from(nodes)

    def next_hops(self, nodes: np.ndarray) -> np.ndarray:
        down, across = self._offsets_to(nodes)
        moves = np.where(down != 0, np.sign(down) * self.shape[1], np.sign(across))
        return np.arange(self.node_count) + moves

    def _cells(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.divmod(np.asarray(nodes, dtype=np.int32), self.shape[1])

    def _offsets_to(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows, columns = self._cells(nodes)
        all_rows, all_columns = self._cells(np.arange(self.node_count))
        return rows[:, None] - all_rows, columns[:, None] - all_columns

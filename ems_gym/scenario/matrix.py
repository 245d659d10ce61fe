"""A city given by the travel time between every pair of its nodes. Importers write this form."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from ems_gym.scenario.geography import Geography
from ems_gym.scenario.limits import MAX_BASES, MAX_MINUTES, MAX_NODES_ALL_PAIRS, MAX_PRIORITIES
from ems_gym.scenario.table import Count, Minutes, Name, Number

ARRAY_KEYS = ("travel_minutes", "demand", "xy_miles")


def _own_copy(values: Any) -> np.ndarray:
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError("has rows of different lengths; make them equal") from None
    if array.dtype.kind not in "iuf":
        raise ValueError("must hold numbers only")
    if max(array.shape, default=0) > MAX_NODES_ALL_PAIRS:
        raise ValueError(f"has {max(array.shape):,} nodes; the limit is {MAX_NODES_ALL_PAIRS:,}")
    if not np.isfinite(array).all():
        where = np.argwhere(~np.isfinite(array))[0].tolist()
        raise ValueError(f"entry {where} is NaN or infinite (unreachable); give a finite number")
    return np.array(array, dtype=float, order="C")


Array = Annotated[np.ndarray, BeforeValidator(_own_copy)]


class Matrix(Geography):
    """`travel_minutes[i, j]` is the time from node i to node j. Sites are node numbers.

    The times need not be symmetric or obey the triangle inequality. A route passes the nodes that
    lengthen it by at most `detour_minutes`. `xy_miles` places the nodes east and north of
    `origin`, a latitude and longitude. `travel_modes` holds more such tables by name, which
    priorities may choose for the drive to a call.
    """

    travel_minutes: Array
    demand: Array
    xy_miles: Array | None = None
    bases: Annotated[tuple[Count, ...], Field(min_length=1, max_length=MAX_BASES)]
    detour_minutes: Minutes = 0.0
    origin: tuple[Number, Number] | None = None
    travel_modes: (
        Annotated[dict[Name, Array], Field(min_length=1, max_length=MAX_PRIORITIES)] | None
    ) = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        nodes = self.demand.size
        if self.demand.ndim != 1 or nodes == 0 or self.demand.min() < 0:
            raise ValueError("demand must be a list with a weight of 0 or more for each node")
        modes = {f"travel_modes.{name}": each for name, each in (self.travel_modes or {}).items()}
        for key, minutes in {"travel_minutes": self.travel_minutes, **modes}.items():
            if minutes.shape != (nodes, nodes):
                raise ValueError(f"{key} must be {nodes} by {nodes}, not {minutes.shape}")
            if minutes.min() < 0 or minutes.max() > MAX_MINUTES or minutes.diagonal().any():
                raise ValueError(f"{key} must be 0 to {MAX_MINUTES:,}, and 0 on the diagonal")
        if self.xy_miles is not None and self.xy_miles.shape != (nodes, 2):
            raise ValueError(f"xy_miles must be {nodes} by 2, not {self.xy_miles.shape}")
        self.check_demand_and_bases()
        return self

    @property
    def weights(self) -> np.ndarray:
        return self.demand

    @property
    def positions(self) -> np.ndarray | None:
        return self.xy_miles

    def node_of(self, site: Any) -> int:
        if type(site) is not int or not 0 <= site < self.node_count:
            raise ValueError(f"= {site!r} is not a node; use 0 to {self.node_count - 1}")
        return site

    def minutes_from(self, nodes: np.ndarray) -> np.ndarray:
        return self.travel_minutes[nodes]

    @property
    def mode_names(self) -> tuple[str, ...]:
        return tuple(self.travel_modes or ())

    def mode_minutes_from(self, mode: str | None, nodes: np.ndarray) -> np.ndarray:
        return (self.travel_minutes if mode is None else (self.travel_modes or {})[mode])[nodes]

    def minutes_to(self, nodes: np.ndarray) -> np.ndarray:
        return self.travel_minutes[:, nodes].T

    def next_hops(self, nodes: np.ndarray) -> np.ndarray:
        minutes = self.travel_minutes
        hops = np.empty((len(nodes), self.node_count), dtype=np.int64)
        for row, target in enumerate(nodes):
            left = np.ascontiguousarray(minutes[:, target])
            on_the_way = minutes + left <= left[:, None] + self.detour_minutes + 1e-9
            on_the_way &= left < left[:, None]
            nearest = np.where(on_the_way, minutes, np.inf).argmin(axis=1)
            hops[row] = np.where(on_the_way.any(axis=1), nearest, target)
        return hops

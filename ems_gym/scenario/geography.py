"""What every kind of map provides: nodes with demand, bases, and travel times between nodes."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from ems_gym.scenario.table import Table
from ems_gym.support.frozen import frozen

# A cell that TOML gives as a list becomes a tuple, so that scenarios stay immutable.
Site = Annotated[Any, BeforeValidator(lambda site: tuple(site) if isinstance(site, list) else site)]


class Geography(Table):
    """A map with nodes numbered from 0. A site is a node as the scenario file spells it."""

    bases: tuple[Any, ...]

    @property
    @abstractmethod
    def weights(self) -> np.ndarray:
        """Relative demand, shape (nodes,)."""

    @property
    @abstractmethod
    def positions(self) -> np.ndarray | None:
        """East and north coordinates for drawing, shape (nodes, 2), if the map has any."""

    @abstractmethod
    def node_of(self, site: Any) -> int:
        """The node at a site. Raises ValueError if there is none."""

    @abstractmethod
    def minutes_from(self, nodes: np.ndarray) -> np.ndarray:
        """Travel times from each of `nodes` to every node, shape (len(nodes), all nodes)."""

    @abstractmethod
    def minutes_to(self, nodes: np.ndarray) -> np.ndarray:
        """Travel times to each of `nodes` from every node, shape (len(nodes), all nodes)."""

    @abstractmethod
    def next_hops(self, nodes: np.ndarray) -> np.ndarray:
        """The node after each node on its way to each of `nodes`, shape (len(nodes), all nodes)."""

    @property
    def mode_names(self) -> tuple[str, ...]:
        """The travel modes that the map has besides its usual one."""
        return ()

    def mode_minutes_from(self, mode: str | None, nodes: np.ndarray) -> np.ndarray:
        """Like `minutes_from`, in one of `mode_names`, or with None in the usual mode."""
        return self.minutes_from(nodes)

    @property
    def node_count(self) -> int:
        return len(self.weights)

    @cached_property
    def base_nodes(self) -> np.ndarray:
        """The node of each base, shape (bases,)."""
        return frozen(self.nodes_of(self.bases, "bases"))

    def nodes_of(self, sites: Sequence[Any], key: str) -> np.ndarray:
        """The nodes at `sites`, which stand under `key` in the file."""
        nodes = np.empty(len(sites), dtype=np.int64)
        for index, site in enumerate(sites):
            try:
                nodes[index] = self.node_of(site)
            except ValueError as error:
                raise ValueError(f"{key}[{index}] {error}") from None
        return nodes

    def check_demand_and_bases(self) -> None:
        if not self.weights.max() > 0:
            raise ValueError("demand is zero everywhere; give at least one node a positive weight")
        self.nodes_of(self.bases, "bases")

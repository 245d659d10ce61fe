"""A road network whose edges carry travel times. Ambulances take the quickest route."""

from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from numbers import Real
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from ems_gym.scenario.geography import Geography
from ems_gym.scenario.limits import MAX_BASES, MAX_EDGES, MAX_NODES
from ems_gym.scenario.table import Flag, Minutes, NonNegative, Number
from ems_gym.support.errors import InputError
from ems_gym.support.frozen import frozen


def _number_as_name(name: Any) -> Any:
    return str(name) if type(name) is int else name


def _table_as_pairs(table: Any) -> Any:
    return tuple(table.items()) if isinstance(table, Mapping) else table


NodeName = Annotated[str, Field(strict=True), BeforeValidator(_number_as_name)]


class Graph(Geography):
    """Nodes are numbered in the order of `demand`, then as they first appear in `edges`.

    Each edge is `[from, to, minutes]`. Every node must be reachable from every other.
    """

    edges: Annotated[tuple[tuple[NodeName, NodeName, Minutes], ...], Field(max_length=MAX_EDGES)]
    directed: Flag = False
    demand: Annotated[
        tuple[tuple[NodeName, NonNegative], ...],
        Field(min_length=1),
        BeforeValidator(_table_as_pairs),
    ]
    bases: Annotated[tuple[NodeName, ...], Field(min_length=1, max_length=MAX_BASES)]
    xy: Annotated[
        tuple[tuple[NodeName, tuple[Number, Number]], ...] | None, BeforeValidator(_table_as_pairs)
    ] = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.numbers) > MAX_NODES:
            raise ValueError(f"it has {len(self.numbers):,} nodes; the limit is {MAX_NODES:,}")
        if len(dict(self.demand)) < len(self.demand):
            raise ValueError("demand names a node twice; give each one weight")
        if self.xy is not None and (unplaced := self.numbers.keys() - dict(self.xy).keys()):
            raise ValueError(f"xy lacks node {min(unplaced)!r}; place every node, or remove xy")
        self.check_demand_and_bases()
        first_base = self.base_nodes[:1]
        for minutes, trouble in (
            (self.minutes_from(first_base), "is unreachable from"),
            (self.minutes_to(first_base), "has no route back to"),
        ):
            if np.isinf(minutes).any():
                node = list(self.numbers)[int(minutes.argmax())]
                raise ValueError(
                    f"node {node!r} {trouble} base {self.bases[0]!r}; "
                    "add edges that connect it, or remove it"
                )
        return self

    @cached_property
    def numbers(self) -> dict[str, int]:
        """The number of each node, by name."""
        names = [name for name, _ in self.demand] + [end for e in self.edges for end in e[:2]]
        return frozen({name: number for number, name in enumerate(dict.fromkeys(names))})

    @property
    def weights(self) -> np.ndarray:
        weights = np.zeros(len(self.numbers))
        weights[: len(self.demand)] = [weight for _, weight in self.demand]
        return weights

    @property
    def positions(self) -> np.ndarray | None:
        places = dict(self.xy or ())
        return np.array([places[name] for name in self.numbers]) if places else None

    def node_of(self, site: Any) -> int:
        if not isinstance(site, str | int) or str(site) not in self.numbers:
            raise ValueError(f"= {site!r} is not a node; use a name that appears in edges")
        return self.numbers[str(site)]

    def minutes_from(self, nodes: np.ndarray) -> np.ndarray:
        return self._search(self._roads, nodes)[0]

    def minutes_to(self, nodes: np.ndarray) -> np.ndarray:
        return self._search(self._roads.T, nodes)[0]

    def next_hops(self, nodes: np.ndarray) -> np.ndarray:
        hops = self._search(self._roads.T, nodes)[1]
        hops[np.arange(len(nodes)), nodes] = nodes
        return hops

    @staticmethod
    def _search(roads: Any, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        from scipy.sparse.csgraph import dijkstra

        return dijkstra(roads, indices=np.array(nodes), return_predecessors=True)

    @cached_property
    def _roads(self) -> Any:
        from scipy.sparse import csr_matrix

        # A sparse matrix would add parallel edges up, so the quickest is chosen first.
        quickest: dict[tuple[int, int], float] = {}
        for start, end, minutes in self.edges:
            pair = self.numbers[start], self.numbers[end]
            for way in (pair,) if self.directed else (pair, pair[::-1]):
                quickest[way] = min(minutes, quickest.get(way, minutes))
        starts, ends = np.array(list(quickest), dtype=np.int32).reshape(-1, 2).T
        size = len(self.numbers)
        return csr_matrix((list(quickest.values()), (starts, ends)), shape=(size, size))


def graph_table(
    network: Any, bases: Iterable[Hashable], minutes: str = "minutes", demand: str = "demand"
) -> dict[str, Any]:
    """Make the `graph` table of a redeployment scenario from a networkx graph.

    Nodes keep their order and are named `str(node)`. Attributes `x` and `y`, if every node has
    them, place the nodes in pictures.

    Args:
        network: Any networkx graph, directed or not. Of parallel edges the quickest counts.
        bases: The nodes that are bases.
        minutes: The edge attribute that holds the travel time in minutes.
        demand: The node attribute that holds relative demand. A node without it has none.

    Returns:
        A dict to give as `RedeployScenario(graph=...)`.

    Example:
        >>> import networkx as nx
        >>> import ems_gym
        >>> roads = nx.path_graph(3)
        >>> nx.set_edge_attributes(roads, 2.5, "minutes")
        >>> nx.set_node_attributes(roads, 1, "demand")
        >>> table = ems_gym.graph_table(roads, bases=[1])
        >>> table["edges"], table["bases"]
        ([('0', '1', 2.5), ('1', '2', 2.5)], ['1'])
    """
    if len({str(node) for node in network}) < len(network):
        raise InputError("two nodes of the graph read the same as text; relabel them")
    edges = []
    for start, end, attributes in network.edges(data=True):
        if minutes not in attributes:
            raise InputError(f"edge ({start!r}, {end!r}) has no {minutes!r} attribute; add one")
        edges.append((str(start), str(end), _plain_number(attributes[minutes])))
    nodes = {str(node): attributes for node, attributes in network.nodes(data=True)}
    table = {
        "edges": edges,
        "directed": network.is_directed(),
        "demand": {name: _plain_number(node.get(demand, 0)) for name, node in nodes.items()},
        "bases": [str(base) for base in bases],
    }
    if all("x" in node and "y" in node for node in nodes.values()):
        table["xy"] = {name: [_plain_number(node[c]) for c in "xy"] for name, node in nodes.items()}
    return table


def _plain_number(value: Any) -> Any:
    """NumPy numbers and GraphML's numeric strings as floats; the rest is left to validation."""
    try:
        return float(value) if isinstance(value, Real | str) else value
    except ValueError:
        return value

"""Scenarios on networkx graphs."""

import networkx as nx
import numpy as np
import pytest

import ems_gym
from ems_gym.model.redeploy.city import city_of
from ems_gym.scenario.loading import shipped_scenarios

HEAD = shipped_scenarios()["toy"].read_text().partition("[grid]")[0]


def on_graph(network, bases, **keys):
    table = ems_gym.graph_table(network, bases)
    return ems_gym.load_scenario("toy", {"grid": None, "graph": table, **keys})


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiDiGraph])
def test_travel_times_are_networkx_shortest_paths(kind):
    rng, network = np.random.default_rng(0), kind()
    network.add_nodes_from(range(30), demand=1)
    for start, end in [*nx.cycle_graph(30, nx.DiGraph).edges, *rng.integers(30, size=(200, 2))]:
        network.add_edge(int(start), int(end), minutes=rng.choice([0, 1.5, 2, 7]))
    city = city_of(on_graph(network, [3, 11], time_step_minutes=None, when_all_busy="queue"))
    expected = nx.floyd_warshall_numpy(network, weight="minutes")
    assert city.travel.between == pytest.approx(expected)
    assert city.travel.outbound == pytest.approx(expected[[3, 11]].T)
    assert city.travel.inbound == pytest.approx(expected[:, [3, 11]])


def test_grid_drawn_as_a_graph_grades_the_same():
    network = nx.grid_2d_graph(2, 2)
    nx.set_edge_attributes(network, 5, "minutes")
    nx.set_node_attributes(network, dict(zip(network, [3, 2, 2, 3], strict=True)), "demand")
    cities = ["toy", on_graph(network, [(0, 0), (1, 1)])]
    first, second = (ems_gym.grade(city, ["random"], [], episodes=20) for city in cities)
    assert first.agents == second.agents


@pytest.mark.parametrize(
    ("edges", "expected"),
    [
        ('[["a", "b", 2], ["b", "a", 2]]', "'c' is unreachable from base 'a'"),
        ('[["a", "b", 2], ["b", "a", 2], ["b", "c", 1]]', "'c' has no route back"),
        ('[["a", "b", -2]]', r"graph.edges\[0\]\[2\] must be greater"),
        ('[["a", "b"]]', r"graph.edges\[0\]\[2\] is missing"),
        ('[["a", "c", 1], ["c", "a", 1]]', r"bases\[1\] = 'b' is not a node"),
    ],
)
def test_bad_graph_is_explained(tmp_path, edges, expected):
    table = f'directed = true\nedges = {edges}\nbases = ["a", "b"]\ndemand = {{ a = 1, c = 2 }}'
    (tmp_path / "city.toml").write_text(f"{HEAD}[graph]\n{table}")
    with pytest.raises(ems_gym.InputError, match=expected):
        ems_gym.load_scenario(tmp_path / "city.toml")


def test_graph_comes_from_a_graphml_file_beside_the_scenario(tmp_path):
    network = nx.path_graph("abc")
    nx.set_node_attributes(network, 1, "demand")
    with pytest.raises(ems_gym.InputError, match="no 'minutes' attribute"):
        on_graph(network, "ac")
    nx.set_edge_attributes(network, 4.5, "minutes")
    nx.write_graphml(network, tmp_path / "roads.graphml")
    (tmp_path / "city.toml").write_text(
        f'{HEAD}[graph]\nfile = "roads.graphml"\nbases = ["a", "c"]'
    )
    assert ems_gym.load_scenario(tmp_path / "city.toml") == on_graph(network, "ac")
    (tmp_path / "roads.graphml").write_text('<!DOCTYPE g [<!ENTITY e "x">]><graphml>&e;</graphml>')
    with pytest.raises(ems_gym.InputError, match=r"roads\.graphml.*Entities"):
        ems_gym.load_scenario(tmp_path / "city.toml")


def test_city_of_5000_nodes_and_100_ambulances_plays():
    bases = [[row, column] for row in range(2, 50, 5) for column in range(5, 100, 10)]
    keys = {"grid.demand": [[1] * 100] * 50, "grid.bases": bases, "ambulances": 100}
    scenario = ems_gym.load_scenario("small-city", {**keys, "home_bases": None})
    assert sorted(city_of(scenario).fleet.home) == list(range(100))
    covered = city_of(scenario).covers.any(axis=1).mean()
    home = ems_gym.grade(scenario, ["home"], [], episodes=20).agents["home"]
    assert covered - 0.06 < home.mean < covered + 0.03

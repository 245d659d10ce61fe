import networkx as nx
import numpy as np

from ems_gym import load_scenario
from ems_gym.importers.city import import_city
from ems_gym.importers.replay import read_replay
from tests.helpers.logs import site_text, true_calls


def test_san_francisco(real_data, tmp_path):
    calls, bases, hospitals = (
        real_data / "san-francisco" / f"{name}.csv" for name in ("calls", "stations", "hospitals")
    )
    figures = import_city(calls, bases, tmp_path / "sf.toml", hospitals=hospitals).figures
    assert (figures["calls"], figures["bases"], figures["hospitals"]) == (4227, 45, 11)
    city = load_scenario(tmp_path / "sf.toml")
    assert round(np.mean(city.calls_per_hour), 1) == 12.6
    tiers = load_scenario(tmp_path / "sf-dispatch.toml")
    assert round(tiers.high_per_hour + tiers.low_per_hour, 1) == 12.6
    assert len(read_replay(calls, city)) == 14


def test_piedmont_agrees_with_networkx(real_data, folder):
    roads = real_data / "piedmont/piedmont.graphml"
    graph = nx.read_graphml(roads, force_multigraph=True)
    for *_, edge in graph.edges(data=True):
        mph = float(edge.get("maxspeed", "20 mph").split()[0])
        edge["minutes"] = 60 * float(edge["length"]) / 1609.344 / mph
    core = sorted(max(nx.strongly_connected_components(graph), key=len))
    places = [(graph.nodes[node]["y"], graph.nodes[node]["x"]) for node in core]
    folder.bases.write_text(site_text(places))
    calls = true_calls(centre=(37.824, -122.232))
    city = folder.load(calls, roads=roads, hospitals=None, speed_mph=20)
    lengths = dict(nx.all_pairs_dijkstra_path_length(graph, weight="minutes"))
    expected = np.array([[lengths[start][end] for end in core] for start in core])
    assert np.abs(city.matrix.travel_minutes[: len(core), : len(core)] - expected).max() < 1e-5
    assert np.abs(expected - expected.T).max() > 0.5
    assert folder.count("dropped", "road nodes") == len(graph) - len(core) > 0

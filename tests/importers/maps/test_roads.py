import networkx as nx
import numpy as np
import pytest

from ems_gym.importers.maps.roads import read_graphml
from ems_gym.support.errors import InputError
from tests.helpers.logs import site_text, true_calls

CORNERS = {"a": (45.52, -122.66), "b": (45.52, -122.62), "c": (45.54, -122.64)}
MILE = "1609.344"


def triangle(graph_type=nx.MultiDiGraph, **attributes):
    """One way round, a mile a side."""
    graph = graph_type(crs="epsg:4326")
    for node, (lat, lon) in CORNERS.items():
        graph.add_node(node, y=str(lat), x=str(lon))
    for start, end in ("ab", "bc", "ca"):
        graph.add_edge(start, end, length=MILE, highway="residential", **attributes)
    return graph


def minutes_between_corners(folder, graph, **flags):
    roads = folder.path / "roads.graphml"
    if isinstance(graph, str):
        roads.write_text(graph)
    else:
        nx.write_graphml(graph, roads)
    folder.bases.write_text(site_text(CORNERS.values()))
    city = folder.load(true_calls(40), roads=roads, hospitals=None, travel_scale=1, **flags)
    return city.matrix.travel_minutes[:3, :3]


ONE_WAY = np.array([[0, 1, 2], [2, 0, 1], [1, 2, 0]])


@pytest.mark.parametrize(
    ("attributes", "minutes"),
    [
        ({"maxspeed": "30 mph"}, 2),
        ({"maxspeed": "48.28032"}, 2),
        ({"maxspeed": "['20 mph', '40 mph']"}, 2),
        ({"maxspeed": "30 mph", "speed_kph": "96.56064"}, 1),
        ({"maxspeed": "30 mph", "travel_time": "180"}, 3),
        ({"maxspeed": "signals"}, 2.4),
    ],
)
def test_one_way_streets_at_their_speeds(folder, attributes, minutes):
    assert minutes_between_corners(folder, triangle(**attributes)) == pytest.approx(
        minutes * ONE_WAY
    )


def test_a_missing_speed_is_that_of_like_roads_or_the_flag(folder):
    graph = triangle()
    graph["a"]["b"][0]["maxspeed"] = "20 mph"
    assert minutes_between_corners(folder, graph) == pytest.approx(3 * ONE_WAY)
    assert folder.count("guessed", "edge speed") == 2
    assert minutes_between_corners(folder, graph, speed_mph=60)[[0, 1], [1, 2]] == pytest.approx(
        [3, 1]
    )


def test_parallel_roads_paths_and_dead_ends(folder):
    graph = triangle(maxspeed="60 mph")
    graph.add_edge("a", "b", length=MILE, maxspeed="10 mph", highway="service")
    graph.add_edge("b", "a", length="1", highway="['steps', 'footway']")
    graph.add_node("trap", y="45.50", x="-122.64")
    graph.add_edge("a", "trap", length="1")
    assert minutes_between_corners(folder, graph) == pytest.approx(ONE_WAY)
    assert folder.count("dropped", "road nodes") == folder.count("dropped", "walking") == 1
    assert folder.count("guessed", "beside a dropped road") > 0


def test_an_undirected_graph_keeps_the_directions_that_it_records(folder):
    graph = triangle(nx.MultiGraph, maxspeed="60 mph")
    assert minutes_between_corners(folder, graph) == pytest.approx(1 - np.eye(3))
    nx.set_edge_attributes(graph, "True", "oneway")
    with pytest.raises(InputError, match="lost their direction"):
        minutes_between_corners(folder, graph)
    for start, end in ("ab", "bc", "ca"):
        graph[start][end][0].update({"from": start, "to": end})
    assert minutes_between_corners(folder, graph) == pytest.approx(ONE_WAY)


# The corners in zone 10, as pyproj gives them: northing, easting.
IN_UTM = {"a": (5040774.66, 526553.7), "b": (5040788.67, 529677.67), "c": (5043003.43, 528105.72)}


@pytest.mark.parametrize("crs", ["EPSG:32610", "+proj=utm +zone=10 +ellps=WGS84 +units=m"])
def test_a_projected_graph_is_put_back(folder, crs):
    graph = triangle(maxspeed="60 mph")
    graph.graph["crs"] = crs
    for node, (north, east) in IN_UTM.items():
        graph.add_node(node, y=str(north), x=str(east))
    assert minutes_between_corners(folder, graph) == pytest.approx(ONE_WAY, abs=1e-4)


@pytest.mark.parametrize(
    ("crs", "north"), [("epsg:32760", 5919425.46), ("{'proj': 'utm', 'zone': 60}", -4080574.54)]
)
def test_utm_south_of_the_equator(tmp_path, crs, north):
    graph = triangle()
    graph.graph["crs"] = crs
    for node in graph:
        graph.add_node(node, y=str(north), x="300288.38")
    nx.write_graphml(graph, tmp_path / "roads.graphml")
    nodes, _ = read_graphml(tmp_path / "roads.graphml")
    assert nodes[["lat", "lon"]].iloc[0].tolist() == pytest.approx([-36.85, 174.76], abs=1e-6)


def moved(axis, value):
    graph = triangle()
    nx.set_node_attributes(graph, value, axis)
    return graph


@pytest.mark.parametrize(
    ("graph", "words"),
    [
        (moved("x", "526000"), "projected"),
        (moved("y", "40"), "roads of the log's city"),
        (triangle().edge_subgraph([("a", "b", 0)]), "no two nodes"),
        (
            "\n".join(nx.generate_graphml(triangle())).replace("residential", "path"),
            "only footways",
        ),
        ("<graphml><graph>", "not well-formed"),
        ("<graphml/>", "no GraphML nodes"),
        ("<osm/>", "is raw OpenStreetMap data"),
        ('<!DOCTYPE g [<!ENTITY e SYSTEM "bases.csv">]><graphml>&e;</graphml>', "entities"),
    ],
)
def test_unusable_roads_are_refused(folder, graph, words):
    with pytest.raises(InputError, match=words):
        minutes_between_corners(folder, graph)

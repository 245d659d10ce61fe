import networkx as nx
import numpy as np
import pandas as pd
import pytest

from ems_gym import grade, load_scenario
from ems_gym.importers.city import LogOptions, import_city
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


def test_san_franciscos_ambulances_on_a_week_that_the_import_has_not_seen(real_data, tmp_path):
    calls, bases, hospitals = (
        real_data / "san-francisco" / f"{name}.csv" for name in ("calls", "stations", "hospitals")
    )
    options = LogOptions(where="Unit Type=MEDIC,PRIVATE", until="2020-02-10")
    import_city(calls, bases, tmp_path / "sf.toml", hospitals=hospitals, options=options)
    model = grade(tmp_path / "sf.toml", ["home"], [], episodes=100).agents["home"]
    rows = pd.read_csv(calls).query("`Unit Type` in ['MEDIC', 'PRIVATE']")
    received, reached = (
        pd.to_datetime(rows[name], format="%m/%d/%Y %I:%M:%S %p").groupby(rows["Call Number"]).min()
        for name in ("Received DtTm", "On Scene DtTm")
    )
    minutes = (reached - received)[received >= "2020-02-11"].dropna().dt.total_seconds() / 60
    timely = model.mean / (1 - model.service["lost_fraction"])
    assert timely == pytest.approx((minutes <= 9).mean(), abs=0.04)
    assert model.service["mean_response_minutes"] == pytest.approx(minutes.mean(), rel=0.1)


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

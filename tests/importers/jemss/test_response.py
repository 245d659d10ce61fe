"""Priorities, delays, redispatch and classes, from JEMSS's files to a scenario."""

import numpy as np
import pytest

import ems_gym
from ems_gym.importers.jemss import response
from ems_gym.support.errors import InputError
from tests.helpers.jemss import Town

SHARES = "Categorical([0.6, 0, 0.4])"
MOBILISATION = 'mobilisationDelay,\nuse,distribution\n{},"Normal(1.5/1440, 0)"'


@pytest.fixture
def town(tmp_path):
    town = Town(tmp_path / "jemss")
    town.concentrate()
    return town


def add_redispatch(town, switch, *rows):
    header = "fromCallPriority,toCallPriority,allowRedispatch"
    lines = ("miscData,", "allowRedispatch", switch, "", "redispatchConditions,", header, *rows)
    town.add("redispatch", "\n".join(lines))


def test_each_level_with_calls_has_its_share_target_and_mode(town):
    city = town.load()
    assert [(p.name, p.share, p.threshold_minutes, p.travel_mode) for p in city.priorities] == [
        ("high", 0.6, 8, "mode_1"),
        ("low", 0.4, 12, None),
    ]
    assert (city.timely_rewards == 1).all()
    assert (city.dispatch_delay_minutes.value, city.chute_minutes) == (0.5, 0)
    assert (city.chute_from_base_only, city.ambulance_classes) == (None, None)
    # The eastern station is 1 km off the road.
    fast, usual = city.matrix.travel_modes["mode_1"], city.matrix.travel_minutes
    assert fast[:2, 4:] == pytest.approx(np.array([[0, 8], [9, 1]]), abs=0.08)
    assert usual[:2, 4:] == pytest.approx(np.array([[0, 12], [14, 2]]), abs=0.15)
    assert usual[4, :4] == pytest.approx([0, 14, 6, 0], abs=0.15)
    # Each station has a node of demand next to it.
    assert town.report.figures["reachable_after_pooling"] == 1


def test_reach_is_reported_at_the_urgent_speed_and_after_the_delay(town):
    town.edit("stations.csv", "2,15,4", "2,9,3")  # 4 minutes from the eastern calls, or 6 in mode 2
    for seconds, reached in ((210, 1), (270, 0.25)):
        town.edit("gen.xml", "30/60/60/24", f"{seconds}/60/60/24")
        town.load()
        for when in ("before", "after"):
            assert town.report.figures[f"reachable_{when}_pooling"] == reached
        town.edit("gen.xml", f"{seconds}/60/60/24", "30/60/60/24")


def test_a_level_responds_in_the_mode_of_its_response_travel_priority(town):
    town.file("priorities.csv").write_text(
        "priorities,\npriority,targetResponseDuration,responseTravelPriority\n"
        "1,8/1440,lowPriority\n2,8/1440,medPriority\n3,12/1440,highPriority\n"
    )
    city = town.load()
    assert [each.travel_mode for each in city.priorities] == [None, "mode_1"]
    assert city.matrix.travel_minutes[0, 5] == pytest.approx(12, abs=0.15)


def test_each_mode_has_its_own_speed_on_and_off_the_road(town):
    town.edit("roads/nodes.csv", "1.0,3,3", "1.0,3,1")  # 2 km from the western calls
    matrix = town.load().matrix
    west, east, hospital = 4, 5, 2
    km = matrix.xy_miles[[west, east]] * 1.609344 + [9, 3]
    legs = np.linalg.norm(km - [[3, 1], [15, 3]], axis=1)
    assert legs == pytest.approx([2, 0], abs=0.08)  # pooling moves demand onto a lattice
    modes = (matrix.travel_modes["mode_1"], 4, 1), (matrix.travel_minutes, 6, 2)
    for minutes, arc, minutes_a_km in modes:
        across = pytest.approx(2 * arc + minutes_a_km * legs.sum(), abs=1e-4)
        assert (minutes[west, east], minutes[east, west]) == (across, across)
        assert minutes[west, hospital] == pytest.approx(minutes_a_km * legs[0] + arc, abs=1e-4)


def test_without_a_file_the_lesser_levels_are_diverted_to_the_highest(town):
    assert town.load().diversion == {"low": ("high",)}
    assert "no <redispatch> file" in str(town.report)
    town.edit("gen.xml", SHARES, "Categorical(3)")
    city = town.load()
    assert [each.share for each in city.priorities] == pytest.approx([1 / 3] * 3, abs=1e-6)
    assert city.diversion == {"medium": ("high",), "low": ("high",)}
    town.edit("gen.xml", "Categorical(3)", "Categorical([0, 0.5, 0.5])")
    assert town.load().diversion is None


@pytest.mark.parametrize(
    ("switch", "rows", "diversion"),
    [
        ("1", ["lowPriority,medPriority,1", "medPriority,highPriority,0"], {"low": ("medium",)}),
        ("true", ["3,2,true", "3,1,true"], {"low": ("high", "medium")}),
        ("1", ["highPriority,highPriority,0"], None),
        ("1", [], None),
        ("0", ["lowPriority,highPriority,1"], None),
    ],
)
def test_a_redispatch_file_allows_only_what_it_lists(town, switch, rows, diversion):
    town.edit("gen.xml", SHARES, "Categorical(3)")
    add_redispatch(town, switch, *rows)
    assert town.load().diversion == diversion


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (["3,1,1", "1,2,1", "2,3,1"], "cycle"),
        (["3,3,1"], "cycle low -> low"),
        (["3,1,2"], "line 7: allowRedispatch is '2'"),
        (["3,1,1", "3,1,0"], "line 8: toCallPriority is '1'; it must be listed once"),
        (["3,urgent,1"], "line 7: toCallPriority is 'urgent'"),
    ],
)
def test_a_wrong_redispatch_file_is_refused(town, rows, words):
    add_redispatch(town, "1", *rows)
    with pytest.raises(InputError, match=rf"redispatch\.csv: .*{words}"):
        town.load()
    assert not town.out.exists()


def test_demand_is_pooled_into_no_more_nodes_than_diversion_allows(tmp_path, monkeypatch):
    monkeypatch.setattr(response, "MAX_NODES_DIVERSION", 10)
    town = Town(tmp_path / "jemss")
    assert town.load(nodes=20).matrix.node_count == 10
    assert "demand has at most 6 nodes" in str(town.report)


def test_the_delay_keeps_its_distribution_and_mobilisation_is_from_a_station_only(town):
    town.edit("gen.xml", "Normal(30/60/60/24, 0)", "Exponential(2/1440)")
    town.add("mobilisationDelay", MOBILISATION.format("true"))
    city = town.load()
    assert city.dispatch_delay_minutes.keys_given() == {"distribution": "exponential", "mean": 2}
    assert (city.chute_minutes, city.chute_from_base_only) == (1.5, True)
    town.edit("gen.xml", "Exponential(2/1440)", "Normal(0, 0)")
    town.edit("mobilisationDelay.csv", "true", "false")
    city = town.load()
    assert (city.dispatch_delay_minutes, city.chute_minutes) == (None, 0)


@pytest.mark.parametrize(("expected", "reported"), [("1/1440", False), ("2/1440", True)])
def test_what_a_fixed_chute_leaves_out_of_the_mobilisation_is_reported(town, expected, reported):
    rows = f'use,distribution,expectedDuration\ntrue,"Uniform(0, 2/1440)",{expected}'
    town.add("mobilisationDelay", f"mobilisationDelay,\n{rows}")
    assert town.load().chute_minutes == 1
    assert "the spread of the mobilisation delay" in str(town.report)
    assert ("that the dispatcher expects" in str(town.report)) is reported


def test_classes_are_labels_and_leave_the_score_as_it_is(town):
    alike = ems_gym.grade(town.load(), ["home"], [], episodes=20)
    town.edit("ambulances.csv", "2,1,1", "2,1,2")
    city = town.load()
    assert (city.ambulance_classes, city.class_rewards) == (("ALS", "BLS", "ALS"), None)
    mixed = ems_gym.grade(city, ["home"], [], episodes=20)
    assert mixed.metric == "timely_fraction"
    assert mixed.agents["home"].mean == alike.agents["home"].mean


@pytest.mark.parametrize(
    ("limit", "mode"),
    [
        ("", None),
        ("<minLastCallArrivalTime>1 + 14</minLastCallArrivalTime>", "mode_1"),
        ("<maxCallArrivalTime>25</maxCallArrivalTime>", None),
        ("<startTime>8</startTime><maxCallArrivalTime>15</maxCallArrivalTime>", None),
        ("<numCalls>1000</numCalls>", "mode_1"),
        ("<numCalls>2000</numCalls>", None),
        ("<numCalls>1000</numCalls><maxCallArrivalTime>nullTime</maxCallArrivalTime>", "mode_1"),
    ],
)
def test_the_last_travel_set_stays_in_force_for_as_long_as_calls_arrive(town, limit, mode):
    # From day 10 on, every level drives in mode 2. There are 72 calls a day.
    town.edit("travel.csv", "\n0,1\n", "\n0,1\n10,2\n")
    town.edit("gen.xml", "<sim>", f"<sim>{limit}")
    assert town.load().priorities[0].travel_mode == mode

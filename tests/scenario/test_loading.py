"""Scenario files as people save them, good and bad."""

import codecs
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ems_gym
from ems_gym.scenario.loading import shipped_scenarios
from tests.helpers.cities import tiny_city

TOY = shipped_scenarios()["toy"].read_text()
DEMAND = "  [3, 2],\n  [2, 3],"


@pytest.mark.parametrize(
    "raw",
    [
        codecs.BOM_UTF8 + TOY.encode(),
        TOY.replace("\n", "\r\n").encode(),
        TOY.replace("\n", "\r").encode(),
        TOY.replace("\n", "\r\n").encode("utf-16"),
        codecs.BOM_UTF16_BE + TOY.encode("utf-16-be"),
        TOY.encode("utf-16-le"),
        TOY.encode("utf-32"),
    ],
    ids=["bom", "crlf", "cr", "utf16", "utf16-be", "utf16-unmarked", "utf32"],
)
def test_encodings_and_line_ends_change_nothing(tmp_path, raw):
    (tmp_path / "city.toml").write_bytes(raw)
    assert ems_gym.load_scenario(tmp_path / "city.toml") == ems_gym.load_scenario("toy")


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("ambulances = 2\n", "", "ambulances is missing"),
        ("format = 1\n", "", "format is missing"),
        ("format = 1", "format = 2", "upgrade"),
        ('"redeploy"', '"redeplyo"', "did you mean 'redeploy'"),
        ("calls_per_hour", "calls_per_huor", "did you mean 'calls_per_hour'"),
        ("speed_mph", "speed", "grid.speed; did you mean 'speed_mph'"),
        ("scale = 20", "scal = 20", "did you mean 'scale'"),
        ("scale = 20", "mean = 20", "takes scale and shape"),
        ("ambulances = 2", 'ambulances = "2"', "ambulances must be a whole number"),
        ("ambulances = 2", "ambulances = true", "ambulances must be a whole number"),
        ("ambulances = 2", "ambulances = 3", "home_bases has 2 entries"),
        ("ambulances = 2", "ambulances = 2000000000", "ambulances must be less than or equal to"),
        ("= 1.5", "= nan", "calls_per_hour must be a finite number"),
        ("= 1.5", "= -1", "calls_per_hour must be greater"),
        ("= 1.5", "= [1, -1]", "calls_per_hour[1] must be greater"),
        ("= 1.5", "= []", "calls_per_hour has too few"),
        ("= 1.5", "= 0", "calls_per_hour is zero"),
        ("= 1.5", "= 61", "at most one call"),
        ("= 1.5", "= 1e300", "the limit is 1,000,000"),
        ("= 1.5", "= 1,5", "line 6"),
        ("time_step_minutes = 1", "time_step_minutes = 1e-9", "more steps than the limit"),
        ('"closest"', '"nearest"', "dispatch must be 'closest' or 'agent'"),
        ('"closest"', "\u201cclosest\u201d", "straight quotes"),
        ("home_bases = [0, 1]", "home_bases = [0, 2]", "use 0 to 1"),
        ("[1, 1]]", "[1, 2]]", "bases[1] = [1, 2] is off the grid"),
        ("[1, 1]]", "[-1, 1]]", "off the grid"),
        ("[1, 1]]", "3]", "bases[1] must be [row, column]"),
        (DEMAND, "[3, 2], [2]", "demand row 1 has 1 cells"),
        (DEMAND, "[0, 0], [0, 0]", "demand is zero everywhere"),
        (DEMAND, "[3, 2], [2, -3]", "grid.demand[1][1] must be greater"),
        (DEMAND, f"{[1] * 300}," * 300, "the limit is 50,000"),
        ("[grid]", "[grids]", "did you mean 'grid'"),
    ],
    ids=lambda value: value[:20],
)
def test_mistake_exits_with_2_and_names_file_key_and_cure(cli, tmp_path, old, new, expected):
    assert old in TOY
    (tmp_path / "city.toml").write_text(TOY.replace(old, new), encoding="utf-8")
    run = cli("grade", tmp_path / "city.toml")
    assert (run.code, run.out) == (2, "")
    assert "city.toml" in run.err
    assert expected in run.err
    assert len(run.err) < 500


@pytest.mark.parametrize(
    ("raw", "expected"),
    [(b"# caf\xe9\n", "line 1 .* UTF-8"), (b"", "format is missing"), (b"#" * 2**25, "limit")],
    ids=["latin-1", "empty", "huge"],
)
def test_unreadable_file_is_explained(tmp_path, raw, expected):
    (tmp_path / "city.toml").write_bytes(raw)
    with pytest.raises(ems_gym.InputError, match=expected):
        ems_gym.load_scenario(tmp_path / "city.toml")


def test_unknown_name_and_missing_file_are_explained(cli, tmp_path):
    assert "did you mean 'small-city'" in cli("grade", "smallcity").err
    assert "cannot be read" in cli("grade", tmp_path / "absent.toml").err
    assert "cannot be read" in cli("grade", tmp_path).err


_VALUES = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=5,
)


@pytest.mark.parametrize("shape", ["grid", "graph", "matrix"])
@given(value=_VALUES)
def test_any_value_for_any_key_is_accepted_or_gets_an_input_error(shape, value):
    scenario = tiny_city(0, shape, hospitals=True)
    tables = {name: getattr(scenario, name) for name in (shape, "hospitals", "scene_minutes")}
    keys = [f"{name}.{key}" for name, table in tables.items() for key in type(table).model_fields]
    for key in [*type(scenario).model_fields, *keys]:
        try:
            outcome = scenario.replace({key: value}).fingerprint
        except ems_gym.InputError as error:
            outcome = str(error)
        assert 0 < len(outcome) < 1000


@pytest.mark.parametrize("seed", range(6))
def test_saved_or_pickled_scenario_is_equal(tmp_path, seed):
    scenario = tiny_city(seed, hospitals=seed > 2, hourly=seed % 2)
    ems_gym.save_scenario(scenario, tmp_path / "city.toml", comment="one\ntwo \x00")
    loaded = ems_gym.load_scenario(tmp_path / "city.toml")
    assert loaded == scenario == pickle.loads(pickle.dumps(scenario))
    assert loaded.name == "city"
    assert loaded != scenario.replace(chute_minutes=3)


@pytest.mark.parametrize(
    ("damage", "expected"),
    [
        (lambda path: path.unlink(), "cannot be read"),
        (lambda path: path.write_bytes(path.read_bytes()[:200]), "damaged"),
        (lambda path: np.savez(path, demand=np.array([{}])), "plain arrays"),
        (lambda path: np.savez(path, demand=np.ones(4)), "not the file"),
        (lambda path: np.savez(path, format=2), "upgrade"),
        (lambda path: np.savez(path, format=0), "its format is 0"),
    ],
)
def test_damaged_array_file_is_named(tmp_path, damage, expected):
    ems_gym.save_scenario(tiny_city(0, "matrix"), tmp_path / "city.toml")
    damage(tmp_path / "city.npz")
    with pytest.raises(ems_gym.InputError, match=rf"city\.npz.*{expected}"):
        ems_gym.load_scenario(tmp_path / "city.toml")


def test_overrides_reach_into_tables_and_leave_the_original():
    toy = ems_gym.load_scenario("toy")
    changed = toy.replace({"grid.speed_mph": 10, "time_step_minutes": None}, ambulances=3)
    assert (changed.grid.speed_mph, changed.time_step_minutes, changed.home_bases) == (
        10,
        None,
        None,
    )
    assert toy.grid.speed_mph == 30
    with pytest.raises(ems_gym.InputError, match="ambulances is not a table"):
        toy.replace({"ambulances.x": 1})


def test_scenarios_command_lists_every_shipped_one(cli):
    listed = cli("scenarios", "--json").json
    assert {"toy", "small-city", "islands", "two-centres", "congested"} <= listed.keys()
    for name, entry in listed.items():
        assert ems_gym.load_scenario(name).kind == entry["kind"]
    assert all(name in cli("scenarios").out for name in ("toy", "congested"))

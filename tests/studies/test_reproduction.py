"""`reproduce`: its folder, its index, and its items at tiny sizes."""

import csv
import json
import shutil
from pathlib import Path

import pytest

from ems_gym import grade, load_scenario
from ems_gym.grading.selection import select_bounds
from ems_gym.scenario.saving import save_scenario
from ems_gym.studies import deploy
from ems_gym.studies.reproduction import (
    heuristics,
    ip_figures,
    mdp_figures,
    mix_curves,
    published,
    running,
    tables,
)
from ems_gym.studies.reproduction.items import RunContext
from ems_gym.studies.reproduction.running import section
from ems_gym.studies.reproduction.store import WorkStore
from tests.helpers import paths
from tests.helpers.cities import tiny_city

STORED = paths.STORED / "reproduce-1"
ITEMS = {item.key: item for item in running.ITEMS}


def run_in(folder, quick=True, **cities):
    return RunContext(WorkStore(folder, {}), quick, seed=0, jobs=1, cities=cities)


def reproduce(cli, folder, *arguments):
    return cli("reproduce", "--quick", "--out", folder, *arguments)


def files_in(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def test_every_figure_and_table_of_the_studies_is_an_item():
    figures = ["2.1", "2.2", *(f"3.{n}" for n in range(1, 11)), *(f"b.{n}" for n in range(1, 5))]
    numbers = ["4.1", "4.2", "4.3", *(f"5.{n}" for n in range(1, 6))]
    assert set(ITEMS) == {f"figure-{n}" for n in figures} | {f"table-{n}" for n in numbers}


def test_heuristics_have_the_reference_values(tmp_path, monkeypatch):
    monkeypatch.setattr(heuristics, "RATES", (0.5, 15))
    run = run_in(tmp_path)
    first, second = (ITEMS[key].build(run).rows[-3:] for key in ("figure-2.1", "figure-2.2"))
    assert [row["reward_per_hour"] for row in first + second] == pytest.approx(
        [11.872771, 13.007033, 13.073845, 13.159794, 13.914995, 13.431919], abs=1e-6
    )
    assert first[0]["gap_percent"] == pytest.approx(100 * (1 - 11.872771 / 13.156487), abs=1e-4)


def test_the_largest_gain_of_the_tiered_fleet_is_the_published_one(tmp_path, monkeypatch):
    monkeypatch.setattr(mdp_figures, "REWARDS", (0.02, 0.98))
    assert ITEMS["figure-3.5"].build(run_in(tmp_path)).comparison[1][1:] == ("2.53%", "2.53%")


def test_an_interrupted_run_resumes_to_the_same_files(cli, tmp_path, monkeypatch):
    whole, broken, solved = tmp_path / "whole", tmp_path / "broken", []
    assert reproduce(cli, whole, "--only", "3.3", "--only", "Figure-3.6").code == 0
    real = mix_curves.evaluate_mix

    def evaluate(model, *rest):
        solved.append(model)
        if solved.count("extended-mdp") == 3:
            raise KeyboardInterrupt
        return real(model, *rest)

    monkeypatch.setattr(mix_curves, "evaluate_mix", evaluate)
    assert reproduce(cli, broken, "--only", "3.3", "--only", "3.6").code != 0
    index = (broken / "index.md").read_text()
    assert "## Figure 3.3\n\nService levels. **Exact reproduction.**" in index
    assert "| Figure 3.6 | The extended MDP | Not run yet |" in index
    solved[:] = ["extended-mdp"] * 4
    assert reproduce(cli, broken, "--only", "3.6").code == 0
    assert "mdp" not in solved
    assert files_in(broken) == files_in(whole)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "quick = true"),
        (["--quick", "--seed", "1"], "seed = 0"),
        (["--quick", "--melbourne", "toy"], "melbourne = null"),
        (["--quick", "--only", "3.11"], "no figure or table '3.11'"),
        (["--quick", "--toronto", "toronto"], "needs a redeploy one"),
    ],
)
def test_other_settings_are_refused_and_change_nothing(cli, tmp_path, arguments, message):
    WorkStore(tmp_path, {"version": running.VERSION, "quick": True, "seed": 0})
    before = files_in(tmp_path)
    run = cli("reproduce", "--out", tmp_path, *arguments)
    assert (run.code, files_in(tmp_path)) == (2, before)
    assert message in run.err


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("index.md", "my notes", "holds other files"),
        ("run.json", '{"format": 2}', "format 2 is newer"),
        ("run.json", '{"format": 1, "sett', "damaged"),
        ("run.json", "[]", "damaged"),
    ],
)
def test_a_folder_that_is_not_a_runs_is_left_alone(cli, tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    run = reproduce(cli, tmp_path)
    assert (run.code, files_in(tmp_path)) == (2, {Path(name): text.encode()})
    assert message in run.err


def test_work_that_is_damaged_or_from_another_run_is_done_again(tmp_path):
    ours, theirs = WorkStore(tmp_path / "a", {"seed": 0}), WorkStore(tmp_path / "b", {"seed": 1})
    theirs.put("sum", 1, [7])
    ours.put("sum", 1, [2])
    (path,) = (tmp_path / "a" / "work").iterdir()
    assert ours.once("sum", 1, lambda: [3]) == [2]
    foreign = (tmp_path / "b" / "work" / path.name).read_text()
    for text in (foreign, path.read_text().replace("[2]", "[5]"), "{", "[]", ""):
        path.write_text(text)
        assert ours.once("sum", 1, lambda: [3]) == [3]


def test_a_stored_run_of_format_1_opens(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "run")
    store = WorkStore(folder, json.loads((folder / "run.json").read_text())["settings"])
    assert store.get("figure-3.3")["basis"] == "Exact reproduction"


@pytest.mark.solver
def test_the_programs_figures_run_on_the_users_city(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(ip_figures, "FULL_BUDGET", 2.5)
    city = load_scenario("small-city").replace(name="=a|<b>$", threshold_minutes=3)
    run = run_in(tmp_path / "parts", toronto=city)
    for item in ip_figures.ITEMS:
        assert item.build(run).basis == "Stand-in city: =a|<b>$"
    save_scenario(city, tmp_path / "city.toml")
    reproduce(cli, tmp_path / "out", "--only", "b.2", "--toronto", tmp_path / "city.toml")
    assert r"**Stand-in city: =a\|\<b\>\$.**" in (tmp_path / "out" / "index.md").read_text()
    with (tmp_path / "out" / "figure-b.2.csv").open() as file:
        *_, last = csv.DictReader(file)
    system = load_scenario("toronto", {"als": 2, "bls": 0})
    plan = deploy(system, city.replace(threshold_minutes=9, chute_minutes=2), extended=True)
    assert float(last["reward_per_hour"]) == plan.reward_per_hour


def test_a_table_sets_grades_beside_the_published_values(tmp_path):
    system = published.PublishedRow("edmonton", 2, 25, (0.123, 0.456, 0.789))
    table = published.PublishedTable("4.9", "", ("mexclp", "coverage", "exact"), (system,))
    city = tiny_city(0, hospitals=True, dispatch="agent", move_up=True, name="mine")
    run = run_in(tmp_path, edmonton=city)
    findings, scenario = tables._table(table, run), tables.scenario_for(run, table, system)
    assert (scenario.hospitals, scenario.dispatch, scenario.grid) == (None, "closest", city.grid)
    policy, _, skipped = findings.rows
    graded = grade(scenario, [policy["measure"]], [], episodes=policy["episodes"])
    assert policy["mean"] == graded.agents[policy["measure"]].mean
    assert (policy["published"], skipped["mean"]) == (0.123, None)
    text = section(ITEMS["table-4.1"], findings)["text"]
    assert "| mine | 2 | 25 | published | 0.123 | 0.456 | 0.789 |" in text
    assert f"| here | {policy['mean']:.3f} ± " in text
    assert "Skipped exact: needs discrete time" in text


def test_a_users_city_loses_its_priorities_and_classes(tmp_path):
    system = published.PublishedRow("edmonton", 3, 2, (0.5,))
    table = published.PublishedTable("4.9", "", ("loss-system",), (system,))
    run = run_in(tmp_path, edmonton=load_scenario("tiered-city"))
    assert tables._table(table, run).rows[0]["mean"] is not None


@pytest.mark.parametrize("quick", [True, False])
def test_every_published_bound_applies_to_its_scenario(tmp_path, quick):
    run = run_in(tmp_path, quick)
    for table in published.TABLES:
        for system in table.rows:
            scenario = tables.scenario_for(run, table, system)
            assert len(system.values) == len(table.measures)
            specs = [tables._effort(run, table, system, m)[0] for m in table.measures]
            bounds = select_bounds([s for s in specs if not s.startswith("mexclp")], scenario)
            assert [bound.refusal() for bound in bounds.values()] == [None] * len(bounds)

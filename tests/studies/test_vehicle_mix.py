"""`mix`, from Python and from the command line."""

import csv
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from ems_gym import load_scenario
from ems_gym.scenario.saving import save_scenario
from ems_gym.solvers.dispatch import solve
from ems_gym.studies import deploy, mix
from ems_gym.studies.csv_files import write_csv
from ems_gym.studies.vehicle_mix import affordable_fleets
from tests.helpers.cities import tiny_city


def test_torontos_mixes_have_the_reference_values(cli):
    costs = ["--budget", 43.75, "--als-cost", 1.25, "--bls-cost", 1]
    study = cli("mix", "toronto", *costs, "--json").json
    best, last = study["best"]["mdp"], study["mixes"][-1]
    assert (len(study["mixes"]), best["als"], best["bls"], last["als"]) == (36, 19, 20, 35)
    assert best["reward_per_hour"] == pytest.approx(15.718762, abs=1e-6)
    assert last["reward_per_hour"] == pytest.approx(15.399579, abs=1e-6)


@given(st.integers(1, 3000), st.integers(10, 200), st.integers(10, 200), st.integers(1, 5))
def test_fleets_spend_the_budget_to_the_cent(extra, als_cents, bls_cents, step):
    cents = min(als_cents, bls_cents) + extra
    fleets = affordable_fleets(cents / 100, als_cents / 100, bls_cents / 100, step)
    assert fleets[-1][0] == cents // als_cents
    assert all(als % step == 0 for als, _ in fleets[:-1])
    for als, bls in fleets:
        assert als + bls > 0
        assert 0 <= cents - als * als_cents - bls * bls_cents < bls_cents


@pytest.mark.solver
def test_each_model_agrees_with_its_own_solver():
    system = load_scenario("toronto-queue").replace(als=2, bls=2, high_per_hour=1, low_per_hour=1)
    models = ["mdp", "extended-mdp", "ip", "extended-ip"]
    study = mix(system, models=models, city="small-city", gap=0)
    assert study.budget == 4.5
    assert [m.als for m in study.mixes if m.model == "extended-mdp"] == [1, 2, 3]
    assert [m.reward_per_hour for m in study.mixes if m.als == 2] == pytest.approx(
        [
            solve(system.replace(queue=None)).average_reward_per_hour,
            solve(system).average_reward_per_hour,
            deploy(system, "small-city", gap=0).reward_per_hour,
            deploy(system, "small-city", gap=0, extended=True).reward_per_hour,
        ]
    )


def test_the_default_model_follows_the_scenario_and_the_map():
    assert list(mix("toronto-queue", 3).best) == ["extended-mdp"]
    assert list(mix("toronto", 3, city="toy").best) == ["ip"]
    assert mix("toronto", 3, models=["extended-mdp"]).mixes == mix("toronto-queue", 3).mixes


def test_the_table_csv_and_plot_hold_the_study(cli, tmp_path):
    files = ["--csv", tmp_path / "mix.csv", "--plot", tmp_path / "mix.png"]
    run = cli(
        "mix", "toronto", "--budget", 5, "--model", "mdp", "--model", "ip", "--city", "toy", *files
    )
    study = mix("toronto", 5, models=["mdp", "ip"], city="toy")
    with (tmp_path / "mix.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [float(row["reward_per_hour"]) for row in rows] == [
        m.reward_per_hour for m in study.mixes
    ]
    assert {row["format"] for row in rows} == {"1"}
    assert all(f"{each.reward_per_hour:.4f}" in run.out for each in study.mixes)
    with Image.open(tmp_path / "mix.png") as picture:
        assert picture.width > 1000
    assert "Improving" not in run.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("mix system.toml --csv new.png --plot new.png", "two outputs"),
        ("mix system.toml --csv new.png --plot absent/../new.png", "two outputs"),
        ("mix system.toml --csv new.png --plot here/new.png", "two outputs"),
        ("mix system.toml --csv old.csv --plot hard-link.png", "two outputs"),
        ("mix system.toml --csv absent/../system.toml", "is an input"),
        ("mix ~/system.toml --csv system.toml", "is an input"),
        ("mix toronto --city city.toml --csv here/city.toml", "is an input"),
        ("mix toronto --city city.toml --csv city.npz", "is an input"),
        ("mix toronto --city city.toml --set city.matrix.file=old.csv --csv old.csv", "an input"),
        ("deploy toronto --city city.toml --plot link.png", "is an input"),
    ],
)
def test_no_output_overwrites_another_file(cli, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    save_scenario(load_scenario("congested"), "system.toml")
    save_scenario(tiny_city(2, "matrix"), "city.toml")
    Path("old.csv").write_text("kept")
    Path("hard-link.png").hardlink_to("old.csv")
    Path("link.png").symlink_to("city.npz")
    Path("here").symlink_to(tmp_path)
    before = {path: path.is_file() and path.read_bytes() for path in tmp_path.iterdir()}
    run = cli(*arguments.split())
    assert (run.code, run.out) == (2, "")
    assert message in run.err
    assert {path: path.is_file() and path.read_bytes() for path in tmp_path.iterdir()} == before


def test_text_in_a_csv_is_never_a_formula(tmp_path):
    write_csv(tmp_path / "a.csv", [{"city": "=1+1", "gain": -1.5}])
    assert (tmp_path / "a.csv").read_text() == "city,gain,format\n'=1+1,-1.5,1\n"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--budget", "0.5"], "buys no unit"),
        (["--budget", "22750000"], "same unit"),
        (["--budget", "2000"], "raise step"),
        (["--budget", "1200"], "smaller fleet"),
        (["--budget", "inf"], "budget must be"),
        (["--als-cost", "0"], "als_cost must be more than 0"),
        (["--step", "0"], "step must be"),
        (["--model", "mpd"], "did you mean 'mdp'"),
        (["--model", "mdp", "--city", "toy"], "use no map"),
        (["--model", "extended-mdp", "--budget", "1"], "needs an ALS unit"),
        (["--csv", "."], "is a folder"),
    ],
)
def test_bad_input_is_refused_with_its_cause(cli, arguments, message):
    run = cli("mix", "toronto", *arguments)
    assert (run.code, run.out) == (2, "")
    assert message in run.err

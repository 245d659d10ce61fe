"""`ems-gym grade`."""

import json
import os
import subprocess
import sys

import pytest

import ems_gym
from tests.grading import user_agents

MODULE = user_agents.__name__
QUICK = ("grade", "toy", "--episodes", 30, "--bound", "coverage")


def test_json_has_the_promised_keys_and_equals_the_python_result(cli, tmp_path):
    bounds = ["coverage", "loss-system", "queueing"]
    flags = [f"--bound={bound}" for bound in bounds] + ["--set", "calls_per_hour=2"]
    run = cli("grade", "toy", "--agent=home", "--episodes=40", "--seed=3", "--json", *flags)
    printed, scenario = run.json, ems_gym.load_scenario("toy", {"calls_per_hour": 2})
    assert printed == ems_gym.grade(scenario, ["home"], bounds, episodes=40, seed=3).to_dict()
    head = [printed[key] for key in ("scenario", "metric", "episodes", "seed", "tightest_bound")]
    assert head == ["toy", "timely_fraction", 40, 3, "loss-system"]
    home, tightest = printed["agents"]["home"], printed["bounds"]["loss-system"]
    assert home["gap"] == pytest.approx(tightest["mean"] - home["mean"])
    assert 0 < home["gap_half_width"] < home["half_width"] + tightest["half_width"]
    assert tightest["episodes"] == 40
    assert list(printed["skipped"]) == ["queueing"]
    assert "Playing home" in run.err
    (tmp_path / "grade.json").write_text(run.out, encoding="utf-16")
    assert ems_gym.load_grade(tmp_path / "grade.json").to_dict() == printed


def test_what_an_agent_prints_stays_out_of_the_json(cli):
    run = cli(*QUICK, "--agent", f"{MODULE}:prints", "--json")
    assert json.loads(run.out)["episodes"] == 30
    assert "thinking" in run.err


def test_table_shows_scores_gaps_masked_actions_and_names_as_typed(cli):
    flags = ["--agent", f"{MODULE}:prints", "--set=dispatch=agent", "--set=name='[red]x'"]
    flags += ["--bound", "loss-system"]
    agent = next(iter(cli(*QUICK, *flags, "--json").json["agents"].values()))
    text = cli(*QUICK, *flags).out
    assert "\n[red]x: timely fraction over 30 episodes" in text
    assert f"{agent['gap']:.4f} ± {agent['gap_half_width']:.4f}" in text
    assert f"{agent['illegal_action_fraction']:.1%} of" in text
    assert "Skipped loss-system: " in text


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--agent mexcpl", "did you mean 'mexclp'"),
        ("--agent myopic", "is for dispatch scenarios"),
        ("--agent mexclp:roh=0.2", "did you mean 'rho'"),
        ("--agent mexclp:rho=2", "rho must be a number from"),
        ("--agent nowhere:policy", "No module named 'nowhere'"),
        ("--agent runs/absent", "runs/absent"),
        (f"--agent {MODULE}:absent", "has no attribute 'absent'"),
        (f"--agent {MODULE}:not_an_agent", "it is 3; an agent is a function"),
        (f"--agent {MODULE}:wants_too_much", "it takes (observation, info, future)"),
        (f"--agent {MODULE}:FailsToStart", "OSError: no weights"),
        (f"--agent {MODULE}:raises", "user_agents.py, line"),
        (f"--agent {MODULE}:exits", "raised SystemExit"),
        (f"--agent {MODULE}:returns_nothing", "returned None"),
        (f"--agent {MODULE}:returns_nan", "returned nan"),
        (f"--agent {MODULE}:returns_too_much", "whole number from 0 to 1"),
        ("--bound los-system", "did you mean 'loss-system'"),
        ("--bound loss-system:publish", "did you mean 'published'"),
        ("--episodes 1", "episodes must be a whole number from 2"),
        ("--episodes 99999999999", "episodes must be"),
        ("--episodes many", "--episodes"),
        ("--seed -1", "seed must be"),
        ("--jobs 0", "jobs must be"),
        ("--set ambulances", "KEY=VALUE"),
        ("--set grid.speed=3", "did you mean 'speed_mph'"),
        ("--report .", "is a folder"),
    ],
)
def test_bad_input_exits_with_2_and_a_short_message(cli, flags, expected):
    run = cli(*QUICK, *flags.split())
    assert (run.code, run.out) == (2, "")
    assert expected in run.err
    assert "Traceback" not in run.err


def test_ascii_terminal_gets_the_table():
    command = [sys.executable, "-m", "ems_gym", *map(str, QUICK), "--agent=home"]
    printed = subprocess.check_output(command, env={**os.environ, "PYTHONIOENCODING": "ascii"})
    assert b"1.0000 +/- 0.0000" in printed


def test_set_removes_a_key_and_takes_pythons_booleans(cli):
    run = cli(*QUICK, "--agent=home", "--set=time_step_minutes=", "--set=move_up=True", "--json")
    expected = ems_gym.load_scenario("toy", {"time_step_minutes": None, "move_up": True})
    assert run.json["scenario_fingerprint"] == expected.fingerprint


def test_loose_bounds_skips_and_stages_are_behind_verbose(cli):
    command = "grade", "toy", "--agent=home", "--agent=random", "--episodes=20"
    whole, short, long = cli(*command, "--json").json, cli(*command), cli(*command, "--verbose")
    assert short.out.startswith("The best agent, home, scores")
    assert short.out.splitlines()[0] == long.out.splitlines()[0]
    assert [name for name in whole["bounds"] if name in short.out] == [whole["tightest_bound"]]
    assert "Skipped" not in short.out
    assert all(each in long.out for each in [*whole["bounds"], *whole["skipped"].values()])
    assert "Playing random ..." in long.err
    assert "Playing random ..." not in short.err


def test_control_characters_in_names_never_reach_the_terminal(cli):
    name = '"a\\u001b[2J\\u009bb"'
    priorities = f"priorities=[{{name={name}, share=0.5}}, {{name='é', share=0.5}}]"
    flags = [f"--set=name={name}", f"--set={priorities}"]
    label = f"{MODULE}:observation_only:temperature=1\r"
    good, bad = cli(*QUICK, *flags, "--agent", label), cli("solve", "toy", *flags)
    assert (good.code, bad.code) == (0, 2)
    for text in (good.out, bad.err):
        assert r"a\x1b[2J\x9bb" in text
    assert "é" in good.out
    assert not {"\x1b", "\x9b", "\r"} & set(good.out + good.err + bad.err)

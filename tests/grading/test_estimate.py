"""The estimate of the optimum."""

import re
from html import unescape

import pytest

import ems_gym
from ems_gym.grading import optimum
from ems_gym.grading.evaluation import Evaluation
from ems_gym.model.randomness import Purpose
from ems_gym.model.task import task_for


@pytest.fixture
def little_effort(monkeypatch):
    monkeypatch.setattr(optimum, "_MAX_DECISIONS", 200)
    monkeypatch.setattr(optimum, "_MAX_EPISODES", 2000)


def test_it_finds_the_exact_optimum_from_a_base_agent_that_never_declines():
    # With one ambulance, `exact` gains nothing from knowing when a call ends: it is the optimum.
    keys = {"ambulances": 1, "home_bases": [0], "calls_per_hour": 0.6, "dispatch": "agent"}
    scenario, base = ems_gym.load_scenario("toy", keys), "mexclp:rho=0.3,alpha=0.3"
    grade = ems_gym.grade(scenario, [base], ["exact"], episodes=2000)
    estimate = optimum.estimate_optimum(Evaluation(task_for(scenario), [], 0, False, map), base)
    assert grade.agents[base].gap > 0.03
    assert estimate.half_width < 0.008
    assert estimate.mean == pytest.approx(grade.bounds["exact"].mean, abs=1.5 * estimate.half_width)


@pytest.mark.usefixtures("little_effort")
def test_it_stands_apart_from_agents_bounds_and_gaps(cli, tmp_path):
    toy = ["grade", "toy", "--set=horizon_hours=2"]
    flags = [*toy, "--agent=home", "--bound=exact", "--episodes=20"]
    plain, asked = cli(*flags, "--json").json, cli(*flags, "--estimate", "--json").json
    estimate = asked["estimated_optimum"]
    assert set(estimate) == {"mean", "half_width"}
    assert "not clearly above the estimate" in asked.pop("ceiling_withheld")
    assert asked | {"estimated_optimum": None} == plain
    # `exact` learns how long each call takes, which is worth next to nothing here.
    assert estimate["mean"] == pytest.approx(plain["bounds"]["exact"]["mean"], abs=0.01)
    others = ["--agent=random", "--bound=coverage", "--episodes=7"]
    run = cli(*toy, *others, "--estimate", "--verbose", "--report", tmp_path / "r.html")
    page = unescape((tmp_path / "r.html").read_text(encoding="utf-8"))
    figure = f"{estimate['mean']:.4f} ± {estimate['half_width']:.4f}"
    for text in (run.out, page):
        assert re.search(f"Best agent.*Estimated optimum.*{figure}.*Proved bound", text, re.S)
    assert re.search("<pre>ems-gym grade .* --estimate", page)
    assert "Estimating the optimum" in run.err
    assert "stimate" not in cli(*flags).out


def test_for_dispatch_it_is_the_exact_optimum(tmp_path):
    grade = ems_gym.grade("example-2-5-5", [], ["exact"], episodes=5, estimate=True)
    assert grade.estimated_optimum.mean == pytest.approx(grade.bounds["exact"].mean)
    assert grade.estimated_optimum.half_width == 0
    grade.save(tmp_path / "grade.json")
    assert ems_gym.load_grade(tmp_path / "grade.json") == grade


def test_a_replay_has_none_and_says_why(caplog):
    days = task_for(ems_gym.load_scenario("toy")).episodes(Purpose.GRADE, 3)
    assert ems_gym.grade("toy", ["home"], [], replay=days, estimate=True).estimated_optimum is None
    assert "not of given days" in caplog.text

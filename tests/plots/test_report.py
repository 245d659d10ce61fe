"""The HTML report."""

import base64
import io
import shlex
from html.parser import HTMLParser

import numpy as np
import pytest
from PIL import Image

import ems_gym
from ems_gym.plots.admissions import draw_admissions
from ems_gym.plots.misses import draw_misses

HOSTILE = '<script>alert("$x^{")</script> & \'; rm -rf'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.texts = [], [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.texts.append(data)

    def starting(self, prefix):
        return next(text for text in self.texts if text.startswith(prefix))


@pytest.mark.parametrize(("name", "agent"), [("toy", "random"), ("congested", "myopic")])
def test_page_is_self_contained_and_repeats_its_run(cli, tmp_path, name, agent):
    flags = ["--agent", agent, "--bound=exact", "--bound=queueing", "--episodes=20", "--seed=4"]
    flags += ["--set", f"name={HOSTILE}", "--set", "horizon_hours=3"]
    printed = cli("grade", name, *flags, "--json", "--report", tmp_path / "r.html").json
    page = Page(tmp_path / "r.html")
    assert "script" not in page.tags
    assert HOSTILE in page.texts
    sources = [value for key, value in page.attributes if key in ("src", "href")]
    assert len(sources) == 3
    for source in sources:
        png = base64.b64decode(source.removeprefix("data:image/png;base64,"), validate=True)
        assert Image.open(io.BytesIO(png)).width > 500
    result = printed["agents"][agent]
    assert f"{result['gap']:.4f} ± {result['gap_half_width']:.4f}" in page.texts
    assert page.starting("queueing: ") == "queueing: " + printed["skipped"]["queueing"]
    assert cli(*shlex.split(page.starting("ems-gym grade"))[1:], "--json").json == printed
    (tmp_path / "shown.toml").write_text(page.starting("format = 1"))
    shown = ems_gym.load_scenario(tmp_path / "shown.toml")
    assert shown.fingerprint == printed["scenario_fingerprint"]


def test_agent_labels_stay_text_and_no_bound_is_needed(tmp_path):
    grade = ems_gym.grade("toy", {HOSTILE: "home"}, [], episodes=5)
    ems_gym.write_report(grade, "toy", tmp_path / "r.html")
    page = Page(tmp_path / "r.html")
    assert "script" not in page.tags
    assert ("alt", f"Missed calls: {HOSTILE}") in page.attributes
    assert page.starting("The best agent").count("no bound ran") == 1
    with pytest.raises(ems_gym.InputError, match="not of islands"):
        ems_gym.write_report(grade, "islands", tmp_path / "r.html")


def test_map_shows_every_call_missed_in_the_corner_that_no_ambulance_covers():
    scenario = ems_gym.load_scenario("toy", {"home_bases": [0, 0], "calls_per_hour": 0.5})
    grade = ems_gym.grade(scenario, ["home"], [], episodes=100)
    shares = draw_misses(grade, "home", scenario).axes[1].images[0].get_array()
    assert shares[1, 1] == 100
    assert max(shares[0, 0], shares[0, 1], shares[1, 0]) < 10


def test_stationary_optimum_sends_exactly_where_the_dots_are():
    scenario, label = ems_gym.load_scenario("congested"), "optimal:stationary"
    axes = draw_admissions(ems_gym.grade(scenario, [label], [], episodes=50), label, scenario).axes[
        0
    ]
    shares, dotted = axes.images[0].get_array().T, np.zeros((11, 11), bool)
    dotted[axes.lines[0].get_data()] = True
    assert set(shares[dotted].compressed()) == {100}
    assert set(shares[~dotted].compressed()) == {0}


def test_report_never_overwrites_the_scenario(cli, tmp_path):
    path = tmp_path / "city.toml"
    ems_gym.save_scenario(ems_gym.load_scenario("toy"), path)
    saved = path.read_bytes()
    run = cli("grade", path, "--agent", "home", "--report", path)
    assert (run.code, path.read_bytes()) == (2, saved)
    assert "is an input" in run.err

"""Agents, bounds and scenarios from outside: by module:attribute, and from installed packages."""

import dataclasses
import shutil
import subprocess
import sys
from importlib import import_module

import gymnasium as gym
import numpy as np
import pytest

import ems_gym
from ems_gym.agents.base import AGENTS
from ems_gym.bounds.base import BOUNDS
from ems_gym.support import catalogue
from tests.helpers import paths

HERE = "tests.support.test_catalogue"
TOY = ("grade", "toy", "--episodes=10")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A folder into which pip has installed the example package."""
    folder = tmp_path_factory.mktemp("example")
    shutil.copytree(paths.DOCS / "example-package", folder / "source")
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]
    command = [sys.executable, "-m", "pip", "install", "-q", *offline, "--target", folder / "site"]
    subprocess.run([*command, folder / "source"], check=True)
    return folder / "site"


@pytest.fixture
def example(site, monkeypatch):
    monkeypatch.syspath_prepend(site)


@pytest.fixture
def register(tmp_path, monkeypatch):
    """Add the metadata of a package that has the same entry points in all three groups."""

    def add(package, **points):
        (folder := tmp_path / f"{package}-1.dist-info").mkdir()
        (folder / "METADATA").write_text(f"Name: {package}\nVersion: 1\n")
        lines = "".join(f"{name} = {value}\n" for name, value in points.items())
        groups = (f"[ems_gym.{group}]\n{lines}" for group in ("agents", "bounds", "scenarios"))
        (folder / "entry_points.txt").write_text("".join(groups))
        monkeypatch.syspath_prepend(tmp_path)
        catalogue.note_clash.cache_clear()
        catalogue._installed_at_first.cache_clear()

    yield add
    catalogue._installed_at_first.cache_clear()


@pytest.mark.usefixtures("example")
def test_an_installed_package_works_wherever_built_in_names_do(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("spread", "busy-village"):  # folders that only share their names
        (tmp_path / name).mkdir()
    package, village = import_module("ems_gym_example"), ems_gym.load_scenario("busy-village")
    assert (village, village.name) == (package.busy_village(), "busy-village")
    assert gym.make("EMSRedeploy-v0", scenario="busy-village").scenario == village
    assert ems_gym.make_agent("spread", village, minute_cost=2).minute_cost == 2
    assert type(ems_gym.make_bound("workload", village)) is package.Workload
    assert "four calls an hour" in cli("scenarios", "--json").json["busy-village"]["description"]
    assert "did you mean 'spread'" in cli(*TOY, "--agent=spraed").err
    agents, bounds = ["spread", "spread:minute_cost=9"], ["workload", "perfect-information"]
    flags = [f"--agent={each}" for each in agents] + [f"--bound={each}" for each in bounds]
    printed = cli("grade", "busy-village", *flags, "--episodes=30", "--jobs=2", "--json").json
    assert printed == ems_gym.grade(village, agents, bounds, episodes=30).to_dict()
    assert printed["outside_bounds"] == ["workload"]
    assert printed["agents"][agents[1]]["settings"] == {"minute_cost": 9}
    assert printed["bounds"][bounds[1]]["mean"] < printed["bounds"]["workload"]["mean"] < 0.9
    text = cli("grade", "busy-village", "--agent=spread", "--bound=workload", "--episodes=30").out
    assert "if the outside bound workload is right" in text.splitlines()[0]


def test_installed_packages_change_no_default_and_break_nothing_else(register, cli, caplog):
    command = "grade", "example-2-5-5", "--episodes=5", "--json"
    before = cli(*command).json
    register("one", broken="absent_module:x", myopic=f"{HERE}:fixed", toy="a:b", twice="a:b")
    register("other", twice="c:d", number="math:pi", counts=f"{HERE}:Counts")
    assert cli(*command).json == before
    assert "outside_bounds" not in before
    assert f"myopic is built in, so the installed {HERE}:fixed" in caplog.text
    assert cli("scenarios", "--json").json["toy"]["file"].endswith("toy.toml")
    assert "left out: broken: loading absent_module:x" in caplog.text
    for name, message in (("broken", "No module named"), ("twice", "uninstall"), ("number", "3.1")):
        for run in (cli(*TOY, "--agent", name), cli(*TOY, "--bound", name), cli("grade", name)):
            assert (run.code, message in run.err) == (2, True), run.err


def fixed(observation, info, *, base):
    return base


@dataclasses.dataclass
class Fixed:
    base: int = 0
    flip: bool = False

    def act(self, observation):
        return self.base ^ self.flip


class Tuned(ems_gym.Agent):
    def __init__(self, scenario, **options):
        self.options = options

    def __call__(self, observation, info):
        return self.options["bases"][1]

    @property
    def settings(self):
        return {"bases": np.array(self.options["bases"])}


class Counts(ems_gym.Bound):
    extra = 0

    def __init__(self, scenario, *, times=1, fails=""):
        super().__init__(scenario)
        self.times, self.fails = times / (fails != "init"), fails

    def prepare(self):
        1 / (self.fails != "prepare")
        return lambda episode: self.times * len(episode) / (self.fails != "episode") + self.extra


def test_functions_and_classes_take_options():
    specs = ["fixed:base=1", "Fixed:base=1", "Fixed:flip", "Tuned:bases=[0,1],note='a,b'", "Fixed"]
    agents = {spec: f"{HERE}:{spec}" for spec in specs} | {"one": lambda observation: 1}
    agents["made"] = ems_gym.make_agent(f"{HERE}:fixed", "toy", base=1)
    grade = ems_gym.grade("toy", agents, [], episodes=5)
    assert [a for a in agents if grade.agents[a].mean != grade.agents["one"].mean] == ["Fixed"]
    assert grade.to_dict()["agents"][specs[3]]["settings"] == {"bases": [0, 1]}


def test_an_outside_bounds_values_are_never_cached(register, monkeypatch):
    register("one", counts=f"{HERE}:Counts")
    for extra in (0, 36):
        monkeypatch.setattr(import_module(HERE).Counts, "extra", extra)
        bounds = ems_gym.grade("toy", [], ["counts", f"{HERE}:Counts:times=2"], episodes=10).bounds
        means = [bound.mean for bound in bounds.values()]
        assert means == pytest.approx([1 + extra / 36, 2 + extra / 36])


@pytest.mark.parametrize(
    ("flag", "message"),
    [
        (f"--agent={HERE}:Fixed:bass=1", "did you mean 'base'"),
        (f"--agent={HERE}:fixed:bass=1", "did you mean 'base'"),
        (f"--agent={HERE}:Fixed:flip=3", "true or false"),
        (f"--bound={HERE}:Fixed", "name a subclass of ems_gym.Bound"),
        (f"--bound={HERE}:Counts:time=1", "did you mean 'times'"),
        ("--bound=ems_gym:Bound", "must define prepare"),
        *[
            (f"--bound={HERE}:Counts:fails={where}", "test_catalogue.py, line")
            for where in ("init", "prepare", "episode")
        ],
    ],
)
def test_faults_in_outside_code_exit_with_2(cli, flag, message):
    run = cli(*TOY, "--agent=home", "--bound=coverage", flag)
    assert (run.code, message in run.err) == (2, True), run.err


@pytest.mark.parametrize(
    ("known", "spec", "expected"),
    [
        (AGENTS, "random:choice", ("random:choice", {})),
        (AGENTS, "mexclp:rho=0.2", ("mexclp", {"rho": 0.2})),
        (AGENTS, "a.b:C.d:e-f=g:h,i", ("a.b:C.d", {"e_f": "g:h", "i": True})),
        (BOUNDS, "queueing:published", ("queueing", {"published": True})),
        (BOUNDS, "value-penalty:h=a:b", ("value-penalty", {"h": "a:b"})),
    ],
)
def test_a_spec_splits_into_a_name_and_options(known, spec, expected):
    assert known.split(spec, "redeploy") == expected


def test_one_new_file_adds_a_built_in_bound(tmp_path, monkeypatch):
    (tmp_path / "call_count.py").write_text(
        "from ems_gym.bounds.base import Bound, Evaluator\n"
        "class CallCount(Bound):\n"
        "    name = 'call-count'\n"
        "    def refusal(self): return None\n"
        "    def quick_episodes(self): return 40\n"
        "    def _prepare(self) -> Evaluator: return len\n"
    )
    package = import_module("ems_gym.bounds.redeploy")
    monkeypatch.setattr(package, "__path__", [*package.__path__, str(tmp_path)])
    bound = ems_gym.grade("toy", [], ["call-count"]).bounds["call-count"]
    del sys.modules["ems_gym.bounds.redeploy.call_count"]
    assert (bound.mean, bound.episodes) == (pytest.approx(1), 40)

import json
import re

import numpy as np
import pytest

from ems_gym.bounds.base import make_bound
from ems_gym.support.errors import InputError
from tests.helpers import paths

pytestmark = pytest.mark.solver

STORED = paths.STORED / "penalty-format-1.json"


def test_a_format_1_file_opens():
    gamma = make_bound("penalized-full", "toy", load=STORED).gamma
    assert gamma.tolist() == [[0.75, 0.5], [0.625, 0.875]]


@pytest.mark.parametrize(
    ("name", "shape"),
    [("penalized-base", (1, 2)), ("penalized-time", (24, 1)), ("penalized-full", (24, 2))],
)
def test_saved_coefficients_come_back_exactly(tmp_path, name, shape):
    gamma = np.random.default_rng(0).normal(size=shape)
    make_bound(name, "toy", gamma=gamma).save(tmp_path / "gamma.json")
    assert np.array_equal(make_bound(name, "toy", load=tmp_path / "gamma.json").gamma, gamma)


def test_the_command_line_saves_and_loads(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def bound(spec):
        run = cli("grade", "toy", "--agent", "home", "--bound", spec, "--episodes", 4, "--json")
        return run.json["bounds"][spec]["mean"]

    tuned = bound("penalized-base:tuning_episodes=3,tuning_steps=3,save=gamma.json")
    assert tuned == bound("penalized-base:load=gamma.json") != bound("penalized-base:gamma=0")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_opens(tmp_path, encoding):
    path = tmp_path / "gamma.json"
    path.write_text(STORED.read_text(), encoding=encoding, newline="\r\n")
    assert make_bound("penalized-full", "toy", load=path).gamma[1, 1] == 0.875


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2, "novelty": 1}, "upgrade"),
        ({"format": "1"}, "no format number"),
        ({"gama": 1}, "'gama' is unknown"),
        ({"bound": "penalized-time"}, "it is for 'penalized-time'"),
        ({"period_minutes": None}, "period_minutes must be a number"),
        ({"period_minutes": 60}, "needs (24, 2)"),
        ({"gamma": [[1, 2], [3]]}, "different lengths"),
        ({"gamma": [[1, 2], [3, float("nan")]]}, "must hold numbers"),
        ({"gamma": [[1, 2], [3, "4"]]}, "must hold numbers"),
        ("[1, 2]", "no format number"),
        ('{"format": 1}', "'bound' is missing"),
        ('{"format": 1, "bou', "not JSON"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, change, message):
    path, good = tmp_path / "gamma.json", json.loads(STORED.read_text())
    path.write_text(change if isinstance(change, str) else json.dumps(good | change))
    with pytest.raises(InputError, match=f"gamma.json: .*{re.escape(message)}"):
        make_bound("penalized-full", "toy", load=path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tuning_episodes": 0}, "tuning_episodes must be"),
        ({"tuning_steps": 2.5}, "tuning_steps must be"),
        ({"period_minutes": 30}, "constant in time"),
        ({"gamma": [1, 2, 3]}, "needs (1, 2)"),
        ({"gamma": 1, "load": STORED}, "leave them out"),
        ({"load": "nowhere.json"}, "cannot be read"),
        ({"save": True}, "must name a file"),
        ({"save": STORED.parent}, "is a folder"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        make_bound("penalized-base", "toy", **options)

"""Stopping, resuming and replacing runs."""

import json
import shutil

import numpy as np
import pytest

pytest.importorskip("sb3_contrib")

import tomli_w

from ems_gym import load_scenario
from ems_gym.support.errors import InputError
from ems_gym.support.files import read_arrays, write_arrays
from ems_gym.training import folder as run_folder
from ems_gym.training.learner import PpoLearner
from tests.helpers.training import STORED_RUN, TINY, scalars, train_tiny


def weights(folder):
    return read_arrays(folder / "weights.npz", 10**6)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    train_tiny("toy", folder, seed=3)
    return folder


@pytest.fixture
def stopped(tmp_path):
    """The stored run. A fingerprint need not last from release to release, so it is renewed."""
    folder = shutil.copytree(STORED_RUN, tmp_path / "stopped")
    description = json.loads((folder / "agent.json").read_text())
    description["scenario_fingerprint"] = load_scenario("small-city").fingerprint
    (folder / "agent.json").write_text(json.dumps(description))
    return folder


@pytest.mark.parametrize("stop_at", [128, 512, 768])
def test_a_run_stopped_by_ctrl_c_resumes_to_the_same_end(
    cli, finished, tmp_path, monkeypatch, stop_at
):
    config, out, update = tmp_path / "tiny.toml", tmp_path / "my run", PpoLearner.train
    config.write_text(tomli_w.dumps(TINY))

    def interrupted(learner):
        update(learner)
        if learner.num_timesteps == stop_at:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(PpoLearner, "train", interrupted)
        quick = ["--baseline", "random", "--bound", "coverage"]
        stop = cli("train", "toy", "--out", out, "--seed", 3, "--config", config, *quick)
    assert stop.code == 130
    assert f"train toy --out '{out}' --resume --baseline=random --bound=coverage" in stop.err
    with pytest.raises(InputError, match="unfinished run; pass --resume"):
        train_tiny("toy", out)
    assert "ems-gym grade toy --agent" in cli("train", "toy", "--out", out, "--resume").out
    logged = scalars(out / "tensorboard")
    assert [tag for tag in logged if tag.startswith("baselines/")] == ["baselines/random"]
    assert logged["grade/bound"].keys() == logged["grade/score"].keys()
    assert len(set(logged["grade/bound"].values())) == 1
    np.testing.assert_equal(weights(out), weights(finished))
    assert (
        scalars(out / "tensorboard")["grade/score"]
        == (scalars(finished / "tensorboard")["grade/score"])
    )


def test_stored_baselines_and_bounds_yield_to_given_ones_and_name_no_code(tmp_path, caplog):
    frozen = STORED_RUN.parent / "references-format-1.json"
    shutil.copy(frozen, tmp_path / run_folder.REFERENCES)
    assert run_folder.resumed_references(tmp_path, "redeploy", None, None) == (
        ["home"],
        {"b": "coverage"},
    )
    assert not caplog.text
    assert run_folder.resumed_references(tmp_path, "redeploy", [], ["exact"]) == ([], ["exact"])
    assert "changes its meaning" in caplog.text
    run_folder.store_references(tmp_path, "redeploy", [], ["mine:Bound"])
    assert run_folder.resumed_references(tmp_path, "redeploy", None, None) == ([], None)
    run_folder.store_references(tmp_path, "redeploy", ["mine:agent"], [])
    assert run_folder.resumed_references(tmp_path, "redeploy", None, None) == (None, [])
    assert "baselines were not stored" in caplog.text
    (tmp_path / run_folder.REFERENCES).write_text('{"format": 1, "baselines": ["mine:agent"]}')
    with pytest.raises(InputError, match="must be built-in names"):
        run_folder.resumed_references(tmp_path, "redeploy", None, None)


def test_a_format_1_checkpoint_resumes(stopped):
    assert train_tiny("small-city", stopped, config=None, resume=True).steps == TINY["steps"]
    assert min(scalars(stopped / "tensorboard")["grade/score"]) == 256


def test_a_format_2_checkpoint_of_two_cities_resumes(tmp_path):
    folder = shutil.copytree(STORED_RUN.with_name("run-format-2"), tmp_path / "run")
    assert train_tiny(["tiered-city", "toy"], folder, config=None, resume=True).steps == 768
    assert min(scalars(folder / "tensorboard")["grade/score"]) == 256


@pytest.mark.parametrize(
    ("scenario", "keywords", "message"),
    [
        ("islands", {}, "began on small-city"),
        ("small-city", {"seed": 9}, "began with seed = 0"),
        ("small-city", {"steps": 9}, "began with steps = 768"),
        ("small-city", {"start": "generalist"}, "began with start = None"),
        (["small-city", "toy"], {}, "began on small-city"),
        ("small-city", {"overwrite": True}, "pass one of them"),
    ],
)
def test_a_resumed_run_cannot_change(stopped, scenario, keywords, message):
    with pytest.raises(InputError, match=message):
        train_tiny(scenario, stopped, config=None, resume=True, **keywords)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"format": np.array(3)}, "newer"),
        ({"steps_done": np.array("x")}, "not a checkpoint"),
        ({"value_net.bias": np.zeros(3)}, "shape"),
    ],
)
def test_a_bad_checkpoint_is_refused(stopped, arrays, message):
    path = stopped / "checkpoint.npz"
    write_arrays(path, read_arrays(path, 10**6) | arrays)
    with pytest.raises(InputError, match=f"checkpoint.npz: .*{message}"):
        train_tiny("small-city", stopped, config=None, resume=True)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"overwrite": False}, "pass --overwrite"),
        ({"overwrite": False, "resume": True}, "has finished"),
        ({"baselines": ["mexlcp"]}, "did you mean 'mexclp'"),
        ({"config": {"learning_rat": 0.1}}, "did you mean 'learning_rate'"),
        ({"config": {"batch_size": 1000}}, "batch_size must divide"),
        ({"config": {"rollout_steps": 10**7}}, "past the limit of 4 GiB"),
        ({"config": {"format": 2}}, "newer"),
        ({"config": "absent.toml"}, "cannot be read"),
        ({"steps": 0}, "steps must be a whole number"),
        ({"seed": -1}, "seed must be a whole number"),
    ],
)
def test_a_refused_run_leaves_the_finished_one_alone(finished, keywords, message):
    before = contents(finished)
    with pytest.raises(InputError, match=message):
        train_tiny("toy", finished, **{"overwrite": True, **keywords})
    assert contents(finished) == before


def test_overwriting_replaces_the_run_and_nothing_else(finished, tmp_path):
    out = shutil.copytree(finished, tmp_path / "run")
    (out / "notes.txt").write_text("mine")
    train_tiny("toy", out, seed=4, overwrite=True)
    assert not np.array_equal(weights(out)["row"], weights(finished)["row"])
    assert len(list((out / "tensorboard").iterdir())) == 1
    assert (out / "notes.txt").read_text() == "mine"
    with pytest.raises(InputError, match="not a writable folder"):
        train_tiny("toy", out / "notes.txt")

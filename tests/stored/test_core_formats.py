"""Files written in format 1 must open, and mean the same, in every later release."""

import json
from pathlib import Path

import numpy as np
import pytest

import ems_gym

FOLDER = Path(__file__).parent / "core-format-1"


def only_keys_of(written, loaded):
    """`loaded` without the keys that later releases added, at any depth."""
    if not isinstance(written, dict):
        return loaded
    return {key: only_keys_of(value, loaded[key]) for key, value in written.items()}


@pytest.mark.parametrize("name", ["grid", "graph", "matrix", "dispatch"])
def test_stored_scenario_and_episodes_give_the_stored_grade(name):
    stored = ems_gym.load_grade(FOLDER / f"{name}-grade.json")
    written = json.loads((FOLDER / f"{name}-grade.json").read_text())
    assert only_keys_of(written, stored.to_dict()) == written
    again = ems_gym.grade(
        FOLDER / f"{name}.toml", list(stored.agents), [], replay=FOLDER / f"{name}-days.npz"
    )
    for label, agent in stored.agents.items():
        assert again.agents[label].mean == pytest.approx(agent.mean)
        assert again.agents[label].service == pytest.approx(agent.service)


def test_newer_formats_are_refused(tmp_path):
    (tmp_path / "grade.json").write_text('{"format": 2}')
    with pytest.raises(ems_gym.InputError, match="upgrade"):
        ems_gym.load_grade(tmp_path / "grade.json")
    np.savez(tmp_path / "days.npz", format=2)
    with pytest.raises(ems_gym.InputError, match="upgrade"):
        ems_gym.load_episodes(tmp_path / "days.npz", "toy")


def test_files_of_another_sort_are_explained(tmp_path):
    with pytest.raises(ems_gym.InputError, match="not a file of ems-gym episodes"):
        ems_gym.load_episodes(FOLDER / "matrix.npz", "toy")
    with pytest.raises(ems_gym.InputError, match="not JSON"):
        ems_gym.load_grade(FOLDER / "grid.toml")
    (tmp_path / "grade.json").write_text('{"format": 1}')
    with pytest.raises(ems_gym.InputError, match="scenario is missing"):
        ems_gym.load_grade(tmp_path / "grade.json")

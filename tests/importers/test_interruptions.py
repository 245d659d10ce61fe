"""An import that stops at any step of its writing leaves the earlier one usable."""

import errno
import shutil
from pathlib import Path

import pytest

from ems_gym import load_scenario
from ems_gym.model.episode_files import load_episodes
from ems_gym.support.errors import InputError
from ems_gym.support.files import replacing_together, write_text
from tests.helpers.logs import true_calls

FULL = OSError(errno.ENOSPC, "No space left on device")


def load(folder, seed):
    return folder.load(true_calls(40, seed=seed), speed_mph=25, days_out=folder.path / "days.npz")


def outputs(path):
    return {file.name: file.read_bytes() for file in path.iterdir() if file.suffix != ".csv"}


def before_each_step(patch, action):
    """Call `action` before each rename, each link, and the writing of each text file."""

    def hooked(step):
        return lambda *arguments, **keywords: action() or step(*arguments, **keywords)

    for name in ("replace", "hardlink_to", "write_text"):
        patch.setattr(Path, name, hooked(getattr(Path, name)))


@pytest.mark.parametrize(
    ("error", "raised"), [(KeyboardInterrupt, KeyboardInterrupt), (FULL, InputError)]
)
def test_an_error_at_any_step_changes_no_byte(folder, monkeypatch, error, raised):
    load(folder, 0)
    earlier, steps = outputs(folder.path), []
    monkeypatch.setattr(shutil, "copy2", lambda *_: fail(error))
    for stop in range(10):  # two texts, four links and four renames
        steps.clear()
        with monkeypatch.context() as patch:
            before_each_step(
                patch, lambda n=stop: steps.append(1) or (len(steps) == n + 1 and fail(error))
            )
            with pytest.raises(raised):
                load(folder, 1)
        assert outputs(folder.path) == earlier


def fail(error):
    raise error


def test_a_kill_at_any_step_leaves_the_earlier_scenario(folder, tmp_path_factory, monkeypatch):
    """A kill runs no more code, so what it leaves is a copy of the folder at that step."""
    earlier, left = load(folder, 0), []

    def copy():
        left.append(shutil.copytree(folder.path, tmp_path_factory.mktemp("killed") / "folder"))

    with monkeypatch.context() as patch:
        before_each_step(patch, copy)
        assert load(folder, 1) != earlier
    assert len(left) == 10
    for path in left:
        assert load_scenario(path / "city.toml") == earlier
        load_scenario(path / "city-dispatch.toml")
    assert (left[-1] / "city.npz").read_bytes() == (folder.path / "city.npz").read_bytes()
    assert len(load_episodes(left[6] / "days.npz", earlier)) == 3

    # A second kill loses nothing either, and an import that ends clears the kept files away.
    shutil.copytree(left[-1], folder.path, dirs_exist_ok=True)
    with monkeypatch.context() as patch:
        before_each_step(patch, copy)
        load(folder, 2)
    assert load_scenario(left[-1] / "city.toml") == earlier
    assert not list(folder.path.glob("*.earlier"))


def test_files_are_replaced_together_without_links_and_new_ones_are_taken_back(
    tmp_path, monkeypatch
):
    def write():
        with replacing_together():
            for name in "abc":
                write_text(tmp_path / name, "new")

    (tmp_path / "b").write_text("old")
    monkeypatch.setattr(Path, "hardlink_to", lambda *_: fail(PermissionError))
    replace = Path.replace
    monkeypatch.setattr(
        Path, "replace", lambda old, new: fail(FULL) if new.name == "c" else replace(old, new)
    )
    with pytest.raises(InputError, match="c: cannot be written"):
        write()
    assert outputs(tmp_path) == {"b": b"old"}

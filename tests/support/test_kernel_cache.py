"""Whatever happens to the cache of machine code, a kernel gives the right answer.

Importing a module anew gives functions that numba has not compiled, as in a new process.
"""

import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import ems_gym
from ems_gym.support import kernel_cache

HEADER = "from ems_gym.support.compiled import compiled, inlined\n"
CALLER = """
from ems_gym.callee import part
from ems_gym.constants import STEPS
@compiled
def whole(x):
    return x * part() + STEPS[1]
"""


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("EMS_GYM_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache" / "compiled"


@pytest.fixture
def run(tmp_path, monkeypatch, cache):
    """`run(x)` gives `x * factor + step`, and whether that was loaded from the cache."""
    monkeypatch.setattr(ems_gym, "__path__", [*ems_gym.__path__, str(tmp_path)])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def run(x, factor=2, step=0):
        (tmp_path / "caller.py").write_text(HEADER + CALLER)
        (tmp_path / "callee.py").write_text(f"{HEADER}@inlined\ndef part():\n    return {factor}")
        (tmp_path / "constants.py").write_text(f"STEPS = 0, {step}")
        for name in ("caller.py", "callee.py"):
            os.utime(tmp_path / name, (0, 0))  # an older numba goes by the time
        importlib.invalidate_caches()
        kernel_cache._sources_digest.cache_clear()
        whole = importlib.import_module("ems_gym.caller").whole
        try:
            return whole(x), bool(whole.stats.cache_hits)
        finally:
            for name in ("caller", "callee", "constants"):
                del sys.modules[f"ems_gym.{name}"]
                delattr(ems_gym, name)

    return run


def files_in(folder):
    return [path for path in folder.rglob("*") if path.is_file()]


def test_code_is_kept_until_a_callee_or_a_constant_changes(run, cache):
    users_folder = numba.config.CACHE_DIR
    assert [run(3), run(3)] == [(6, False), (6, True)]
    assert [run(3, factor=5), run(3, step=1), run(3)] == [(15, False), (7, False), (6, True)]
    assert len(files_in(cache)) == 3
    assert not any((cache / "scratch").iterdir())
    assert users_folder == numba.config.CACHE_DIR


def test_any_damage_means_compiling_again_once(run, cache):
    run(0.25)
    (other,) = files_in(cache)
    run(3)
    (entry,) = set(files_in(cache)) - {other}
    whole = entry.read_bytes()
    half = len(whole) // 2
    flipped = whole[:half] + bytes([whole[half] ^ 1]) + whole[half + 1 :]
    zeroed = whole[:2000] + bytes(2000) + whole[4000:]
    for damaged in (b"", whole[:half], flipped, zeroed, other.read_bytes()):
        entry.write_bytes(damaged)
        assert [run(3), run(3)] == [(6, False), (6, True)]


def test_an_entry_that_numba_cannot_load_is_replaced(run, monkeypatch):
    read_bytes = Path.read_bytes
    with monkeypatch.context() as patch:
        patch.setattr(Path, "read_bytes", lambda f: b"?" if f.suffix == ".nbi" else read_bytes(f))
        run(3)
    assert [run(3), run(3)] == [(6, False), (6, True)]


@pytest.mark.parametrize("is_warm", [False, True])
@pytest.mark.parametrize("failing", ["os.replace", "os.mkdir", "pathlib.Path.write_bytes"])
def test_a_full_disk_does_no_harm(run, cache, monkeypatch, failing, is_warm):
    def full(*arguments, **keywords):
        raise OSError(28, "No space left on device")

    if is_warm:
        run(3)
    with monkeypatch.context() as patch:
        patch.setattr(failing, full)
        assert run(3)[0] == 6
    assert [run(3)[0], run(3)] == [6, (6, True)]
    assert len(files_in(cache)) == 1


def test_a_cache_that_cannot_be_written_is_still_read(run, cache):
    run(3)
    shutil.rmtree(cache / "scratch")
    (cache / "scratch").symlink_to("nowhere")
    assert run(3) == (6, True)


def test_a_kill_while_compiling_leaves_nothing_and_other_leftovers_are_removed(run, cache):
    (left := cache / "scratch" / "left").mkdir(parents=True)
    os.utime(left, (0, 0))
    seen = []

    class Look(numba.core.event.Listener):
        def on_start(self, event):
            seen.append(list((cache / "scratch").iterdir()))

        on_end = on_start

    with numba.core.event.install_listener("numba:compile", Look()):
        run(3)
    assert seen
    assert not any(seen)


def test_first_runs_at_once_keep_each_signatures_own_code(run, cache, tmp_path):
    """Each process waits for the other between compiling and saving."""
    run(3)
    shutil.rmtree(cache)
    script = f"""
import sys, ems_gym
from numba.core import event
ems_gym.__path__.append({str(tmp_path)!r})
from ems_gym.caller import whole
class Wait(event.Listener):
    def on_start(self, event): pass
    def on_end(self, event):
        if event.data["dispatcher"] is whole:
            print(flush=True), input()
event.register("numba:compile", Wait())
whole(eval(sys.argv[1]))
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    both = [subprocess.Popen([sys.executable, "-Bc", script, x], **pipes) for x in ("3", "0.25")]
    assert all(process.stdout.readline() for process in both)
    for process in both:
        os.write(process.stdin.fileno(), b"\n")
    for process in both:
        process.communicate()
    assert [run(3), run(0.25)] == [(6, True), (0.5, True)]

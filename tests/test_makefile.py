"""The Makefile and `.ci/environment.py`, in a checkout whose path has a space."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.helpers.paths import ROOT

pytestmark = pytest.mark.skipif(not shutil.which("make") or os.name == "nt", reason="needs make")

# `python -m venv`, but quick: the environment is real, and its pip is the script below.
VENV = """
import shutil, subprocess, sys
from pathlib import Path
folder = Path(sys.argv[1])
subprocess.check_call([sys.executable, "-I", "-m", "venv", "--without-pip", folder])
shutil.copy(Path(__file__).with_name("script"), next(folder.glob("lib/*/site-packages")) / "pip.py")
(folder / "bin/pip").write_text(f'#!/bin/sh\\nexec "{folder}/bin/python" -m pip "$@"')
(folder / "bin/pip").chmod(0o755)
"""
PIP = """
import os, sys
if "--version" in sys.argv:
    print(f"pip 25 from {__file__} (python 3.11)")
elif "index" in sys.argv:
    print("Available versions:", os.environ.get("OFFERED", "2.13.0+cpu, 2.2.2"))
elif "config" in sys.argv:
    print(os.environ.get("CONFIG", ""))
elif os.environ.get("PIP_ENDS") == "killed":
    os.kill(os.getpid(), 9)
elif os.environ.get("PIP_ENDS") == "offline":
    sys.exit(1)
else:
    print("ran pip", *sys.argv[1:])
    for tool in ("ems-gym", "ruff", "mypy", "lint-imports"):
        with open(f"{sys.prefix}/bin/{tool}", "w") as file:
            file.write(f"#!/bin/sh\\necho ran {tool}")
        os.chmod(file.name, 0o755)
"""


class Checkout:
    def __init__(self, folder):
        self.path, self.stand_ins = folder / "my checkout", folder / "stand-ins"
        for name in (".ci", "ems_gym", "benchmarks", "agents", "bounds", "configs"):
            (self.path / name).mkdir(parents=True)
        for name in ("Makefile", "pyproject.toml", ".ci/environment.py"):
            shutil.copy(ROOT / name, self.path / name)
        self.stand_ins.mkdir()
        (self.stand_ins / "venv.py").write_text(VENV)
        (self.stand_ins / "script").write_text(PIP)
        (self.stand_ins / "sphinx.py").write_text("print('ran sphinx')")
        (self.stand_ins / "pytest.py").write_text("import os; print(os.getenv('EMS_GYM_CACHE'))")

    def make(self, *arguments, status=0):
        run = subprocess.run(
            ["make", f"PYTHON={sys.executable}", *arguments],
            cwd=self.path,
            env={"PATH": os.environ["PATH"], "PYTHONPATH": str(self.stand_ins)},
            capture_output=True,
            text=True,
        )
        assert run.returncode == status, run.stdout + run.stderr
        return run.stdout + run.stderr


@pytest.fixture
def checkout(tmp_path):
    return Checkout(tmp_path.resolve())


def test_every_step_runs_and_an_install_is_repeated_only_after_a_change(checkout):
    said = checkout.make("test", "VENV=my venv")
    assert all(f"ran {tool}" in said for tool in ("pip", "ruff", "mypy", "lint-imports", "sphinx"))
    said = checkout.make("demo", "VENV=my venv")
    assert "ran ems-gym" in said
    assert "ran pip" not in said
    with (checkout.path / "pyproject.toml").open("a") as file:
        file.write("\n")
    assert "ran pip" in checkout.make("demo", "VENV=my venv")


def test_the_lowest_versions_are_pinned_and_get_their_own_cache(checkout):
    said = checkout.make("test-lowest")
    assert " numpy==" in said
    assert ">=" not in said
    assert f"\n{checkout.path}/build/lowest/cache\n" in said


@pytest.mark.parametrize("mishap", ["killed", "moved", "bin/python", "bin/pip"])
def test_a_broken_environment_is_made_again(checkout, mishap):
    checkout.make("demo", f"PIP_ENDS={mishap}", status=2 * (mishap == "killed"))
    if mishap == "moved":
        checkout.path = checkout.path.rename(checkout.path.with_name("moved checkout"))
    elif mishap != "killed":
        (checkout.path / ".venv" / mishap).unlink()
    (checkout.path / ".venv/lib/half a package").touch()
    (checkout.path / ".venv/notes").touch()
    assert "ran ems-gym" in checkout.make("demo")
    assert not (checkout.path / ".venv/lib/half a package").exists()
    assert (checkout.path / ".venv/notes").exists()


def test_being_offline_costs_no_environment(checkout):
    checkout.make("demo", "PIP_ENDS=offline", status=2)
    assert "made again" not in checkout.make("demo")


def test_another_folder_is_never_deleted(checkout):
    (notes := checkout.path / ".venv/lib/notes").parent.mkdir(parents=True)
    notes.touch()
    assert "is not a virtual environment" in checkout.make("demo", status=2)
    checkout.make("clean")
    assert notes.exists()


@pytest.mark.parametrize(
    ("setting", "has_torch", "from_index"),
    [
        ("CONFIG=", True, sys.platform == "linux"),
        ("CONFIG=global.find-links=wheels", True, False),
        ("TORCH_INDEX=", True, False),
        ("OFFERED=2.2.2", False, False),
    ],
)
def test_torch_is_a_cpu_build_or_is_left_out(checkout, setting, has_torch, from_index):
    said = checkout.make("install-extras", setting)
    *first, last = [line for line in said.splitlines() if line.startswith("ran pip")]
    assert ["/whl/cpu torch==" in line for line in first] == [True] * from_index
    assert ("torch==" in last, ",train]" in last) == (has_torch, has_torch)
    assert ("training is left out" in said) != has_torch

"""Ctrl-C during start-up. A fake of a library interrupts the process as it is imported."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = [str(Path(sys.executable).with_name("ems-gym"))]
MODULE = [sys.executable, "-B", "-m", "ems_gym"]
# The handler is set because a test run in the background inherits an ignored SIGINT.
CTRL_C = """
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.raise_signal(signal.SIGINT)
"""
CTRL_C_IN_A_COMPILED_MODULE = """
try:
    raise KeyboardInterrupt
except KeyboardInterrupt as error:
    raise ImportError("initialization failed") from error
"""


@pytest.fixture
def start(tmp_path):
    def run(command, library, source):
        (tmp_path / f"{library}.py").write_text(source)
        return subprocess.run(
            [*command, "grade", "toy"],
            cwd=tmp_path,
            env={**os.environ, "PYTHONPATH": str(tmp_path)},
            capture_output=True,
            text=True,
        )

    return run


# In order: the package, the command line, the commands, and the command that runs.
@pytest.mark.parametrize("library", ["gymnasium", "typer", "pydantic", "numba"])
@pytest.mark.parametrize("command", [SCRIPT, MODULE], ids=["ems-gym", "python-m"])
def test_ctrl_c_at_each_stage_of_start_up_exits_with_130_and_no_traceback(start, command, library):
    done = start(command, library, CTRL_C)
    assert (done.returncode, done.stdout, done.stderr.strip()) == (130, "", "")


def test_ctrl_c_that_an_import_turns_into_another_error_is_quiet_too(start):
    done = start(SCRIPT, "gymnasium", CTRL_C_IN_A_COMPILED_MODULE)
    assert (done.returncode, done.stderr) == (130, "")


def test_other_errors_keep_their_traceback(start):
    done = start(SCRIPT, "gymnasium", "1 / 0")
    assert done.returncode == 1
    assert 'gymnasium.py", line 1' in done.stderr


@pytest.mark.parametrize("how", [["mine/__init__.py"], ["-m", "mine"]], ids=["script", "python-m"])
def test_a_program_that_imports_the_package_keeps_its_own_ctrl_c(tmp_path, how):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "__init__.py").write_text(
        "import signal, sys\n"
        "before = sys.excepthook, signal.getsignal(signal.SIGINT)\n"
        "import ems_gym.cli.app\n"
        "print(before == (sys.excepthook, signal.getsignal(signal.SIGINT)))\n"
        "raise KeyboardInterrupt\n"
    )
    command = [sys.executable, *how, "ems_gym"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == "True\n"
    assert done.stderr.endswith("KeyboardInterrupt\n")

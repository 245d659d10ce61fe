import os
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import settings

from tests.helpers.cli import run_cli

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")

# Keep tests out of the user's cache, but let them share compiled kernels and tables.
os.environ.setdefault("EMS_GYM_CACHE", str(Path(__file__).parents[1] / "build" / "test-cache"))
os.environ.setdefault("OMP_NUM_THREADS", "1")


def pytest_terminal_summary(terminalreporter):
    if not find_spec("sb3_contrib"):
        terminalreporter.write_line("The train extra is not installed: training was not tested.")


@pytest.fixture
def cli(capfd):
    """Run `ems-gym` in this process: `cli("grade", "toy")` has .code, .out, .err and .json."""
    return lambda *arguments: run_cli(capfd, arguments)


@pytest.fixture(scope="session")
def real_data():
    """The folder of real city files, which are not ours to commit."""
    folder = os.environ.get("EMS_GYM_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("EMS_GYM_TEST_DATA does not name the folder of real city files")
    return Path(folder)

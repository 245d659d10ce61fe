import os
import signal
import subprocess
import sys
from contextlib import suppress
from importlib import import_module

import pytest

from ems_gym.grading.workers import workers

SCRIPT = """
import time
from ems_gym.grading.workers import workers

def work(batch):
    print("working", flush=True)
    time.sleep(600)

with workers(2, None) as map_batches:
    list(map_batches(work, [0]))
"""


@pytest.mark.skipif(os.name != "posix", reason="workers watch their parent on POSIX only")
def test_busy_and_idle_workers_end_with_a_parent_that_is_killed():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", SCRIPT], start_new_session=True, **pipes) as run:
        try:
            assert run.stdout.readline() == b"working\n"
            run.kill()
            run.communicate(timeout=60)  # the pipe closes once no worker holds it
        except BaseException:
            with suppress(ProcessLookupError):
                os.killpg(run.pid, signal.SIGKILL)
            raise


def test_workers_find_a_module_in_a_folder_that_was_added_after_an_earlier_run(
    tmp_path, monkeypatch
):
    (tmp_path / "added_later.py").write_text("def double(batch):\n    return 2 * batch\n")
    with workers(2, None) as map_batches:
        assert list(map_batches(abs, [-1, -2])) == [1, 2]
        monkeypatch.syspath_prepend(tmp_path)
        assert list(map_batches(import_module("added_later").double, [1, 2])) == [2, 4]

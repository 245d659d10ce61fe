import os
import signal
import subprocess
import sys
from contextlib import suppress

import pytest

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

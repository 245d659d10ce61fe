"""Where batches run: in this process, in local workers, or on a Dask cluster.

Each way yields the batches' results in order, and raises the first batch's error first.
"""

import os
import pickle
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

from ems_gym.grading.generators import Portable, sole_use_of_global_generators
from ems_gym.support.checks import whole_number
from ems_gym.support.errors import InputError, NotApplicable, import_extra

BatchMap = Callable[[Any, Sequence[Any]], Iterator[Any]]  # called as `map(work, batches)` is

MAX_JOBS = 1024
_CONNECT_SECONDS = 10
_WAIT_FOR_WORKER_SECONDS = 120
_SECONDS_BETWEEN_CHECKS = 0.5


class RunFailure(InputError):
    """Work could not be run, which says nothing of the agent or the bound that it was for."""


def is_run_failure(error: BaseException | None) -> bool:
    if error is None:
        return False
    return isinstance(error, RunFailure | MemoryError) or is_run_failure(error.__cause__)


def job_count(jobs: int) -> int:
    """The number of processes that a user's `jobs` asks for."""
    if jobs != -1:
        return whole_number("jobs", jobs, 1, MAX_JOBS)
    from joblib import cpu_count  # slow to import, and most grades run in one process

    return cpu_count()


@contextmanager
def workers(jobs: int, scheduler: str | None) -> Iterator[BatchMap]:
    """A function like `map`, for the duration of a grade."""
    if scheduler is not None:
        with _connect(scheduler) as client:
            yield partial(_on_cluster, client)
    else:
        yield map if jobs == 1 else partial(_on_local_workers, jobs)


def _on_local_workers(jobs: int, work: Any, batches: Sequence[Any]) -> Iterator[Any]:
    from joblib import Parallel, delayed
    from joblib.externals.loky import BrokenProcessPool
    from joblib.externals.loky.backend import get_context

    # Only a POSIX process that is our own child can tell that we are gone.
    can_watch = os.name == "posix" and get_context().get_start_method() != "forkserver"
    # joblib reuses workers while these stay the same, and one keeps the path that it began with.
    start = {"initializer": _start, "initargs": (os.getpid() if can_watch else None, [*sys.path])}
    # Memory-mapped arrays are read-only, for which numba would compile every kernel again.
    parallel = Parallel(jobs, backend="loky", return_as="generator", max_nbytes=None, **start)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*tasks .*(cancelled|not used).*", UserWarning)
            attempts = (delayed(_attempt)(Portable(work), each) for each in batches)
            yield from map(_unwrap, parallel(attempts))
    except (pickle.PicklingError, BrokenProcessPool) as error:
        raise RunFailure(
            f"{work.label} could not be run in a worker process ({error}); "
            "run it again, or use --jobs 1"
        ) from error


def _start(parent: int | None, path: list[str]) -> None:
    """In a worker: exit once the grade's process is gone. One that is killed can tell nobody."""
    sys.path[:] = path

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_SECONDS_BETWEEN_CHECKS)
        os._exit(1)

    if parent is not None:
        threading.Thread(target=watch, daemon=True).start()


def _connect(address: str) -> Any:
    distributed = import_extra("distributed", "cluster")
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address!r} ({error}); "
            "give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786"
        ) from error


def _on_cluster(client: Any, work: Any, batches: Sequence[Any]) -> Iterator[Any]:
    futures: list[Any] = []
    try:
        # A task, not scattered data, so that the scheduler can rebuild it when a worker dies.
        shared = client.submit(partial(_unwrap, Portable(work)), pure=False)
        attempts = (partial(_attempt_alone, batch=each) for each in batches)
        futures = [client.submit(attempt, shared, pure=False) for attempt in attempts]
        for future in futures:
            yield _unwrap(_await(client, future))
    except InputError:
        raise
    except Exception as error:
        raise RunFailure(
            f"the cluster could not run {work.label} ({type(error).__name__}: {error}). "
            "It needs a live worker, with this version of ems-gym and any module of yours"
        ) from error
    finally:
        if client.status == "running":
            client.cancel(futures)


def _await(client: Any, future: Any) -> Any:
    """Wait as long as the cluster has a worker, or soon gets one."""
    while True:
        try:
            return future.result(timeout=_CONNECT_SECONDS)
        except TimeoutError:
            client.wait_for_workers(1, timeout=_WAIT_FOR_WORKER_SECONDS)


def _attempt(work: Any, batch: Any) -> Any:
    """The batch's result, or its `InputError`.

    Errors travel as results, so that they arrive in order and without a worker's traceback.
    """
    try:
        return work(batch)
    except InputError as error:
        kind = NotApplicable if isinstance(error, NotApplicable) else InputError
        return (RunFailure if is_run_failure(error) else kind)(str(error))


def _attempt_alone(work: Any, batch: Any) -> Any:
    """A worker's threads share one copy of the work, and their process's random generators."""
    with sole_use_of_global_generators():
        return _attempt(work, batch)


def _unwrap(result: Any) -> Any:
    if isinstance(result, InputError):
        raise result
    return result

"""Decorators for numba kernels.

numba's own cache goes stale when a callee in another file changes, and fails when no folder is
writable. Here each module's machine code sits in a folder named after the source of that module
and of every module whose code or constants it uses.
"""

import inspect
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from ems_gym.support.cache import cache_folder, digest
from ems_gym.support.progress import say_once

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_PART_OPTIONS = {**_OPTIONS, "forceinline": True, "_nrt": False, "no_cpython_wrapper": True}


class _CompilationNotice(event.Listener):
    """Explains the wait, where progress is shown. Loading a stored kernel raises no event."""

    def on_start(self, started: event.Event) -> None:
        if str(started.data["dispatcher"].py_func.__module__).startswith("ems_gym."):
            say_once("Compiling to machine code. This happens once, and later runs are quicker.")

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _CompilationNotice())


def compiled(function: Function) -> Function:
    """Compile a function on first use, and keep the machine code on disk."""
    return _compile(function)


def kernel(function: Function) -> Function:
    """Like `compiled`, for code that creates no array: it skips all reference counting."""
    return _compile(function, _nrt=False)


def inlined(function: Function) -> Function:
    """A part of a kernel, pasted into its callers. It may not create arrays.

    Called from Python, it runs as plain Python.
    """
    return register_jitable(**_PART_OPTIONS)(function)


def allocating(function: Function) -> Function:
    """Like `inlined`, for a part that creates arrays. Only `compiled` code may call it."""
    return register_jitable(**_OPTIONS)(function)


def vectorised(function: Function) -> Function:
    """A part of a kernel whose sums may run in any order, so that they use vector instructions.

    Its results can differ in the last digits from one processor to another.
    """
    return register_jitable(**_PART_OPTIONS, fastmath={"reassoc", "contract", "nsz"})(function)


def specialised(function: Function, *example: Any) -> Function:
    """A kernel for arguments of exactly the types of `example`, which it no longer checks.

    Finding the types of a model takes longer than one step of it. The result does not pickle.
    """
    if not hasattr(function, "compile"):  # NUMBA_DISABLE_JIT is set
        return function
    return cast(Function, function.compile(tuple(map(numba.typeof, example))))


def _compile(function: Function, **options: bool) -> Function:
    jit = numba.njit(nogil=True, **_OPTIONS, **options)
    dispatcher = jit(function)
    if not hasattr(dispatcher, "enable_caching"):  # NUMBA_DISABLE_JIT is set
        return function
    previous_folder = numba.config.CACHE_DIR
    try:
        folder = cache_folder() / "compiled" / _sources_digest(function.__module__)[:16]
        folder.mkdir(parents=True, exist_ok=True)
        numba.config.CACHE_DIR = str(folder)
        dispatcher.enable_caching()
        if not Path(dispatcher.stats.cache_path).is_relative_to(folder):
            return cast(Function, jit(function))  # numba chose a folder where stale code could stay
        dispatcher._cache = _FaultTolerantCache(dispatcher._cache)
    except (OSError, RuntimeError):
        pass  # nowhere to write: compile in every process
    finally:
        numba.config.CACHE_DIR = previous_folder
    return cast(Function, dispatcher)


class _FaultTolerantCache:
    """numba's cache of one function, where a damaged file or a full disk means compiling anew."""

    def __init__(self, inner: Any) -> None:
        self._inner = inner

    def __getattr__(self, name: str) -> Any:
        return getattr(self._inner, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return self._inner.load_overload(signature, context)
        except Exception:
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        for _ in range(2):
            try:
                return self._inner.save_overload(signature, result)
            except Exception:
                try:
                    self._inner.flush()  # replaces a damaged index
                except OSError:
                    return None


@cache
def _sources_digest(module_name: str) -> str:
    """A digest of a module's source, and of every ems-gym module and constant that it uses."""
    used = {module_name}
    waiting = [module_name]
    constants = []
    while waiting:
        for name, value in list(vars(sys.modules[waiting.pop()]).items()):
            if name.isupper() and isinstance(value, int | float):
                constants.append(f"{name}={value!r}")
            origin = value.__name__ if inspect.ismodule(value) else getattr(value, "__module__", "")
            if isinstance(origin, str) and origin.startswith("ems_gym.") and origin not in used:
                used.add(origin)
                waiting.append(origin)
    sources = [Path(str(sys.modules[name].__file__)).read_bytes() for name in sorted(used)]
    return digest(sources, sorted(constants))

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
from numba.extending import register_jitable

from ems_gym.support.cache import cache_folder, digest

try:
    from ems_gym.support import quick_numba
except (ImportError, AttributeError):  # a numba with other internals: compile the ordinary way
    quick_numba = None  # type: ignore[assignment]

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_PART_OPTIONS = {**_OPTIONS, "forceinline": True, "_nrt": False, "no_cpython_wrapper": True}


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
    return _part(function, _PART_OPTIONS)


def vectorised(function: Function) -> Function:
    """A part of a kernel whose sums may run in any order, so that they use vector instructions.

    Its results can differ in the last digits from one processor to another.
    """
    return _part(function, {**_PART_OPTIONS, "fastmath": {"reassoc", "contract", "nsz"}})


def specialised(function: Function, *example: Any) -> Function:
    """A kernel for arguments of exactly the types of `example`, which it no longer checks.

    Finding the types of a model takes longer than one step of it. The result does not pickle.
    """
    if not hasattr(function, "compile"):  # NUMBA_DISABLE_JIT is set
        return function
    return cast(Function, function.compile(tuple(map(numba.typeof, example))))


def _part(function: Function, options: dict[str, Any]) -> Function:
    if quick_numba:
        quick_numba.register_part(function, options)
    # numba turns to this, its ordinary path, where the short cut fails.
    return register_jitable(**options)(function)


def _compile(function: Function, **options: bool) -> Function:
    pipeline = {"pipeline_class": quick_numba.KernelCompiler} if quick_numba else {}
    jit = numba.njit(nogil=True, **pipeline, **_OPTIONS, **options)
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

"""Decorators for numba kernels. `kernel_cache` keeps their machine code."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from ems_gym.support.kernel_cache import keep_on_disk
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


def subroutine(function: Function) -> Function:
    """Like `inlined`, for a large part with several callers, which is compiled only once."""
    return register_jitable(**_PART_OPTIONS | {"forceinline": False})(function)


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
    dispatcher = numba.njit(nogil=True, **_OPTIONS, **options)(function)
    if hasattr(dispatcher, "compile"):  # unless NUMBA_DISABLE_JIT is set
        keep_on_disk(dispatcher)
    return cast(Function, dispatcher)

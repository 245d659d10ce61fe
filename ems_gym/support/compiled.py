"""Decorators for numba kernels.

numba's own cache goes stale when a callee in another file changes, and fails when no folder is
writable. Here each module's machine code sits in a folder named after the source of that module
and of every module whose code or constants it uses.

Left to itself, numba optimises every function and turns it into machine code, then does both again
inside each caller. Here that happens only to whole kernels, which saves a third of the time.
"""

import gc
import inspect
import sys
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import codegen, compiler, registry
from numba.extending import lower_builtin, register_jitable, type_callable

from ems_gym.support.cache import cache_folder, digest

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

    @wraps(function)
    def signature_for(*types: Any, **keyword_types: Any) -> Any:
        part = None if keyword_types else _translate(function, types)
        return part and part.signature

    @lower_builtin(function, numba.types.VarArg(numba.types.Any))
    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        part = _translate(function, signature.args)
        context.add_linking_libs([part.library])
        return context.call_internal(builder, part.fndesc, signature, arguments)

    type_callable(function)(lambda _: signature_for)
    # numba turns to this, its ordinary path, if `signature_for` finds nothing.
    return register_jitable(**_PART_OPTIONS)(function)


def vectorised(function: Function) -> Function:
    """A part of a kernel whose sums may run in any order, so that they use vector instructions.

    Its results can differ in the last digits from one processor to another.
    """
    options = {"fastmath": {"reassoc", "contract", "nsz"}, "_nrt": False, "error_model": "numpy"}
    return register_jitable(**options)(function)


def specialised(function: Function, *example: Any) -> Function:
    """A kernel for arguments of exactly the types of `example`, which it no longer checks.

    Finding the types of a model takes longer than one step of it. The result does not pickle.
    """
    if not hasattr(function, "compile"):  # NUMBA_DISABLE_JIT is set
        return function
    return cast(Function, function.compile(tuple(map(numba.typeof, example))))


@cache
def _translate(function: Callable[..., Any], types: tuple[Any, ...]) -> Any:
    """A part as LLVM code for its callers to optimise, or None if numba will not give it so."""
    try:
        target = registry.cpu_target
        flags = compiler.Flags()
        target.options.parse_as_flags(flags, {"nopython": True, **_PART_OPTIONS})
        flags.no_compile = True
        library = _PartLibrary(target.target_context.codegen(), function.__qualname__)
        contexts = target.typing_context, target.target_context
        part = compiler.compile_extra(*contexts, function, types, None, flags, {}, library)
        library.finalize()
        return part._replace(type_annotation=None)  # which holds on to all of numba's own code
    except Exception:
        return None


class _PartLibrary(codegen.JITCodeLibrary):
    """LLVM code that is linked into kernels, and never run by itself."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Compiler(compiler.Compiler):
    """numba's compiler, less the eighth of its time that Python spends looking for garbage."""

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_enabled:
                gc.enable()


def _compile(function: Function, **options: bool) -> Function:
    jit = numba.njit(nogil=True, pipeline_class=_Compiler, **_OPTIONS, **options)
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

"""Short cuts through numba's compiler, which give the same results in far less time.

Left to itself, numba optimises every function three times and turns it into machine code, then
does both again inside each caller. It takes every tuple apart at each call, and works out afresh
what each `+` means. Here:

- only a whole kernel is optimised and gets machine code;
- a part takes its tuples and arrays whole, and an array is indexed where it lies;
- each operation is looked up once for each type;
- passes for features that no kernel uses are left out.

All this leans on numba's internals. It is in force only while one of our functions compiles, and on
any failure that function is compiled the ordinary way.
"""

import gc
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, wraps
from typing import Any

from numba.core import cgutils, codegen, compiler, ir, lowering, registry, typed_passes, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.targetconfig import ConfigStack
from numba.extending import lower_builtin, models, register_model, type_callable
from numba.np import arrayobj

_UNUSED_PASSES = {
    "AnnotateTypes",
    "DumpParforDiagnostics",
    "FindLiterallyCalls",
    "InlineClosureLikes",
    "InlineOverloads",
    "LiteralPropagationSubPipelinePass",
    "LiteralUnroll",
    "MakeFunctionToJitFunction",
    "NopythonRewrites",
    "WithLifting",
}


class KernelCompiler(compiler.Compiler):
    """The `pipeline_class` of a kernel."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._arguments = arguments

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        with suppress(Exception), _short_cuts():
            return self._compile_with(_FewerPasses, _KernelLibrary, function)
        return self._compile_with(compiler.Compiler, codegen.JITCodeLibrary, function)

    def _compile_with(self, pipeline: Any, kind: Any, function: Callable[..., Any]) -> Any:
        typing_context, target_context, _, *rest = self._arguments
        library = kind(target_context.codegen(), function.__qualname__)
        library.enable_object_caching()
        return pipeline(typing_context, target_context, library, *rest).compile_extra(function)


def register_part(function: Callable[..., Any], options: dict[str, Any]) -> None:
    """Let kernels call `function`, compiled with numba's `options`, by the short cuts."""

    @cache
    def translate(argument_types: tuple[Any, ...]) -> Any:
        try:
            return _translate(function, argument_types, options)
        except Exception:
            return None

    @wraps(function)
    def signature_for(*argument_types: Any, **keyword_types: Any) -> Any:
        part = None if keyword_types else translate(argument_types)
        return part and part.signature

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        part = translate(signature.args)
        context.add_linking_libs([part.library])
        as_passed = signature.replace(args=part.fndesc.argtypes)
        return context.call_internal(builder, part.fndesc, as_passed, arguments)

    type_callable(function)(lambda _: signature_for)


def _translate(function: Callable[..., Any], argument_types: Any, options: dict[str, Any]) -> Any:
    """A part as LLVM code, for the kernels that call it to optimise."""
    target, flags = registry.cpu_target, compiler.Flags()
    # All callers share the part, so it must not inherit `fastmath` from the first.
    target.options.parse_as_flags(flags, {"nopython": True, "fastmath": False, **options})
    flags.no_compile = True
    contexts = target.typing_context, target.target_context
    with _short_cuts():
        library = _PartLibrary(target.target_context.codegen(), function.__qualname__)
        quick = _FewerPasses(*contexts, library, argument_types, None, flags, {})
        part = quick.compile_extra(function)
        library.finalize()
    return part


class _FewerPasses(compiler.Compiler):
    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.passes[:] = [p for p in pipeline.passes if p[0].__name__ not in _UNUSED_PASSES]
        return [pipeline]


class _UnoptimisedLibrary(codegen.JITCodeLibrary):
    """For numba's own helpers, such as `max`, which each caller optimises along with itself."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass


class _PartLibrary(_UnoptimisedLibrary):
    def _finalize_final_module(self) -> None:
        self._finalized = True  # with no machine code


class _KernelLibrary(_UnoptimisedLibrary):
    def _optimize_final_module(self) -> None:
        passes = self._codegen._module_pass_manager()
        manager, *builder = passes if isinstance(passes, tuple) else [passes]  # before numba 0.62
        manager.run(self._final_module, *builder)


class _Whole(types.Type):
    """An argument that is passed as one LLVM value, and not field by field."""

    def __init__(self, inner: Any) -> None:
        self.inner = inner
        super().__init__(f"whole({inner})")


@register_model(_Whole)
class _WholeModel(models.PrimitiveModel):
    def __init__(self, manager: Any, whole: _Whole) -> None:
        super().__init__(manager, whole, manager.lookup(whole.inner).get_value_type())


class _Lower(lowering.Lower):
    """Writes less LLVM code, by keeping values off the stack."""

    def init(self) -> None:
        super().init()
        if isinstance(self.library, _PartLibrary):
            self.fndesc.argtypes = tuple(
                _Whole(each) if isinstance(each, types.BaseNamedTuple | types.Array) else each
                for each in self.fndesc.argtypes
            )
        if not self.context.enable_nrt:
            # What is set once, in the first block, is known everywhere: it needs no stack slot.
            assignments = Counter(
                name for block in self.blocks.values() for name in _assigned_in(block)
            )
            at_start = set(_assigned_in(self.blocks[self.firstblk]))
            at_start -= lowering.must_use_alloca(self.blocks)
            self._singly_assigned_vars |= {name for name in at_start if assignments[name] == 1}

    def delvar(self, name: str) -> None:
        if self.context.enable_nrt:
            super().delvar(name)

    def lower_getitem(self, result: Any, expr: Any, array: Any, index: Any, signature: Any) -> Any:
        if (pointer := self._item_pointer(array, index)) is None:
            return super().lower_getitem(result, expr, array, index, signature)
        array_type = self.typeof(array.name)
        item = arrayobj.load_item(self.context, self.builder, array_type, pointer)
        return self.context.cast(self.builder, item, array_type.dtype, result)

    def _item_pointer(self, array: Any, index: Any) -> Any:
        """The address of `array[index]`, or None unless that is one item of a contiguous array."""
        context, builder = self.context, self.builder
        array_type, index_type = self.typeof(array.name), self.typeof(index.name)
        is_tuple = isinstance(index_type, types.BaseTuple)
        index_types = list(index_type) if is_tuple else [index_type]
        if (
            context.enable_boundscheck
            or type(array_type) is not types.Array
            or (array_type.layout, array_type.ndim) != ("C", len(index_types))
            or not all(isinstance(each, types.Integer) for each in index_types)
        ):
            return None
        model, value = context.data_model_manager[array_type], self.loadvar(array.name)
        data, shape = (model.get(builder, value, field) for field in ("data", "shape"))
        shape, given = cgutils.unpack_tuple(builder, shape), self.loadvar(index.name)
        given = cgutils.unpack_tuple(builder, given, len(shape)) if is_tuple else [given]
        axes = zip(index_types, given, shape, strict=True)
        indices = [arrayobj.fix_integer_index(context, builder, *axis) for axis in axes]
        return cgutils.get_item_pointer2(context, builder, data, shape, None, "C", indices)


def _assigned_in(block: Any) -> list[str]:
    return [statement.target.name for statement in block.find_insts(ir.Assign)]


_ordinary_call_type = types.functions.BaseFunction.get_call_type
_call_types: dict[Any, Any] = {}


def _remembered_call_type(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
    """numba's choice among a function's overloads, which it notes in `_impl_keys`."""
    if keywords:
        return _ordinary_call_type(function, context, arguments, keywords)
    flags = ConfigStack().top()  # which an overload inherits
    key = function, tuple(arguments), flags.nrt, bool(flags.fastmath)
    if key not in _call_types:
        signature = _ordinary_call_type(function, context, arguments, keywords)
        _call_types[key] = signature, function._impl_keys[signature.args]
    signature, function._impl_keys[signature.args] = _call_types[key]
    return signature


@contextmanager
def _short_cuts() -> Iterator[None]:
    """Swap our classes in. numba's lock keeps other threads from compiling meanwhile."""
    swaps = [
        (typed_passes.NativeLowering, "lowering_class", _Lower),
        (codegen.JITCPUCodegen, "_library_class", _UnoptimisedLibrary),
        (types.functions.BaseFunction, "get_call_type", _remembered_call_type),
    ]
    with global_compiler_lock, ExitStack() as undo:
        for owner, name, ours in swaps:
            undo.callback(setattr, owner, name, vars(owner)[name])
            setattr(owner, name, ours)
        if gc.isenabled():  # looking for garbage would take an eighth of the time
            undo.callback(gc.enable)
            gc.disable()
        yield

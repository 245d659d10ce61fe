"""Kernels are compiled by short cuts, which must behave as numba's ordinary path does."""

import gc
from typing import NamedTuple

import numba
import numpy as np
import pytest
from numba.core import codegen, event, lowering, typed_passes

from ems_gym.support import quick_numba
from ems_gym.support.compiled import compiled, inlined, kernel, vectorised

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")


class Line(NamedTuple):
    slopes: np.ndarray
    shift: float | None


@pytest.fixture(autouse=True)
def _empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("EMS_GYM_CACHE", str(tmp_path))


def new_kernel():
    @inlined
    def shifted(value, shift):
        if shift is None:
            return value
        return value + shift

    @inlined
    def term(line, index):
        return shifted(line.slopes[index] / index, line.shift)

    @kernel
    def whole(line):
        return term(line, 0), term(line, np.int32(2))

    return whole


def compiled_alone(whole):
    """Check the kernel's results, and name the functions that got machine code of their own."""
    with event.install_recorder("numba:compile") as recorder:
        assert whole(Line(np.array([1.0, 2.0, 3.0]), None)) == (np.inf, 1.5)
        assert whole(Line(np.array([-1.0, 2.0, 3.0]), 0.25)) == (-np.inf, 1.75)
    functions = {each.data["dispatcher"].py_func for _, each in recorder.buffer}
    return {function.__name__ for function in functions if function.__module__ == __name__}


def test_only_the_whole_kernel_gets_machine_code():
    assert compiled_alone(new_kernel()) == {"whole"}


@pytest.mark.parametrize("broken", ["_PartLibrary", "_Lower"])
def test_a_numba_that_refuses_a_short_cut_compiles_the_ordinary_way(monkeypatch, broken):
    monkeypatch.setattr(quick_numba, broken, None)
    assert compiled_alone(new_kernel()) == {"whole", "term", "shifted"}


def took_short_cuts(dispatcher):
    (result,) = dispatcher.overloads.values()
    return isinstance(result.library, quick_numba._KernelLibrary)


def test_arguments_and_first_lines_may_be_set_again_in_a_loop():
    def halvings(values, floor):
        count, first = 0, values[0]
        while len(values) > floor:
            values, floor, count = values[::2].copy(), floor + first, count + 1
        return count, floor, values[-1]

    def remainders(line, number):
        slopes, total = line.slopes, 0.0
        while number:
            total, number = total + slopes[number % 3], number // 2
        return total, number

    for decorate, function, arguments in [
        (compiled, halvings, (np.arange(1, 100), 2)),
        (kernel, remainders, (Line(np.array([1.0, 20.0, 300.0]), None), 1000)),
    ]:
        dispatcher = decorate(function)
        assert dispatcher(*arguments) == function(*arguments)
        assert took_short_cuts(dispatcher)


@pytest.mark.parametrize("order", ["C", "F"])
def test_arrays_are_indexed_as_numpy_does(order):
    def items(cube, flags, records, index):
        row = cube[1, -2]
        in_cube = cube[index, np.uint8(2), -1], cube[-2, np.int32(index), np.uint64(3)], row[index]
        return in_cube, flags[index], records[index]["size"], cube.T[3, index, 0]

    cube = np.arange(24, dtype=np.float32).reshape((2, 3, 4), order=order)
    records = np.array([(1, 0.5), (2, 1.5)], [("kind", "i1"), ("size", "f8")])
    dispatcher = kernel(items)
    for index in range(-2, 2):
        arguments = cube, np.array([False, True]), records, index
        assert dispatcher(*arguments) == items(*arguments)
    assert took_short_cuts(dispatcher)


def test_a_part_keeps_exact_arithmetic_whoever_calls_it_first():
    @inlined
    def rounded(value):
        return (value + 1e16) - 1e16

    @vectorised
    def loosely(value):
        return rounded(value)

    kernel(lambda value: loosely(value))(0.5)
    assert kernel(lambda value: rounded(value))(0.5) == 0.0


def test_a_kernel_that_needs_a_pass_which_is_left_out_still_compiles():
    @kernel
    def with_closure(value):
        def plus(other):
            return value + other

        return plus(1)

    assert with_closure(2) == 3
    assert not took_short_cuts(with_closure)


def test_the_users_own_functions_are_compiled_as_numba_would():
    compiled_alone(new_kernel())
    own = numba.njit(lambda value: value + 1)
    assert own(1) == 2
    assert type(own.overloads[own.signatures[0]].library) is codegen.JITCodeLibrary
    assert typed_passes.NativeLowering().lowering_class is lowering.Lower


def test_parts_take_keywords_and_defaults_and_may_raise():
    @inlined
    def scaled(value, factor=2):
        if value < 0:
            raise ValueError("negative")
        return value * factor

    @kernel
    def whole(value):
        return scaled(value, 3), scaled(value), scaled(factor=5, value=value)

    assert whole(7) == (21, 14, 35)
    with pytest.raises(ValueError, match="negative"):
        whole(-1)


@pytest.mark.parametrize("collecting", [True, False])
def test_a_mistake_in_a_part_is_named_and_the_collector_is_left_as_it_was(collecting):
    @inlined
    def part(line):
        return line.intercept

    whole = kernel(lambda line: part(line))
    (gc.enable if collecting else gc.disable)()
    try:
        with pytest.raises(numba.TypingError, match="intercept"):
            whole(Line(np.ones(1), None))
        assert gc.isenabled() == collecting
    finally:
        gc.enable()

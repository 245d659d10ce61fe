"""Parts of kernels are compiled by a short cut, which must behave as numba's ordinary path does."""

import gc
from typing import NamedTuple

import numba
import numpy as np
import pytest
from numba.core import event

from ems_gym.support import compiled as decorators
from ems_gym.support.compiled import inlined, kernel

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


def test_a_numba_that_refuses_the_short_cut_compiles_the_ordinary_way(monkeypatch):
    monkeypatch.delattr(decorators, "_PartLibrary")
    assert compiled_alone(new_kernel()) == {"whole", "term", "shifted"}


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

"""The decorators that compile kernels."""

import numba
import pytest

from ems_gym.support.compiled import inlined, kernel, vectorised
from ems_gym.support.progress import showing_progress

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")


@pytest.fixture(autouse=True)
def _empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("EMS_GYM_CACHE", str(tmp_path))


def test_a_part_keeps_exact_arithmetic_whoever_calls_it_first():
    @inlined
    def rounded(value):
        return (value + 1e16) - 1e16

    @vectorised
    def loosely(value):
        return rounded(value)

    kernel(lambda value: loosely(value))(0.5)
    assert kernel(lambda value: rounded(value))(0.5) == 0.0


def test_compiling_is_announced_once_and_only_for_our_own_kernels(capfd):
    def ours(value):
        return value + 1

    ours.__module__ = "ems_gym.support.compiled"
    with showing_progress():
        assert numba.njit(lambda value: value + 1)(1) == 2
        assert capfd.readouterr().err == ""
        assert [kernel(ours)(value) for value in (1, 1.5)] == [2, 2.5]
        assert capfd.readouterr().err.count("This happens once") == 1
    with showing_progress():
        assert kernel(ours)(1) == 2  # from the cache
    assert capfd.readouterr().err == ""

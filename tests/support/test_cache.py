"""The disk cache may save time, and may do nothing else."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from ems_gym.support import cache
from ems_gym.support.cache import cached_arrays, digest
from ems_gym.support.errors import InputError
from ems_gym.support.files import replacing


@pytest.fixture
def squares(tmp_path, monkeypatch):
    monkeypatch.setenv("EMS_GYM_CACHE", str(tmp_path))

    def lookup(size):
        def compute():
            lookup.computed += 1
            return {"squares": np.arange(size) ** 2}

        return cached_arrays("squares", [size], compute)["squares"].tolist()

    lookup.computed = 0
    return lookup


def test_entry_is_reused_for_equal_inputs_only(squares):
    assert [squares(3), squares(3), squares(2)] == [[0, 1, 4], [0, 1, 4], [0, 1]]
    assert squares.computed == 2


def test_digest_tells_shapes_types_and_nesting_apart():
    zeros = np.zeros(4)
    inputs = [zeros, zeros.reshape(2, 2), zeros.astype(int), [[1], 2], [1, [2]], "1", 1, 1.0, None]
    assert len({digest(each) for each in inputs}) == len(inputs)


def test_every_kind_of_damage_means_recomputing(squares, tmp_path):
    squares(2)
    (other,) = tmp_path.iterdir()
    squares(3)
    (entry,) = set(tmp_path.iterdir()) - {other}
    whole = entry.read_bytes()
    flipped = [whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :] for at in range(len(whole))]
    for damaged in [b"", whole[:100], other.read_bytes(), *flipped]:
        entry.write_bytes(damaged)
        assert squares(3) == [0, 1, 4]


def test_concurrent_writers_do_no_harm(squares, tmp_path):
    with ThreadPoolExecutor(8) as pool:
        assert {result[-1] for result in pool.map(squares, [50_001] * 32)} == {50_000**2}
    assert len(list(tmp_path.iterdir())) == 1


def test_unwritable_cache_does_no_harm(squares, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("EMS_GYM_CACHE", str(tmp_path / "file" / "cache"))
    assert squares(3) == [0, 1, 4]


def test_failed_write_keeps_the_old_file_and_leaves_no_partial_file(tmp_path):
    def write_and_fail():
        with replacing(tmp_path / "out.txt") as scratch:
            scratch.write_text("half")
            raise OSError(28, "No space left on device")

    (tmp_path / "out.txt").write_text("old")
    with pytest.raises(InputError, match="No space left"):
        write_and_fail()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("library", ["numpy", "scipy", "numba", "highspy"])
def test_another_version_of_a_library_computes_again(squares, monkeypatch, library):
    squares(3)
    monkeypatch.setattr(cache, "source_digest", cache.source_digest.__wrapped__)
    squares(3)
    real = cache.version
    monkeypatch.setattr(cache, "version", lambda name: "0" if name == library else real(name))
    squares(3)
    assert squares.computed == 2


def test_nothing_is_stored_once_the_source_has_changed_under_the_process(squares, monkeypatch):
    monkeypatch.setattr(cache, "_imported_at", -1.0)
    assert squares(3) == squares(3) == [0, 1, 4]
    assert squares.computed == 2

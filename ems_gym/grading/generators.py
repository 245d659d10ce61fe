"""The global generators of `random`, NumPy and torch, from which users' agents may draw."""

import io
import pickle
import random
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pkgutil import resolve_name
from typing import Any

import cloudpickle
import numpy as np

_NAMES = ("random:_inst", "numpy.random.mtrand:_rand", "torch:default_generator")
_DRAWING = ("random", "distributed.protocol.compression")  # where Dask finds `random`'s functions
_IN_USE = threading.RLock()


def seed_global_generators(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    if torch := sys.modules.get("torch"):
        torch.default_generator.manual_seed(seed)


@contextmanager
def preserving_global_generators() -> Iterator[None]:
    """Undo what seeding and playing do to the caller's random numbers."""
    torch = sys.modules.get("torch")
    python_state, numpy_state = random.getstate(), np.random.get_state()  # noqa: NPY002
    torch_state = torch.get_rng_state() if torch else None
    try:
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002
        if torch:
            torch.set_rng_state(torch_state)
        elif torch := sys.modules.get("torch"):  # imported meanwhile, and it starts unseeded
            torch.default_generator.seed()


@contextmanager
def sole_use_of_global_generators() -> Iterator[None]:
    """On a Dask worker: other batches wait, and Dask's own threads draw from another `random`."""
    owner, spare = threading.get_ident(), random.Random()
    with _IN_USE:
        modules = (vars(sys.modules[name]) for name in _DRAWING if name in sys.modules)
        originals = [
            (names, name, names[name])
            for names in modules
            for name in random.__all__
            if name in names and hasattr(spare, name)
        ]
        is_active = True  # a module that is imported meanwhile may keep a function for good

        def draw(name: str, original: Any, /, *arguments: Any, **keywords: Any) -> Any:
            is_other = is_active and threading.get_ident() != owner
            return (getattr(spare, name) if is_other else original)(*arguments, **keywords)

        for names, name, original in originals:
            names[name] = partial(draw, name, original)
        try:
            yield
        finally:
            is_active = False
            for names, name, original in originals:
                names[name] = original


def _generators() -> dict[str, Any]:
    return {name: resolve_name(name) for name in _NAMES if name.split(":")[0] in sys.modules}


def copy_memo() -> dict[Any, Any]:
    """For `copy.deepcopy`, which would tie a copy of `random.choice` to an unseeded generator."""
    return {id(generator): generator for generator in _generators().values()}


class Portable:
    """Carries work to another process, where its references to global generators stay such."""

    def __init__(self, work: Any) -> None:
        self.work = work

    def __call__(self, batch: Any) -> Any:
        return self.work(batch)

    def __getstate__(self) -> bytes:
        _Pickler(file := io.BytesIO()).dump(self.work)
        return file.getvalue()

    def __setstate__(self, state: bytes) -> None:
        self.work = pickle.loads(state)


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self._names = {id(generator): name for name, generator in _generators().items()}

    def reducer_override(self, value: Any) -> Any:
        if name := self._names.get(id(value)):
            return resolve_name, (name,)
        return super().reducer_override(value)

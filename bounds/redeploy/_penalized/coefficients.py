"""The coefficients of a linear penalty, and the JSON file that holds them."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from ems_gym.scenario.limits import MAX_MINUTES
from ems_gym.support.checks import real_number
from ems_gym.support.documents import read_document
from ems_gym.support.errors import InputError, brief
from ems_gym.support.files import write_text

FORMAT = 1
MAX_GAMMA = 1_000
_CONTENT = "saved coefficients"
_MAX_FILE_BYTES = 64 * 2**20
_KEYS = {"format", "bound", "period_minutes", "gamma"}


@dataclass(frozen=True, eq=False)
class CoefficientFile:
    bound: str  # the name of the bound that they are for
    period_minutes: float | None  # None if gamma is constant in time
    gamma: np.ndarray  # a row for each period; a column for each base, or one for all

    def write(self, path: Path) -> None:
        head = {"format": FORMAT, "bound": self.bound, "period_minutes": self.period_minutes}
        lines = [f"  {json.dumps(key)}: {json.dumps(value)}," for key, value in head.items()]
        rows = ",\n".join(f"    {json.dumps(row)}" for row in self.gamma.tolist())
        write_text(path, "\n".join(["{", *lines, '  "gamma": [', rows, "  ]", "}", ""]))

    @classmethod
    def read(cls, path: Path) -> Self:
        stored = read_document(path, _CONTENT, FORMAT, _MAX_FILE_BYTES)
        try:
            return cls._from_json(stored)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    @classmethod
    def _from_json(cls, stored: dict[str, Any]) -> Self:
        if wrong_keys := sorted(_KEYS ^ stored.keys()):
            state = "missing" if wrong_keys[0] in _KEYS else "unknown"
            raise InputError(
                f"the key {brief(wrong_keys[0])} is {state}; name a file of {_CONTENT}"
            )
        minutes = stored["period_minutes"]
        minutes = None if minutes is None else checked_period(minutes)
        return cls(stored["bound"], minutes, checked_gamma(stored["gamma"]))


def checked_period(minutes: object) -> float:
    return real_number("period_minutes", minutes, 0.01, MAX_MINUTES)


def checked_gamma(values: Any) -> np.ndarray:
    """The given numbers as an array of any shape, if they are within the limit."""
    try:
        gamma = np.asarray(values)
    except ValueError:
        raise InputError("gamma has rows of different lengths; make them equal") from None
    if gamma.dtype.kind not in "iuf" or not (np.abs(gamma) <= MAX_GAMMA).all():
        raise InputError(
            f"gamma must hold numbers from {-MAX_GAMMA:,} to {MAX_GAMMA:,}, not {brief(values)}"
        )
    return gamma.astype(float)

"""Checks of the numbers that callers pass to public functions."""

import math
from numbers import Integral, Real

from ems_gym.support.errors import InputError, brief


def whole_number(name: str, value: object, low: int, high: float = math.inf) -> int:
    """`value` as an int, if it is a whole number within the limits."""
    if isinstance(value, Integral) and not isinstance(value, bool) and low <= int(value) <= high:
        return int(value)
    raise InputError(
        f"{name} must be a whole number {_range_in_words(low, high)}, not {brief(value)}"
    )


def real_number(name: str, value: object, low: float, high: float = math.inf) -> float:
    """`value` as a float, if it is a finite number within the limits."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and low <= number <= high:
            return number
    raise InputError(f"{name} must be a number {_range_in_words(low, high)}, not {brief(value)}")


def _range_in_words(low: float, high: float) -> str:
    return f"of at least {low:,}" if math.isinf(high) else f"from {low:,} to {high:,}"

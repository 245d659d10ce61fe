"""Solve a deployment to a proven gap: search and prices first, then the integer program."""

import math
import time
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ems_gym.solvers.deployment.coverage import Coverage
from ems_gym.solvers.deployment.prices import PriceSearch
from ems_gym.solvers.deployment.program import open_columns, solve_program
from ems_gym.solvers.deployment.search import Search

Status = Literal["optimal", "within-gap", "time-limit", "size-limit"]

_ROUNDS = 30
_PRICE_STEPS_A_ROUND = 50
_ROUNDS_BEFORE_SHAKING = 3
_SHAKES_A_ROUND = 2
_NO_GAP = 1e-7


@dataclass(frozen=True)
class Solved:
    placement: np.ndarray  # (S, 2)
    value: float
    bound: float
    status: Status


def relative_gap(value: float, bound: float) -> float:
    """How far a value may be below the optimum, as a fraction of the bound."""
    return max(1 - value / bound, 0.0) if bound > 0 else 0.0


def solve_deployment(
    coverage: Coverage, worth: np.ndarray, gap: float = 0.0, seconds: float | None = None
) -> Solved:
    """Place the fleet that `worth`, which must never fall with a or b, is tabulated for."""
    deadline = time.monotonic() + (math.inf if seconds is None else seconds)

    def seconds_left() -> float:
        return deadline - time.monotonic()

    def out_of_time() -> bool:
        return seconds_left() <= 0

    def close_enough(value: float, bound: float) -> bool:
        return relative_gap(value, bound) <= gap + _NO_GAP

    search, pricing = Search(coverage, worth), PriceSearch(coverage, worth)
    search.descend(out_of_time)
    # With few sites the program is quicker than more rounds.
    for done in range(min(_ROUNDS, len(coverage.sites))):
        if out_of_time() or close_enough(search.value, pricing.best.bound):
            break
        pricing.improve(_PRICE_STEPS_A_ROUND)
        for _ in range(_SHAKES_A_ROUND * (done >= _ROUNDS_BEFORE_SHAKING)):
            search.shake(pricing.odds, out_of_time)

    placement, value, bound = search.placement, search.value, pricing.best.bound
    status: Status = "time-limit"
    for whole_depths in (False, True):
        if out_of_time() or close_enough(value, bound):
            break
        if (columns := open_columns(coverage, worth, pricing.best, value)) is None:
            status = "size-limit"
            break
        found, proven = solve_program(
            coverage, worth, columns, placement, whole_depths, gap, seconds_left
        )
        if coverage.value(worth, found) > value:
            placement, value = found, coverage.value(worth, found)
        bound = min(bound, proven)
    if close_enough(value, bound):
        status = "optimal" if relative_gap(value, bound) <= _NO_GAP else "within-gap"
    return Solved(placement, value, max(bound, value), status)

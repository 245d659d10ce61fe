"""Solve a deployment to a proven gap: local search and relaxation, then the integer program."""

import math
import time
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ems_gym.solvers.deployment.coverage import CoverageMatrix
from ems_gym.solvers.deployment.lagrangian import MultiplierSearch
from ems_gym.solvers.deployment.program import remaining_columns, solve_program
from ems_gym.solvers.deployment.search import LocalSearch

SolverStatus = Literal["optimal", "within-gap", "time-limit", "size-limit"]

_ROUNDS = 30
_ASCENT_STEPS_A_ROUND = 50
_ROUNDS_BEFORE_SHAKING = 3
_SHAKES_A_ROUND = 2
_NO_GAP = 1e-7


@dataclass(frozen=True)
class PlacementSolution:
    placement: np.ndarray  # (S, 2)
    value: float
    bound: float
    status: SolverStatus


def relative_gap(value: float, bound: float) -> float:
    """How far a value may be below the optimum, as a fraction of the bound."""
    return max(1 - value / bound, 0.0) if bound > 0 else 0.0


def solve_deployment(
    coverage: CoverageMatrix, rewards: np.ndarray, gap: float = 0.0, seconds: float | None = None
) -> PlacementSolution:
    """Place a fleet to within the relative `gap` of the optimum, or as well as `seconds` allow.

    `rewards` is the table r. It must never fall as a or b grows.
    """
    deadline = time.monotonic() + (math.inf if seconds is None else seconds)

    def seconds_left() -> float:
        return deadline - time.monotonic()

    def out_of_time() -> bool:
        return seconds_left() <= 0

    def close_enough(value: float, bound: float) -> bool:
        return relative_gap(value, bound) <= gap + _NO_GAP

    search, relaxation = LocalSearch(coverage, rewards), MultiplierSearch(coverage, rewards)
    search.descend(out_of_time)
    # With few sites the program is quicker than more rounds.
    for done in range(min(_ROUNDS, len(coverage.sites))):
        if out_of_time() or close_enough(search.value, relaxation.best.bound):
            break
        relaxation.improve(_ASCENT_STEPS_A_ROUND)
        for _ in range(_SHAKES_A_ROUND * (done >= _ROUNDS_BEFORE_SHAKING)):
            search.shake(relaxation.fractions, out_of_time)

    placement, value, bound = search.placement, search.value, relaxation.best.bound
    status: SolverStatus = "time-limit"
    for binary_y in (False, True):
        if out_of_time() or close_enough(value, bound):
            break
        if (columns := remaining_columns(coverage, rewards, relaxation.best, value)) is None:
            status = "size-limit"
            break
        found, proven = solve_program(
            coverage, rewards, columns, placement, binary_y, gap, seconds_left
        )
        if coverage.value(rewards, found) > value:
            placement, value = found, coverage.value(rewards, found)
        bound = min(bound, proven)
    if close_enough(value, bound):
        status = "optimal" if relative_gap(value, bound) <= _NO_GAP else "within-gap"
    return PlacementSolution(placement, value, max(bound, value), status)

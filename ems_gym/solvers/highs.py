"""The one place that talks to HiGHS, directly or through PuLP.

Every program is a maximisation. Give one as arrays, in a `Program`, to `solve` or to a `Solver`
that can solve it again warm, or give a PuLP problem to `solve_pulp`. Each returns a `Solution`.
An upper bound must read its `bound`, which holds even if the solver stopped early, and never its
`value`.
"""

import math
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future, wait
from dataclasses import dataclass
from functools import partial
from typing import Any

import highspy
import numpy as np
from scipy import sparse


@dataclass(frozen=True)
class Program:
    """Maximise `objective @ x` with `row_lower <= matrix @ x <= row_upper` and `0 <= x <= upper`.

    `upper` must be finite, so that any row duals give a finite bound.
    """

    objective: np.ndarray
    matrix: Any
    row_lower: np.ndarray
    row_upper: np.ndarray
    upper: np.ndarray
    integer: np.ndarray | None = None  # which columns must be integers


@dataclass(frozen=True)
class Solution:
    """`bound` is never below the optimum, even after a limit. `value` is only the best found."""

    bound: float
    value: float  # -inf if nothing feasible was found
    optimal: bool  # within the gap that was asked for
    columns: np.ndarray
    row_duals: np.ndarray  # empty for an integer program


class Solver:
    """A program that can be solved again, warm, under a new objective. It does not pickle."""

    def __init__(self, program: Program, **options: Any) -> None:
        """`options` are HiGHS's own. Prefer node and iteration limits to time: they repeat."""
        self._program = program
        self._objective = np.asarray(program.objective, dtype=float)
        self._matrix = sparse.csc_matrix(program.matrix, dtype=float)
        self._is_integer = program.integer is not None and bool(np.any(program.integer))
        self._highs = highspy.Highs()
        defaults = {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0}
        for name, value in {**defaults, **options}.items():
            if self._highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise ValueError(f"HiGHS rejects the option {name} = {value!r}")
        if self._highs.passModel(self._as_highs()) == highspy.HighsStatus.kError:
            raise ValueError("HiGHS rejects the program")

    def set_objective(self, objective: np.ndarray) -> None:
        self._objective = np.asarray(objective, dtype=float)
        columns = np.arange(len(objective), dtype=np.int32)
        self._highs.changeColsCost(len(objective), columns, self._objective)

    def start_from(self, columns: np.ndarray) -> None:
        """Give an integer program a feasible solution to start from."""
        solution = highspy.HighsSolution()
        solution.col_value = np.asarray(columns, dtype=float)
        self._highs.setSolution(solution)

    def solve(self) -> Solution:
        if _in_own_thread(self._highs.run) == highspy.HighsStatus.kError:
            status = self._highs.modelStatusToString(self._highs.getModelStatus())
            raise RuntimeError(f"HiGHS failed: {status}")
        if self._highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            raise RuntimeError("the program is infeasible")
        found, info = self._highs.getSolution(), self._highs.getInfo()
        duals = np.zeros(self._matrix.shape[0])
        if found.dual_valid and not self._is_integer:
            duals = np.array(found.row_dual)
        bound = self._bound_from(duals)
        if self._is_integer and info.valid and not math.isnan(info.mip_dual_bound):
            bound = min(bound, info.mip_dual_bound)
        return Solution(
            bound=bound,
            value=_best_value(self._highs) if len(self._objective) else 0.0,
            optimal=_is_optimal(self._highs),
            columns=np.array(found.col_value),
            row_duals=np.empty(0) if self._is_integer else duals,
        )

    def _bound_from(self, duals: np.ndarray) -> float:
        """An upper bound by weak duality, which holds whether or not the solver converged."""
        limits = np.where(duals > 0, self._program.row_upper, self._program.row_lower)
        usable = np.isfinite(limits)
        duals = np.where(usable, duals, 0.0)
        reduced_costs = np.maximum(self._objective - self._matrix.T @ duals, 0.0)
        return float(duals[usable] @ limits[usable] + reduced_costs @ self._program.upper)

    def _as_highs(self) -> Any:
        program, model = self._program, highspy.HighsLp()
        model.num_row_, model.num_col_ = self._matrix.shape
        model.sense_ = highspy.ObjSense.kMaximize
        model.col_cost_ = self._objective
        model.col_lower_ = np.zeros(len(self._objective))
        model.col_upper_ = np.asarray(program.upper, dtype=float)
        model.row_lower_ = np.asarray(program.row_lower, dtype=float)
        model.row_upper_ = np.asarray(program.row_upper, dtype=float)
        model.a_matrix_.start_ = self._matrix.indptr
        model.a_matrix_.index_ = self._matrix.indices
        model.a_matrix_.value_ = self._matrix.data
        if program.integer is not None and self._is_integer:
            kinds = (highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger)
            model.integrality_ = [kinds[whole] for whole in map(bool, program.integer)]
        return model


def solve(program: Program, **options: Any) -> Solution:
    """Solve a program once."""
    return Solver(program, **options).solve()


def solve_pulp(
    problem: Any,
    gap: float = 0.0,
    seconds: float | None = None,
    start: Mapping[str, float] | None = None,
) -> Solution:
    """Solve a PuLP maximisation. Read the variables from the problem, as usual.

    `start` is a feasible solution by variable name; the variables that it leaves out are 0.
    PuLP 3 and 4 differ in their status codes, and in the sign and constant of the objective that
    HiGHS sees, so everything is read from HiGHS and tied back to the problem's own objective.
    """
    import pulp

    class WarmStartedHighs(pulp.HiGHS):
        # PuLP 3 cannot pass HiGHS a start. In 3 and 4, columns are in the order of `variables()`.
        def callSolver(self, lp: Any, **keys: Any) -> None:
            if start is not None:
                solution = highspy.HighsSolution()
                solution.col_value = [start.get(each.name, 0.0) for each in lp.variables()]
                lp.solverModel.setSolution(solution)
            stop = threading.Event()
            lp.solverModel.cbMipInterrupt.subscribe(lambda event: event.interrupt(stop.is_set()))
            _in_own_thread(partial(super().callSolver, lp, **keys), stop.set)

    problem.solve(WarmStartedHighs(msg=False, threads=1, gapRel=gap, timeLimit=seconds))
    highs, nothing = problem.solverModel, np.empty(0)
    found, optimal = _best_value(highs), _is_optimal(highs)
    if math.isinf(found):
        return Solution(math.inf, -math.inf, False, nothing, nothing)
    value = float(pulp.value(problem.objective) or 0.0)
    if highs.getInfo().mip_node_count < 0:  # a linear program, whose dual bound reads 0
        return Solution(value if optimal else math.inf, value, optimal, nothing, nothing)
    remaining_gap = abs(highs.getInfo().mip_dual_bound - found)
    return Solution(value + remaining_gap, value, optimal, nothing, nothing)


def _in_own_thread(run: Callable[[], Any], stop: Callable[[], None] = lambda: None) -> Any:
    """The result of `run`. Ctrl-C calls `stop`, and is raised again once `run` has ended.

    A thread's first solve fixes how many threads HiGHS uses for all its later ones, and any other
    number then fails. On a new thread, our solves and the caller's own never meet.
    """
    outcome: Future[Any] = Future()

    def work() -> None:
        try:
            outcome.set_result(run())
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=work, name="ems-gym HiGHS")
    try:
        thread.start()
        while not wait([outcome], timeout=0.1).done:  # Windows hears no Ctrl-C in an endless wait
            pass
    finally:
        stop()
        if thread.is_alive():
            thread.join()
    return outcome.result()


def _best_value(highs: Any) -> float:
    info = highs.getInfo()
    feasible = info.primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible)
    return float(info.objective_function_value) if feasible else -math.inf


def _is_optimal(highs: Any) -> bool:
    statuses = highspy.HighsModelStatus
    return highs.getModelStatus() in (statuses.kOptimal, statuses.kModelEmpty)

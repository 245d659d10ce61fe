"""Our solves and the caller's own leave each other alone."""

import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pulp
import pytest

from ems_gym.solvers.highs import Program, solve, solve_pulp

pytestmark = pytest.mark.solver


@pytest.fixture(autouse=True)
def _no_threads_chosen():
    highspy.Highs.resetGlobalScheduler(True)
    yield
    highspy.Highs.resetGlobalScheduler(True)


def own_solve_works(threads):
    own = highspy.Highs()
    own.setOptionValue("output_flag", False)
    own.setOptionValue("threads", threads)
    own.addVar(0, 1)
    return own.run() == highspy.HighsStatus.kOk


def as_arrays():
    return solve(Program(np.ones(1), np.ones((1, 1)), np.zeros(1), np.ones(1), np.full(1, 2))).bound


def through_pulp():
    problem = pulp.LpProblem("one", pulp.LpMaximize)
    x = problem.add_variable("x", 0, 2, pulp.LpInteger)
    problem += 2 * x <= 3
    problem += x
    return solve_pulp(problem).bound


@pytest.mark.parametrize("ours", [as_arrays, through_pulp])
def test_the_callers_number_of_threads_is_theirs_to_choose_and_stays(ours):
    assert ours() == 1
    assert own_solve_works(2)
    assert ours() == 1
    assert not own_solve_works(3)  # HiGHS still has their two
    assert own_solve_works(2)


def test_threads_mix_both_kinds_of_solve():
    with ThreadPoolExecutor(3) as pool:
        work = [as_arrays, lambda: own_solve_works(2), through_pulp] * 10
        assert all(each == 1 for each in pool.map(lambda each: each(), work))


def test_ctrl_c_stops_a_long_solve_and_leaves_no_thread():
    """A market split problem, which takes branch and bound hours."""
    problem = pulp.LpProblem("split", pulp.LpMaximize)
    x = [problem.add_variable(f"x{i}", 0, 1, pulp.LpInteger) for i in range(60)]
    for row in np.random.default_rng(0).integers(100, size=(7, 60)).tolist():
        problem += pulp.lpDot(row, x) == sum(row) // 2
    problem += pulp.lpSum(x)
    threads, press = threading.active_count(), threading.Timer(0.3, signal.raise_signal, [2])
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    press.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            solve_pulp(problem, seconds=60)
    finally:
        signal.signal(signal.SIGINT, handler)
    press.join()
    assert problem.solverModel.getModelStatus() == highspy.HighsModelStatus.kInterrupt
    assert threading.active_count() <= threads

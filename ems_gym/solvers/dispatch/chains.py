"""Linear algebra of a Markov chain with rewards and one closed class of states."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array, hstack
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu


class LongRun(NamedTuple):
    gain: float  # reward a step
    relative_values: np.ndarray  # 0 at state 0
    likeliest: int  # the state that is visited most


def long_run(transitions: csr_array, reward: np.ndarray) -> LongRun:
    """Solve gain + h = reward + P h with h[0] = 0, so that the gain takes h[0]'s column."""
    size = len(reward)
    outflow = _outflow(transitions)
    # Scaled to the other columns, which may all be tiny.
    scale = outflow.diagonal().max() or 1.0
    factors = splu(hstack([csc_array(np.full((size, 1), scale)), outflow[:, 1:]], format="csc"))
    values = factors.solve(reward)
    gain, values[0] = values[0] * scale, 0.0
    visits = factors.solve(np.eye(1, size)[0], trans="T")
    return LongRun(float(gain), values, int(visits.argmax()))


def discounted_values(transitions: csr_array, reward: np.ndarray, discount: float) -> np.ndarray:
    """Solve v = reward + discount P v."""
    leak = diags_array(np.full(len(reward), 1 - discount))
    values: np.ndarray = _factor_dominant(leak + discount * _outflow(transitions)).solve(reward)
    return values


def stationary_distribution(transitions: csr_array, likeliest: int) -> np.ndarray:
    """The long-run share of each state, with small shares accurate in their own digits.

    Those of `long_run`'s system are mere rounding below 1e-16. Here visits are counted between
    returns to a likely state, where elimination hardly cancels anything.
    """
    pin = np.eye(1, transitions.shape[0], likeliest)[0]
    outflow = _outflow(transitions)
    leak = diags_array(pin * (outflow.diagonal()[likeliest] or 1.0))
    visits = np.maximum(_factor_dominant(outflow + leak).solve(pin, trans="T"), 0)
    return visits / visits.sum()


def closed_classes(transitions: csr_array) -> int:
    """How many sets of states the chain can be caught in for ever."""
    count, labels = connected_components(transitions, connection="strong")
    origin, landing = (labels[states] for states in transitions.nonzero())
    return int(count) - len(np.unique(origin[origin != landing]))


def _outflow(transitions: csr_array) -> csc_array:
    """I - P, with a diagonal summed from the rest, since 1 - P[s, s] loses digits."""
    leaving = transitions - diags_array(transitions.diagonal())
    return (diags_array(leaving.sum(axis=1)) - leaving).tocsc()


def _factor_dominant(matrix: Any) -> Any:
    """LU of a diagonally dominant matrix, which needs no pivoting."""
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})

"""Linear algebra of a Markov reward chain with one closed class of states.

P is the sparse matrix `transitions`, and `reward` is the expected reward of a step from each state.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array, hstack
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu


class AverageReward(NamedTuple):
    gain: float  # the long-run reward per step
    relative_values: np.ndarray  # 0 at state 0
    likeliest_state: int  # the state that is visited most


def average_reward(transitions: csr_array, reward: np.ndarray) -> AverageReward:
    """Solve gain + h = reward + P h with h[0] = 0, so that the gain takes h[0]'s column."""
    size = len(reward)
    outflow = _outflow(transitions)
    # Scaled to the other columns, which may all be tiny.
    scale = outflow.diagonal().max() or 1.0
    factors = splu(hstack([csc_array(np.full((size, 1), scale)), outflow[:, 1:]], format="csc"))
    values = factors.solve(reward)
    gain, values[0] = values[0] * scale, 0.0
    visits = factors.solve(np.eye(1, size)[0], trans="T")
    return AverageReward(float(gain), values, int(visits.argmax()))


def discounted_values(transitions: csr_array, reward: np.ndarray, discount: float) -> np.ndarray:
    """Solve v = reward + discount P v."""
    leak = diags_array(np.full(len(reward), 1 - discount))
    values: np.ndarray = _factor_dominant(leak + discount * _outflow(transitions)).solve(reward)
    return values


def stationary_distribution(transitions: csr_array, likeliest_state: int) -> np.ndarray:
    """The long-run share of time in each state, with a small relative error even for tiny shares.

    The system in `average_reward` gives shares too, but those below 1e-16 are rounding error. Here
    visits are counted between returns to a likely state, where elimination cancels few digits.
    """
    pin = np.eye(1, transitions.shape[0], likeliest_state)[0]
    outflow = _outflow(transitions)
    leak = diags_array(pin * (outflow.diagonal()[likeliest_state] or 1.0))
    visits = np.maximum(_factor_dominant(outflow + leak).solve(pin, trans="T"), 0)
    return visits / visits.sum()


def closed_classes(transitions: csr_array) -> int:
    """How many sets of states the chain can be caught in for ever."""
    count, labels = connected_components(transitions, connection="strong")
    origin, target = (labels[states] for states in transitions.nonzero())
    return int(count) - len(np.unique(origin[origin != target]))


def _outflow(transitions: csr_array) -> csc_array:
    """I - P, with a diagonal summed from the rest, since 1 - P[s, s] loses digits."""
    leaving = transitions - diags_array(transitions.diagonal())
    return (diags_array(leaving.sum(axis=1)) - leaving).tocsc()


def _factor_dominant(matrix: Any) -> Any:
    """LU of a diagonally dominant matrix, which needs no pivoting."""
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})

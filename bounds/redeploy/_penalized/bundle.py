"""A proximal bundle method (Kiwiel 1990) for convex functions that are not smooth.

Each evaluation gives a cut: a plane that lies below the function. The trial point minimises the
highest cut plus a quadratic proximal term around the centre. It becomes the centre (a serious
step) only if the function falls by a fair share of the decrease that the cuts predicted.
"""

from collections.abc import Callable

import numpy as np
from scipy import optimize

Oracle = Callable[[np.ndarray], tuple[float, np.ndarray]]

# The shares of the predicted decrease that move the centre, and that also lengthen the step.
_SERIOUS_STEP, _GOOD_STEP = 0.1, 0.6


def minimize_convex(
    oracle: Oracle, start: np.ndarray, metric: np.ndarray, steps: int, tolerance: float
) -> np.ndarray:
    """Return the last centre, after at most `steps` evaluations past the first.

    `oracle` gives a value and a subgradient. `metric` guesses each coordinate's curvature. The
    search ends early once the predicted decrease is within `tolerance`.
    """
    scale = 1 / np.sqrt(metric)
    centre, step_size = start, 1.0
    value, slope = oracle(centre)
    # Each cut is kept as its scaled slope and its error: how far below `value` it is at the centre.
    slopes, errors = (slope * scale).reshape(1, -1), np.zeros(1)
    for _ in range(steps):
        move = -step_size * _cut_weights(step_size * slopes @ slopes.T, errors) @ slopes
        predicted = float((errors - slopes @ move).min())
        if predicted <= tolerance:
            break
        trial = centre + move.reshape(centre.shape) * scale
        trial_value, slope = oracle(trial)
        slopes, decrease = np.vstack([slopes, (slope * scale).ravel()]), value - trial_value
        errors = np.append(errors, decrease + slopes[-1] @ move)
        if decrease >= _SERIOUS_STEP * predicted:
            centre, value, errors = trial, trial_value, errors - decrease - slopes @ move
            step_size *= 2.0 if decrease >= _GOOD_STEP * predicted else 1.0
        elif errors[-1] > predicted:
            step_size /= 2
    return centre


def _cut_weights(gram: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The weight of each cut in the step, from the dual of the proximal problem over a simplex."""
    count, unit = len(errors), max(float(gram.diagonal().min()), 1e-12)
    gram, errors = gram / unit, errors / unit
    found = optimize.minimize(
        lambda weights: (weights @ gram @ weights / 2 + weights @ errors, gram @ weights + errors),
        np.eye(count)[np.argmin(gram.diagonal() / 2 + errors)],
        jac=True,
        method="SLSQP",
        bounds=optimize.Bounds(0, 1),
        constraints=optimize.LinearConstraint(np.ones(count), 1, 1),
        options={"ftol": 1e-12},
    )
    return np.asarray(found.x)

"""A proximal bundle method (Kiwiel 1990) for convex functions that are not smooth.

Each evaluation gives a plane that lies below the function. The next point minimises the highest
plane plus a quadratic leash around the centre, and becomes the centre only if the function falls
by a fair share of what the planes promised.
"""

from collections.abc import Callable

import numpy as np
from scipy import optimize

Oracle = Callable[[np.ndarray], tuple[float, np.ndarray]]

_FAIR_SHARE, _GOOD_SHARE = 0.1, 0.6


def minimize_convex(
    oracle: Oracle, start: np.ndarray, metric: np.ndarray, steps: int, tolerance: float
) -> np.ndarray:
    """The last centre after at most `steps` evaluations past the first.

    `oracle` gives a value and a subgradient. `metric` guesses each coordinate's curvature. The
    search ends early once the planes promise less than `tolerance`.
    """
    scale = 1 / np.sqrt(metric)
    centre, reach = start, 1.0
    value, slope = oracle(centre)
    # Each plane is kept as its scaled slope, and how far below `value` it passes the centre.
    slopes, gaps = (slope * scale).reshape(1, -1), np.zeros(1)
    for _ in range(steps):
        move = -reach * _mix(reach * slopes @ slopes.T, gaps) @ slopes
        promised = float((gaps - slopes @ move).min())
        if promised <= tolerance:
            break
        trial = centre + move.reshape(centre.shape) * scale
        trial_value, slope = oracle(trial)
        slopes, fall = np.vstack([slopes, (slope * scale).ravel()]), value - trial_value
        gaps = np.append(gaps, fall + slopes[-1] @ move)
        if fall >= _FAIR_SHARE * promised:
            centre, value, gaps = trial, trial_value, gaps - fall - slopes @ move
            reach *= 2.0 if fall >= _GOOD_SHARE * promised else 1.0
        elif gaps[-1] > promised:
            reach /= 2
    return centre


def _mix(products: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """The weights of the planes in the step: the dual of the leashed problem, over a simplex."""
    count, unit = len(gaps), max(float(products.diagonal().min()), 1e-12)
    products, gaps = products / unit, gaps / unit
    found = optimize.minimize(
        lambda mix: (mix @ products @ mix / 2 + mix @ gaps, products @ mix + gaps),
        np.eye(count)[np.argmin(products.diagonal() / 2 + gaps)],
        jac=True,
        method="SLSQP",
        bounds=optimize.Bounds(0, 1),
        constraints=optimize.LinearConstraint(np.ones(count), 1, 1),
        options={"ftol": 1e-12},
    )
    return np.asarray(found.x)

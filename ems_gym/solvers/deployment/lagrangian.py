"""An upper bound on every placement, by Lagrangian relaxation.

The constraints that tie the counts (a_i, b_i) to the placement, (3.7) and (3.8) of Chong (2016),
move into the objective with multipliers d_i u_i^A and d_i u_i^B. The program then separates into
a choice of (a, b) for each group of nodes and a choice of site for each unit::

    g_i   = max_{a, b} r(a, b) - u_i^A a - u_i^B b      (group_values)
    s_j^A = sum_{i: j in C_i} d_i u_i^A                 (site_values; likewise s_j^B)
    L(u)  = sum_i d_i g_i + N_A max_j s_j^A + N_B max_j s_j^B

L(u) bounds the optimum for any multipliers u and any table r. Good ones only make it tight.
"""

from dataclasses import dataclass

import numpy as np

from ems_gym.solvers.deployment.coverage import CoverageMatrix

_FIRST_STEP = 4.0
_MIN_LOG_WEIGHT = -20.0  # a site that has fallen this far behind can still come back


@dataclass(frozen=True)
class DualSolution:
    """Multipliers, and the relaxation's solution at them."""

    multipliers: np.ndarray  # (G, 2) u
    group_values: np.ndarray  # (G,) g
    site_values: np.ndarray  # (S, 2) s
    bound: float  # L(u)


def evaluate_dual(coverage: CoverageMatrix, rewards: np.ndarray, u: np.ndarray) -> DualSolution:
    """Solve the relaxation at the multipliers `u`, shape (G, 2)."""
    bls_terms = u[:, 1:] * np.arange(rewards.shape[1])
    best = np.full(len(u), -np.inf)
    for als, row in enumerate(rewards):
        best = np.maximum(best, (row - bls_terms).max(axis=1) - als * u[:, 0])
    site_values = coverage.reach @ (coverage.shares[:, None] * u)
    fleet = np.array(rewards.shape) - 1
    bound = float(coverage.shares @ best + fleet @ site_values.max(0))
    return DualSolution(u, best, site_values, bound)


class MultiplierSearch:
    """Finds good multipliers, and keeps those with the lowest bound as `best`.

    It runs mirror ascent on the program with fractional units. The multipliers are the
    running mean of the slopes of r at each group's counts.
    """

    def __init__(self, coverage: CoverageMatrix, rewards: np.ndarray) -> None:
        self._coverage, self._rewards = coverage, rewards
        self._padded = np.pad(rewards, (0, 1), mode="edge")
        self._fleet = np.array(rewards.shape) - 1
        self._log_weights = np.zeros((len(coverage.sites), 2))
        self._mean_slopes = np.zeros((len(coverage.shares), 2))
        self._steps = 0
        self.best = evaluate_dual(coverage, rewards, self._mean_slopes)

    @property
    def fractions(self) -> np.ndarray:
        """(S, 2): the fraction of each tier that stands at each site."""
        weights = np.exp(self._log_weights)
        return weights / weights.sum(axis=0)

    def improve(self, steps: int) -> None:
        coverage = self._coverage
        for _ in range(steps):
            self._steps += 1
            slopes = self._slopes(coverage.covers @ (self.fractions * self._fleet))
            weight = 4 / (self._steps + 3)  # recent steps weigh the most
            self._mean_slopes = self._mean_slopes + (slopes - self._mean_slopes) * weight
            gradient = coverage.reach @ (coverage.shares[:, None] * slopes)
            gradient /= np.maximum(gradient.max(axis=0), np.finfo(float).tiny)
            raised = self._log_weights + _FIRST_STEP / np.sqrt(self._steps) * gradient
            self._log_weights = np.maximum(raised - raised.max(axis=0), _MIN_LOG_WEIGHT)
        found = evaluate_dual(coverage, self._rewards, self._mean_slopes)
        self.best = min(self.best, found, key=lambda dual: dual.bound)

    def _slopes(self, counts: np.ndarray) -> np.ndarray:
        """(G, 2): the slopes of r in a and in b, at fractional counts.

        r is interpolated linearly on triangles. Each unit square is cut from (a + 1, b) to
        (a, b + 1), the diagonal that gives the higher values, since the tiers are substitutes.
        """
        whole = np.minimum(counts.astype(np.int64), np.maximum(self._fleet - 1, 0))
        upper = (counts - whole).sum(axis=1) > 1
        (a, b), table = whole.T, self._padded
        in_a = table[a + 1, b + upper] - table[a, b + upper]
        in_b = table[a + upper, b + 1] - table[a + upper, b]
        return np.column_stack([in_a, in_b])

"""An upper bound on every placement, by Lagrangian relaxation of (3.7) and (3.8).

Charge each group of nodes a price for each ALS and each BLS unit that reaches it, and pay that to
the unit. The payments cancel, so any placement's value is the groups' profits plus the units'
incomes. Neither can beat its own best choice: the depth with the most profit, the site with the
most income. That holds for any prices and any table; good prices only make the bound tight.
"""

from dataclasses import dataclass

import numpy as np

from ems_gym.solvers.deployment.coverage import Coverage

_FIRST_STEP = 4.0
_LEAST_LOG_ODDS = -20.0  # a site that has fallen this far behind can still come back


@dataclass(frozen=True)
class Prices:
    per_unit: np.ndarray  # (G, 2) for a whole share of demand
    best_profit: np.ndarray  # (G,) likewise
    income: np.ndarray  # (S, 2)
    bound: float


def price(coverage: Coverage, worth: np.ndarray, per_unit: np.ndarray) -> Prices:
    """The bound that some prices give."""
    bls_bill = per_unit[:, 1:] * np.arange(worth.shape[1])
    best = np.full(len(per_unit), -np.inf)
    for als, row in enumerate(worth):
        best = np.maximum(best, (row - bls_bill).max(axis=1) - als * per_unit[:, 0])
    income = coverage.reach @ (coverage.shares[:, None] * per_unit)
    fleet = np.array(worth.shape) - 1
    return Prices(per_unit, best, income, float(coverage.shares @ best + fleet @ income.max(0)))


class PriceSearch:
    """Mirror ascent on a fleet of fractional units. The mean slopes of `worth` are the prices."""

    def __init__(self, coverage: Coverage, worth: np.ndarray) -> None:
        self._coverage, self._worth = coverage, worth
        self._padded = np.pad(worth, (0, 1), mode="edge")
        self._fleet = np.array(worth.shape) - 1
        self._log_odds = np.zeros((len(coverage.sites), 2))
        self._mean_slopes = np.zeros((len(coverage.shares), 2))
        self._steps = 0
        self.best = price(coverage, worth, self._mean_slopes)

    @property
    def odds(self) -> np.ndarray:
        """(S, 2): the fraction of each tier that stands at each site."""
        odds = np.exp(self._log_odds)
        return odds / odds.sum(axis=0)

    def improve(self, steps: int) -> None:
        coverage = self._coverage
        for _ in range(steps):
            self._steps += 1
            slopes = self._slopes(coverage.covers @ (self.odds * self._fleet))
            self._mean_slopes = self._mean_slopes + (slopes - self._mean_slopes) * (
                4 / (self._steps + 3)  # recent steps weigh the most
            )
            income = coverage.reach @ (coverage.shares[:, None] * slopes)
            income /= np.maximum(income.max(axis=0), np.finfo(float).tiny)
            raised = self._log_odds + _FIRST_STEP / np.sqrt(self._steps) * income
            self._log_odds = np.maximum(raised - raised.max(axis=0), _LEAST_LOG_ODDS)
        found = price(coverage, self._worth, self._mean_slopes)
        self.best = min(self.best, found, key=lambda prices: prices.bound)

    def _slopes(self, depth: np.ndarray) -> np.ndarray:
        """Of `worth`, made linear on triangles. The tiers are substitutes, which sets the cut."""
        whole = np.minimum(depth.astype(np.int64), np.maximum(self._fleet - 1, 0))
        upper = (depth - whole).sum(axis=1) > 1
        (a, b), table = whole.T, self._padded
        return np.column_stack(
            [
                table[a + 1, b + upper] - table[a, b + upper],
                table[a + upper, b + 1] - table[a + upper, b],
            ]
        )

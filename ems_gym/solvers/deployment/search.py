"""Good placements, by local search. `lagrangian` proves how good they are."""

from collections.abc import Callable

import numpy as np

from ems_gym.solvers.deployment.coverage import CoverageMatrix

_NEGLIGIBLE = 1e-10  # of the largest reward


class LocalSearch:
    """A placement that only ever improves. It starts as the greedy one."""

    def __init__(self, coverage: CoverageMatrix, rewards: np.ndarray) -> None:
        self._coverage, self._rewards = coverage, rewards
        self._steps = [np.diff(rewards, axis=tier) for tier in (0, 1)]
        self._min_gain = _NEGLIGIBLE * rewards.max()
        self._random = np.random.default_rng(0)
        self.placement = np.zeros((len(coverage.sites), 2), dtype=np.int64)
        self._counts = coverage.counts(self.placement)
        for tier, levels in enumerate(rewards.shape):
            for _ in range(levels - 1):
                self._add(int(self._gains(tier).argmax()), tier, 1)

    @property
    def value(self) -> float:
        return self._coverage.value(self._rewards, self.placement)

    def descend(self, out_of_time: Callable[[], bool]) -> None:
        """Move one unit at a time to its best site, until no move helps."""
        moved = True
        while moved and not out_of_time():
            moved = False
            for site, tier in np.argwhere(self.placement):
                self._add(site, tier, -1)
                gains = self._gains(tier)
                better = gains.max() > gains[site] + self._min_gain
                self._add(int(gains.argmax()) if better else site, tier, 1)
                moved |= better

    def shake(self, fractions: np.ndarray, out_of_time: Callable[[], bool]) -> None:
        """Move a quarter of the units to random sites, descend, and keep any improvement.

        `fractions`, shape (S, 2), gives each site's probability for each tier.
        """
        value, before = self.value, self.placement.copy()
        units = np.repeat(np.argwhere(before), before[before > 0], axis=0)
        for site, tier in self._random.permutation(units)[: len(units) // 4 + 2]:
            self._add(site, tier, -1)
            self._add(self._random.choice(len(fractions), p=fractions[:, tier]), tier, 1)
        self.descend(out_of_time)
        if self.value <= value + self._min_gain:
            self.placement, self._counts = before, self._coverage.counts(before)

    def _gains(self, tier: int) -> np.ndarray:
        """(S,): what one more unit of a tier would add at each site."""
        steps = self._steps[tier][self._counts[:, 0], self._counts[:, 1]]
        return self._coverage.reach @ (self._coverage.shares * steps)

    def _add(self, site: int, tier: int, count: int) -> None:
        reach = self._coverage.reach
        self.placement[site, tier] += count
        self._counts[reach.indices[reach.indptr[site] : reach.indptr[site + 1]], tier] += count

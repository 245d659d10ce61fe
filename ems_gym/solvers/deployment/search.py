"""Good placements, by local search. Nothing here is proven; `prices` says how good they are."""

from collections.abc import Callable

import numpy as np

from ems_gym.solvers.deployment.coverage import Coverage

_NEGLIGIBLE = 1e-10  # of the largest worth


class Search:
    """A placement that only ever improves. It starts as the greedy one."""

    def __init__(self, coverage: Coverage, worth: np.ndarray) -> None:
        self._coverage, self._worth = coverage, worth
        self._steps = [np.diff(worth, axis=tier) for tier in (0, 1)]
        self._least_gain = _NEGLIGIBLE * worth.max()
        self._random = np.random.default_rng(0)
        self.placement = np.zeros((len(coverage.sites), 2), dtype=np.int64)
        self._depth = coverage.depth(self.placement)
        for tier, levels in enumerate(worth.shape):
            for _ in range(levels - 1):
                self._add(int(self._gains(tier).argmax()), tier, 1)

    @property
    def value(self) -> float:
        return self._coverage.value(self._worth, self.placement)

    def descend(self, out_of_time: Callable[[], bool]) -> None:
        """Move one unit at a time to its best site, until no move helps."""
        moved = True
        while moved and not out_of_time():
            moved = False
            for site, tier in np.argwhere(self.placement):
                self._add(site, tier, -1)
                gains = self._gains(tier)
                better = gains.max() > gains[site] + self._least_gain
                self._add(int(gains.argmax()) if better else site, tier, 1)
                moved |= better

    def shake(self, odds: np.ndarray, out_of_time: Callable[[], bool]) -> None:
        """Scatter a quarter of the units by the (S, 2) `odds`, and descend. Keep it if better."""
        value, before = self.value, self.placement.copy()
        units = np.repeat(np.argwhere(before), before[before > 0], axis=0)
        for site, tier in self._random.permutation(units)[: len(units) // 4 + 2]:
            self._add(site, tier, -1)
            self._add(self._random.choice(len(odds), p=odds[:, tier]), tier, 1)
        self.descend(out_of_time)
        if self.value <= value + self._least_gain:
            self.placement, self._depth = before, self._coverage.depth(before)

    def _gains(self, tier: int) -> np.ndarray:
        steps = self._steps[tier][self._depth[:, 0], self._depth[:, 1]]
        return self._coverage.reach @ (self._coverage.shares * steps)

    def _add(self, site: int, tier: int, count: int) -> None:
        reach = self._coverage.reach
        self.placement[site, tier] += count
        self._depth[reach.indices[reach.indptr[site] : reach.indptr[site + 1]], tier] += count

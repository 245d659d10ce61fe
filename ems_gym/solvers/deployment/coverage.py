"""Which sites cover which demand, without the nodes and sites that cannot matter."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse

from ems_gym.model.redeploy.objective import cover_groups
from ems_gym.model.redeploy.ticks import INSTANT, to_ticks
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.errors import InputError

MAX_NODES_AS_SITES = 5_000
_SITES_AT_ONCE = 256


@dataclass(frozen=True)
class CoverageMatrix:
    """G groups of nodes that the same sites cover, and the S sites that no other dominates.

    A placement is an (S, 2) array of whole numbers: the ALS and BLS units at each site.
    """

    covers: sparse.csr_matrix  # (G, S) of ones
    shares: np.ndarray  # (G,) of all demand; they sum to less than 1 if some is out of reach
    sites: np.ndarray  # (S,) each site's index among the candidates

    @cached_property
    def reach(self) -> sparse.csr_matrix:
        """(S, G): the transpose of `covers`."""
        return self.covers.T.tocsr()

    def counts(self, placement: np.ndarray) -> np.ndarray:
        """(G, 2): the ALS and BLS units that cover each group."""
        return np.rint(self.covers @ placement).astype(np.int64)

    def value(self, rewards: np.ndarray, placement: np.ndarray) -> float:
        """The objective of a placement."""
        return float(self.shares @ rewards[tuple(self.counts(placement).T)])


def reduce_coverage(covers: np.ndarray, shares: np.ndarray) -> CoverageMatrix:
    """Merge the nodes that the same sites cover, and drop the dominated sites.

    `covers` is a (nodes, candidates) table of booleans. A site is dominated if another covers all
    that it does.
    """
    covers, shares = cover_groups(covers, shares)
    sites = _undominated(covers)
    covers, shares = cover_groups(covers[:, sites], shares)
    return CoverageMatrix(sparse.csr_matrix(covers, dtype=float), shares, sites)


def _undominated(covers: np.ndarray) -> np.ndarray:
    table = covers.astype(np.float32)
    shared = table.T @ table
    sizes = shared.diagonal()
    rank = np.argsort(np.argsort(-sizes, kind="stable"))  # of equal sites, the first is kept
    return np.flatnonzero(~((shared == sizes[:, None]) & (rank < rank[:, None])).any(axis=1))


def candidate_nodes(city: RedeployScenario, anywhere: bool) -> np.ndarray:
    """The nodes where units may stand: the city's bases, or all of them."""
    geography = city.geography
    if not anywhere:
        return geography.base_nodes
    if geography.node_count > MAX_NODES_AS_SITES:
        raise InputError(
            f"{city.name} has {geography.node_count:,} nodes, and units can stand anywhere on at "
            f"most {MAX_NODES_AS_SITES:,}; keep them to its bases, or use a coarser map"
        )
    return np.arange(geography.node_count)


@lru_cache(maxsize=2)
def coverage_of(city: RedeployScenario, anywhere: bool) -> CoverageMatrix:
    """A site covers a node if a call there would be timely in the redeployment environment.

    With a response plan, that is a call of the most urgent priority, after the mean delay.
    """
    geography, nodes = city.geography, candidate_nodes(city, anywhere)
    urgent, delay = city.call_priorities[0], city.dispatch_delay_minutes
    minutes = city.thresholds[0] - (delay.mean_minutes if delay else 0)
    allowed = minutes / (city.time_step_minutes or 1.0) - to_ticks(city, city.chute_minutes)
    batches = np.split(nodes, range(_SITES_AT_ONCE, len(nodes), _SITES_AT_ONCE))
    drives = (geography.mode_minutes_from(urgent.travel_mode, batch) for batch in batches)
    reach = [to_ticks(city, urgent.travel_factor * each) <= allowed + INSTANT for each in drives]
    covers = np.vstack(reach).T
    weights = geography.weights / geography.weights.max()
    if not covers[weights > 0].any():
        raise InputError(
            f"{city.name}: no site reaches any demand in time; raise its threshold_minutes"
        )
    return reduce_coverage(covers, weights / weights.sum())

"""How well calls are served, from moves that were played or from their long-run frequencies."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ems_gym.envs.dispatch.rules import (
    HIGH_BY_ALS,
    HIGH_BY_BLS,
    HIGH_NEEDING_ALS,
    LOW,
    LOW_BY_ALS,
    LOW_BY_BLS,
    NO_CALL,
    QUEUED,
    Rules,
)


@dataclass(frozen=True)
class ServiceLevels:
    """Shares of a priority's calls, and of a tier's time. None where there is no call or unit."""

    high_service_level: float | None  # answered by an ALS unit
    high_by_bls_fraction: float | None
    high_lost_fraction: float | None  # declined, or no unit was free
    low_service_level: float | None  # answered by any unit, at once or from the queue
    low_by_als_fraction: float | None
    low_lost_fraction: float | None
    low_queued_fraction: float | None  # had to wait
    als_utilization: float | None
    bls_utilization: float | None  # time spent awaiting ALS help included
    mean_queue_length: float


def tally(
    rules: Rules, moves: np.ndarray, sent: np.ndarray, weight: np.ndarray
) -> dict[str, float]:
    """Weighted totals over moves. `sent` marks the moves whose question was answered yes."""

    def came_to(outcome: int) -> np.ndarray:
        return 1 * (moves["outcome"] == outcome) + (sent & (moves["sent_outcome"] == outcome))

    high, low = moves["kind"] <= HIGH_NEEDING_ALS, moves["kind"] == LOW
    # With a queue, a yes serves a call that is already in it, never one that found it full.
    unserved = (moves["outcome"] == NO_CALL) & ~(sent & (rules.capacity == 0))
    counts = {
        "events": np.ones(len(moves)),
        "high": high,
        "high_by_als": came_to(HIGH_BY_ALS),
        "high_by_bls": came_to(HIGH_BY_BLS),
        "high_lost": high & unserved,
        "low": low,
        "low_by_als": came_to(LOW_BY_ALS),
        "low_by_bls": came_to(LOW_BY_BLS),
        "low_lost": low & unserved,
        "low_waited": (moves["outcome"] == QUEUED) & ~(sent & (moves["sent_j"] == rules.bls)),
        "als_busy": np.minimum(moves["i"], rules.als),
        "bls_busy": np.minimum(moves["j"], rules.bls),
        "queued": np.maximum(moves["j"] - rules.bls, 0),
    }
    return {name: float(weight @ count) for name, count in counts.items()}


def service_levels(rules: Rules, totals: Mapping[str, float]) -> ServiceLevels:
    """The figures that follow from a `tally`, or from the sum of several."""

    def share(part: float, whole: float) -> float | None:
        return min(part / whole, 1.0) if whole else None

    high, low, events = totals["high"], totals["low"], totals["events"]
    return ServiceLevels(
        high_service_level=share(totals["high_by_als"], high),
        high_by_bls_fraction=share(totals["high_by_bls"], high),
        high_lost_fraction=share(totals["high_lost"], high),
        low_service_level=share(totals["low_by_als"] + totals["low_by_bls"], low),
        low_by_als_fraction=share(totals["low_by_als"], low),
        low_lost_fraction=share(totals["low_lost"], low),
        low_queued_fraction=share(totals["low_waited"], low),
        als_utilization=share(totals["als_busy"], events * rules.als),
        bls_utilization=share(totals["bls_busy"], events * rules.bls),
        mean_queue_length=totals["queued"] / events,
    )

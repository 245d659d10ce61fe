"""Service levels, from the transitions that were played or from their long-run frequencies."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ems_gym.model.dispatch.rules import (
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
    """How well calls are served. A figure is None where it has no call or no unit.

    Attributes:
        high_service_level: The share of high-priority calls that got an ALS unit.
        high_by_bls_fraction: The share that got a BLS unit.
        high_lost_fraction: The share that were declined, or found no unit free.
        low_service_level: The share of low-priority calls that got a unit, at once or from the
            queue.
        low_by_als_fraction: The share that got an ALS unit.
        low_lost_fraction: The share that were lost.
        low_queued_fraction: The share that had to wait.
        als_utilization: The share of time that an ALS unit is busy.
        bls_utilization: The share of time that a BLS unit is busy or awaits ALS help.
        mean_queue_length: The mean number of waiting calls, over time.

    Example:
        >>> import ems_gym
        >>> service = ems_gym.solve("congested").service
        >>> round(service.high_service_level, 2), round(service.low_lost_fraction, 2)
        (0.59, 0.67)
    """

    high_service_level: float | None
    high_by_bls_fraction: float | None
    high_lost_fraction: float | None
    low_service_level: float | None
    low_by_als_fraction: float | None
    low_lost_fraction: float | None
    low_queued_fraction: float | None
    als_utilization: float | None
    bls_utilization: float | None
    mean_queue_length: float


def service_totals(
    rules: Rules, transitions: np.ndarray, sent: np.ndarray, weight: np.ndarray
) -> dict[str, float]:
    """Weighted totals over transitions. `sent` marks those whose question was answered yes."""
    forced = transitions["outcome"]

    def count_of(outcome: int) -> np.ndarray:
        return 1 * (forced == outcome) + (sent & (transitions["sent_outcome"] == outcome))

    high, low = transitions["kind"] <= HIGH_NEEDING_ALS, transitions["kind"] == LOW
    # With a queue, a yes serves a call that is already in it, never one that found it full.
    unserved = (forced == NO_CALL) & ~(sent & (rules.capacity == 0))
    counts = {
        "events": np.ones(len(transitions)),
        "high": high,
        "high_by_als": count_of(HIGH_BY_ALS),
        "high_by_bls": count_of(HIGH_BY_BLS),
        "high_lost": high & unserved,
        "low": low,
        "low_by_als": count_of(LOW_BY_ALS),
        "low_by_bls": count_of(LOW_BY_BLS),
        "low_lost": low & unserved,
        "low_waited": (forced == QUEUED) & ~(sent & (transitions["sent_j"] == rules.bls)),
        "als_busy": np.minimum(transitions["i"], rules.als),
        "bls_busy": np.minimum(transitions["j"], rules.bls),
        "queued": np.maximum(transitions["j"] - rules.bls, 0),
    }
    return {name: float(weight @ count) for name, count in counts.items()}


def service_levels(rules: Rules, totals: Mapping[str, float]) -> ServiceLevels:
    """The figures that follow from a `service_totals`, or from the sum of several."""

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

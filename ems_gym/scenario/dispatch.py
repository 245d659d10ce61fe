"""The description of a tiered dispatch system."""

from typing import Annotated, Literal

from pydantic import Field

from ems_gym.scenario import limits
from ems_gym.scenario.table import (
    Count,
    NonNegative,
    Positive,
    PositiveMinutes,
    Probability,
    Scenario,
    Table,
)

Units = Annotated[Count, Field(le=limits.MAX_DISPATCH_UNITS)]


class Rewards(Table):
    """What serving a call earns: high priority by ALS, high priority by BLS, low priority."""

    high_als: NonNegative
    high_bls: NonNegative
    low: NonNegative


class Queue(Table):
    """Appendix B.1: low-priority calls may wait, and BLS units may need ALS help."""

    capacity: Annotated[Count, Field(le=limits.MAX_DISPATCH_QUEUE)]
    holding_cost_per_hour: NonNegative
    assist_probability: Probability


class DispatchScenario(Scenario):
    """A system for `EMSDispatch-v0`. The arguments are the keys of its scenario file."""

    kind: Literal["dispatch"] = "dispatch"
    als: Units
    bls: Units
    high_per_hour: NonNegative
    low_per_hour: NonNegative
    service_minutes: PositiveMinutes
    horizon_hours: Annotated[Positive, Field(le=limits.MAX_HORIZON_HOURS)]
    low_priority: Literal["optional", "bls-required"] = "optional"
    high_priority: Literal["required", "optional"] = "required"
    rewards: Rewards
    queue: Queue | None = None

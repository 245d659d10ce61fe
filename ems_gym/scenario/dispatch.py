"""The description of a tiered dispatch system."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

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
Amount = Annotated[NonNegative, Field(le=1e12)]  # so that no sum or ratio overflows


class Rewards(Table):
    """The `rewards` table: what serving one call earns.

    Attributes:
        high_als: For a high-priority call that gets an ALS unit.
        high_bls: For a high-priority call that gets a BLS unit.
        low: For a low-priority call that gets any unit.
    """

    high_als: Amount
    high_bls: Amount
    low: Amount


class Queue(Table):
    """The `[queue]` table, which gives the model of Chong (2016), appendix B.1.

    Attributes:
        capacity: How many low-priority calls may wait.
        holding_cost_per_hour: The cost of each call that waits.
        assist_probability: The probability that a BLS unit at a high-priority call needs ALS help.
    """

    capacity: Annotated[Count, Field(le=limits.MAX_DISPATCH_QUEUE)]
    holding_cost_per_hour: Amount
    assist_probability: Probability


class DispatchScenario(Scenario):
    """A system for `EMSDispatch-v0`. Its keyword arguments are the keys of its scenario file.

    Attributes:
        format: The version of the file format, 1.
        kind: `"dispatch"`.
        name: What results call the scenario. `load_scenario` defaults it to the file's name.
        als: The number of advanced life support units.
        bls: The number of basic life support units.
        high_per_hour: The rate of high-priority calls.
        low_per_hour: The rate of low-priority calls.
        service_minutes: The mean time that a call takes, for any unit and priority.
        horizon_hours: The length of an episode.
        low_priority: `"optional"` if these calls may be declined, or `"bls-required"` if a free
            BLS unit must go. With a queue it is the latter.
        high_priority: `"required"`, or `"optional"` if these calls may be declined too.
        rewards: A table with `high_als`, `high_bls` and `low`: what serving each call earns.
        queue: None, or a table with `capacity`, `holding_cost_per_hour` and `assist_probability`.

    Example:
        >>> import ems_gym
        >>> scenario = ems_gym.DispatchScenario(
        ...     als=2,
        ...     bls=3,
        ...     high_per_hour=1,
        ...     low_per_hour=2,
        ...     service_minutes=60,
        ...     horizon_hours=24,
        ...     rewards={"high_als": 1, "high_bls": 0.6, "low": 0.4},
        ... )
        >>> scenario.events_per_hour, scenario.events
        (8.0, 192)
    """

    kind: Literal["dispatch"] = "dispatch"
    als: Units
    bls: Units
    high_per_hour: Amount
    low_per_hour: Amount
    service_minutes: PositiveMinutes
    horizon_hours: Annotated[Positive, Field(le=limits.MAX_HORIZON_HOURS)]
    low_priority: Literal["optional", "bls-required"] = "optional"
    high_priority: Literal["required", "optional"] = "required"
    rewards: Rewards
    queue: Queue | None = None

    @model_validator(mode="before")
    @classmethod
    def _require_bls_with_a_queue(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and keys.get("queue") is not None:
            return {"low_priority": "bls-required", **keys}
        return keys

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.als + self.bls == 0:
            raise ValueError("als and bls are both 0; give the fleet at least one unit")
        if self.high_per_hour + self.low_per_hour == 0:
            raise ValueError("high_per_hour and low_per_hour are both 0; give a positive rate")
        self._check_events()
        if self.queue is not None:
            self._check_queue(self.queue)
        return self

    def _check_events(self) -> None:
        events = self.events_per_hour * self.horizon_hours
        if events > limits.MAX_DISPATCH_EVENTS:
            raise ValueError(
                f"the rates, the fleet and horizon_hours give {events:.3g} events an episode; "
                f"the limit is {limits.MAX_DISPATCH_EVENTS:,}, so shorten horizon_hours"
            )
        if self.events == 0:
            raise ValueError(
                "horizon_hours is too short to hold an event; "
                f"make it at least {1 / self.events_per_hour:.3g}"
            )

    def _check_queue(self, queue: Queue) -> None:
        if self.low_priority != "bls-required":
            raise ValueError(
                "with a [queue], a free BLS unit always takes a low-priority call; "
                'set low_priority = "bls-required"'
            )
        if self.high_priority != "required":
            raise ValueError(
                "with a [queue], high-priority calls cannot be declined; "
                'set high_priority = "required"'
            )
        if self.als == 0 and queue.assist_probability > 0:
            raise ValueError(
                "with als = 0, a BLS unit that needs ALS help would wait for ever; "
                "add an ALS unit, or set queue.assist_probability = 0"
            )

    @property
    def events_per_hour(self) -> float:
        """The uniformization rate: all arrivals, and completions as if every unit were busy."""
        completions = (self.als + self.bls) * 60 / self.service_minutes
        return self.high_per_hour + self.low_per_hour + completions

    @property
    def events(self) -> int:
        """How many events an episode has."""
        return round(self.events_per_hour * self.horizon_hours)

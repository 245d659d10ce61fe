"""The base of every table in a scenario, and the kinds of number that they hold."""

from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ems_gym.scenario.limits import MAX_MINUTES
from ems_gym.scenario.messages import explain
from ems_gym.scenario.overrides import with_overrides
from ems_gym.support.cache import digest
from ems_gym.support.errors import InputError

FORMAT = 1

Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
NonNegative = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]
Probability = Annotated[Number, Field(ge=0, le=1)]
Minutes = Annotated[NonNegative, Field(le=MAX_MINUTES)]
PositiveMinutes = Annotated[Positive, Field(le=MAX_MINUTES)]
Count = Annotated[int, Field(strict=True, ge=0)]
Flag = Annotated[bool, Field(strict=True)]


class Table(BaseModel):
    """Immutable, with no unknown keys, and equal to any table with the same content."""

    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True)

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the content. A scenario's name is not content."""
        return digest(type(self).__name__, self.model_dump(exclude={"name"}))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Table) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def model_copy(self, *, update: Any = None, deep: bool = False) -> Self:
        # pydantic's own copy skips validation and would carry cached properties along.
        return type(self)(**{**self.keys_given(), **(update or {})})

    def keys_given(self) -> dict[str, Any]:
        """This table's keys and values, without those that are left out."""
        values = {key: getattr(self, key) for key in type(self).model_fields}
        return {key: value for key, value in values.items() if value is not None}


class Scenario(Table):
    """A system to be simulated: a `RedeployScenario` or a `DispatchScenario`."""

    format: Annotated[int, Field(strict=True, ge=1, le=FORMAT)] = FORMAT
    kind: str
    name: Annotated[str, Field(strict=True, min_length=1, max_length=200)] = "unnamed"

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise InputError(explain(error, type(self))) from None

    def replace(self, overrides: dict[str, Any] | None = None, /, **keys: Any) -> Self:
        """A validated copy with some keys changed. Dots reach into tables; None removes a key."""
        return type(self)(**with_overrides(self.keys_given(), {**(overrides or {}), **keys}))

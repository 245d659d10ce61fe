"""The base of every table in a scenario, and the kinds of number that they hold."""

from collections.abc import Iterator
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ems_gym.scenario.limits import MAX_MINUTES
from ems_gym.scenario.messages import explain
from ems_gym.scenario.overrides import with_overrides
from ems_gym.support.cache import digest
from ems_gym.support.errors import InputError
from ems_gym.support.frozen import frozen

FORMAT = 1

Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
NonNegative = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]
Probability = Annotated[Number, Field(ge=0, le=1)]
Minutes = Annotated[NonNegative, Field(le=MAX_MINUTES)]
PositiveMinutes = Annotated[Positive, Field(le=MAX_MINUTES)]
Count = Annotated[int, Field(strict=True, ge=0)]
Flag = Annotated[bool, Field(strict=True)]
Name = Annotated[str, Field(strict=True, min_length=1, max_length=40)]

# The keys of a response plan, which docs/priorities.md describes.
RESPONSE_PLAN_KEYS = (
    "priorities",
    "dispatch_delay_minutes",
    "chute_from_base_only",
    "diversion",
    "ambulance_classes",
    "class_rewards",
)
# Stored grades and training runs hold fingerprints, so a key that is added to the format must
# enter them only where it is given.
_ADDED_KEYS = {*RESPONSE_PLAN_KEYS, "travel_modes"}


class Table(BaseModel):
    """Immutable, with no unknown keys, and equal to any table with the same content."""

    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True)

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the content. A scenario's name is not content."""
        return digest(type(self).__name__, _without_absent(self.model_dump(exclude={"name"})))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Table) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def model_post_init(self, context: Any, /) -> None:
        # `frozen=True` guards the keys alone, and not the dicts and arrays that they hold.
        vars(self).update({key: frozen(value) for key, value in vars(self).items()})

    def __setstate__(self, state: dict[Any, Any]) -> None:
        super().__setstate__(state)
        self.model_post_init(None)

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in type(self).model_fields:  # pydantic lets cached properties be set
            raise AttributeError(f"{name} cannot be set: a scenario cannot be edited")
        super().__setattr__(name, value)

    def __deepcopy__(self, memo: Any = None) -> Self:
        return self

    def model_copy(self, *, update: Any = None, deep: bool = False) -> Self:
        # pydantic's own copy skips validation and would carry cached properties along.
        return type(self)(**{**self.keys_given(), **(update or {})})

    copy = model_copy  # type: ignore[assignment]  # pydantic's older name for it

    def keys_given(self) -> dict[str, Any]:
        """This table's keys and values, without those that are left out."""
        values = {key: getattr(self, key) for key in type(self).model_fields}
        return {key: value for key, value in values.items() if value is not None}

    @cached_property
    def keys_in_effect(self) -> tuple[str, ...]:
        """The keys that differ from their defaults, with dots for those inside tables."""
        return tuple(dict.fromkeys(_keys_in_effect(self)))


def _keys_in_effect(value: Any, prefix: str = "") -> Iterator[str]:
    if isinstance(value, Table):
        for key, field in type(value).model_fields.items():
            given, default = getattr(value, key), field.get_default(call_default_factory=True)
            if isinstance(given, np.ndarray) or given != default:
                yield prefix + key
                yield from _keys_in_effect(given, f"{prefix}{key}.")
    elif isinstance(value, tuple | list | dict):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _keys_in_effect(each, prefix)


def _without_absent(keys: dict[str, Any]) -> dict[str, Any]:
    return {
        key: _without_absent(value) if isinstance(value, dict) else value
        for key, value in keys.items()
        if value is not None or key not in _ADDED_KEYS
    }


class Scenario(Table):
    """A system to be simulated: the base of `RedeployScenario` and `DispatchScenario`.

    Scenarios are immutable and hashable. Two are equal if all their keys but `name` are.

    Args:
        **keys: The keys of a scenario file, with a dict for each of its tables.

    Attributes:
        format: The version of the file format, 1.
        kind: `"redeploy"` or `"dispatch"`.
        name: What results call the scenario. `load_scenario` defaults it to the file's name.

    Raises:
        InputError: A key is unknown, missing or invalid.

    Example:
        >>> import ems_gym
        >>> toy = ems_gym.load_scenario("toy")
        >>> isinstance(toy, ems_gym.Scenario), toy.kind
        (True, 'redeploy')
        >>> toy == toy.replace(name="renamed")
        True
    """

    format: Annotated[int, Field(strict=True, ge=1, le=FORMAT)] = FORMAT
    kind: str
    name: Annotated[str, Field(strict=True, min_length=1, max_length=200)] = "unnamed"

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise InputError(explain(error, type(self))) from None

    @property
    def response_plan_keys(self) -> tuple[str, ...]:
        """Which keys for priorities, delay, diversion and classes of ambulance it gives."""
        return tuple(key for key in RESPONSE_PLAN_KEYS if getattr(self, key, None) is not None)

    def replace(self, overrides: dict[str, Any] | None = None, /, **keys: Any) -> Self:
        """Make a validated copy with some keys changed. A value of None removes its key.

        Args:
            overrides: New values by key. Dots reach into tables, as in `"grid.speed_mph"`.
            **keys: New values for top-level keys.

        Returns:
            A scenario of the same kind.

        Example:
            >>> import ems_gym
            >>> toy = ems_gym.load_scenario("toy")
            >>> changed = toy.replace({"grid.speed_mph": 20}, move_up=True)
            >>> changed.grid.speed_mph, changed.move_up, toy.move_up
            (20.0, True, False)
        """
        return type(self)(**with_overrides(self.keys_given(), {**(overrides or {}), **keys}))

"""Change keys of a scenario that is not yet validated."""

import logging
from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

from ems_gym.support.errors import InputError

_log = logging.getLogger("ems_gym")


def with_overrides(keys: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `keys` with each dotted key set, or removed where its value is None."""
    changed = dict(keys)
    for dotted, value in overrides.items():
        *tables, key = dotted.split(".")
        table = changed
        for name in tables:
            inner = table.get(name, {})
            if isinstance(inner, BaseModel):
                inner = {field: getattr(inner, field) for field in inner.model_fields_set}
            if not isinstance(inner, Mapping):
                raise InputError(f"cannot set {dotted}: {name} is not a table; set {name} itself")
            table[name] = table = dict(inner)
        if value is None:
            table.pop(key, None)
        else:
            table[key] = value
    _drop_homes_if_resized(changed, overrides)
    return changed


def _drop_homes_if_resized(keys: dict[str, Any], overrides: Mapping[str, Any]) -> None:
    homes, fleet = keys.get("home_bases"), overrides.get("ambulances")
    resized = type(fleet) is int and isinstance(homes, list | tuple) and len(homes) != fleet
    if resized and "home_bases" not in overrides:
        del keys["home_bases"]
        _log.warning("home_bases was for another fleet size, so MEXCLP places the fleet")

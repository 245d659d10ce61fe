"""Change keys of a scenario that is not yet validated."""

import logging
from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

from ems_gym.support.errors import InputError, suggestion

_log = logging.getLogger("ems_gym")


def with_overrides(keys: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `keys` with each dotted key set, or removed where its value is None."""
    changed = dict(keys)
    for dotted, value in overrides.items():
        changed = _with_key(changed, dotted.split("."), value, dotted)
    _drop_homes_if_resized(changed, overrides)
    return changed


def _with_key(table: Any, path: list[str], value: Any, dotted: str) -> Any:
    """A copy of `table` with the key at `path` set. A list of tables is entered by their names."""
    key, *rest = path
    table = _as_keys(table)
    if isinstance(table, Mapping):
        changed = dict(table)
        if rest:
            changed[key] = _with_key(table.get(key, {}), rest, value, dotted)
        elif value is None:
            changed.pop(key, None)
        else:
            changed[key] = value
        return changed
    entries = [_as_keys(entry) for entry in table] if isinstance(table, list | tuple) else []
    names = [str(each["name"]) for each in entries if isinstance(each, Mapping) and "name" in each]
    parent = dotted.split(".")[-len(path) - 1]
    if not rest or not names or len(names) < len(entries):
        raise InputError(f"cannot set {dotted}: {parent} is not a table; set {parent} itself")
    if key not in names:
        raise InputError(f"cannot set {dotted}: {parent} has no {key!r}; {suggestion(key, names)}")
    entries[names.index(key)] = _with_key(entries[names.index(key)], rest, value, dotted)
    return entries


def _as_keys(value: Any) -> Any:
    if isinstance(value, BaseModel):
        return {field: getattr(value, field) for field in value.model_fields_set}
    return value


def _drop_homes_if_resized(keys: dict[str, Any], overrides: Mapping[str, Any]) -> None:
    homes, fleet = keys.get("home_bases"), overrides.get("ambulances")
    resized = type(fleet) is int and isinstance(homes, list | tuple) and len(homes) != fleet
    if resized and "home_bases" not in overrides:
        del keys["home_bases"]
        _log.warning("home_bases was for another fleet size, so MEXCLP places the fleet")

"""Find built-in agents and bounds by name: `some-name` is the class of that name in `some_name.py`.

Modules whose names start with an underscore hold shared parts and are not listed.
"""

import inspect
import pkgutil
from collections.abc import Callable
from importlib import import_module
from typing import Any

from ems_gym.support.errors import InputError, suggestion


def names_in(package: str) -> list[str]:
    """The names of the agents or bounds in a package."""
    modules = pkgutil.iter_modules(import_module(package).__path__)
    return sorted(module.name.replace("_", "-") for module in modules if module.name[0] != "_")


def class_named(package: str, name: str) -> Any:
    """The class behind one of `names_in(package)`."""
    module = import_module(f"{package}.{name.replace('-', '_')}")
    classes = (value for value in vars(module).values() if inspect.isclass(value))
    return next(found for found in classes if vars(found).get("name") == name)


def option_defaults(factory: Callable[..., Any]) -> dict[str, Any]:
    """The options of an agent or a bound, which are its keyword-only arguments."""
    parameters = inspect.signature(factory).parameters.values()
    return {each.name: each.default for each in parameters if each.kind is each.KEYWORD_ONLY}


def check_options(name: str, factory: Callable[..., Any], options: dict[str, Any]) -> None:
    """Refuse options that are unknown, and switches that are not true or false."""
    defaults = option_defaults(factory)
    for option, value in options.items():
        if option not in defaults:
            cure = suggestion(option, defaults) if defaults else "it takes none"
            raise InputError(f"{name} has no option {option!r}; {cure}")
        if isinstance(defaults[option], bool) and not isinstance(value, bool):
            raise InputError(f"{name}: option {option!r} is true or false, not {value!r}")

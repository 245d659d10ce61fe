"""Find agents, bounds and scenarios by name: built in, or from outside.

The built-in agent or bound `some-name` is the class of that name in `some_name.py`. Modules whose
names start with an underscore hold shared parts and are not listed. One from outside is a
`module:attribute`, or an entry point of an installed package. It is imported only when it is named.
"""

import inspect
import logging
import pkgutil
import re
import sys
from collections.abc import Callable
from contextlib import redirect_stdout, suppress
from functools import cache
from importlib import import_module, metadata
from typing import Any

from ems_gym.support.errors import InputError, reporting_failure, suggestion
from ems_gym.support.options import import_attribute, is_importable, split_options

_KINDS = ("redeploy", "dispatch")
_log = logging.getLogger("ems_gym")


def installed(group: str) -> metadata.EntryPoints:
    """The entry points that installed packages have in a group, such as `ems_gym.agents`."""
    try:
        return metadata.entry_points(group=group)
    except Exception as error:  # any package's metadata may be damaged
        _log.warning("the entry points of installed packages cannot be read: %r", error)
        return metadata.EntryPoints()


def load_installed(group: str, name: str) -> Any:
    points = {point.value: point for point in installed(group).select(name=name)}
    if len(points) > 1:
        raise InputError(f"{name} is installed as {' and as '.join(points)}; uninstall one")
    (point,) = points.values()
    with reporting_failure(f"{name}: loading {point.value}"), redirect_stdout(sys.stderr):
        return point.load()


_installed_at_first = cache(installed)


@cache
def note_clash(group: str, name: str) -> None:
    """Say, once, if the built-in `name` hides an installed one."""
    for point in _installed_at_first(group).select(name=name):
        _log.warning("%s is built in, so the installed %s needs another name", name, point.value)


class Catalogue:
    """The agents or the bounds. `group` is both their package and their group of entry points."""

    def __init__(self, noun: str) -> None:
        self.noun, self.group = noun, f"ems_gym.{noun}s"

    def names(self, kind: str) -> list[str]:
        """The built-in ones for a kind of scenario."""
        modules = pkgutil.iter_modules(import_module(f"{self.group}.{kind}").__path__)
        return sorted(module.name.replace("_", "-") for module in modules if module.name[0] != "_")

    def kinds_of(self, name: str) -> list[str]:
        """The kinds of scenario for which `name` is built in."""
        return [kind for kind in _KINDS if name in self.names(kind)]

    def find(self, name: str, kind: str) -> Any:
        """The class of a built-in name, or whatever an outside one stands for."""
        if name in self.names(kind):
            note_clash(self.group, name)
            module = import_module(f"{self.group}.{kind}.{name.replace('-', '_')}")
            classes = (value for value in vars(module).values() if inspect.isclass(value))
            return next(found for found in classes if vars(found).get("name") == name)
        if ":" in name:
            return import_attribute(name)
        if name not in (outside := installed(self.group).names):
            cure = suggestion(name, {*self.names(kind), *outside})
            raise InputError(
                f"there is no {self.noun} {name!r}; {cure} (your own is named as module:attribute)"
            )
        return load_installed(self.group, name)

    def split(self, spec: str, kind: str) -> tuple[str, dict[str, Any]]:
        """The name or `module:attribute` that a spec begins with, and the options after it."""
        match = re.fullmatch(r"([^:]+):([\w.]+)(:.*)?", spec, re.S)
        if not match or self._is_flag(match[1], match[2], kind):
            return split_options(spec)
        return f"{match[1]}:{match[2]}", split_options(match[3] or "")[1]

    def is_built_in(self, spec: str, kind: str) -> bool:
        is_ours = self.kinds_of(spec.partition(":")[0])
        return bool(is_ours and self.kinds_of(self.split(spec, kind)[0]))

    def _is_flag(self, name: str, word: str, kind: str) -> bool:
        """Whether `name:word` switches an option on. A module may have the same name."""
        is_known = self.kinds_of(name) or name in installed(self.group).names
        if not (is_known or re.fullmatch(r"\w+(-\w+)+", name)):
            return False
        if not is_importable(name):
            return True
        with suppress(InputError):
            return word in option_defaults(self.find(name, kind))
        return False


def parameters_of(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    try:
        return dict(inspect.signature(function).parameters)
    except (TypeError, ValueError):  # some compiled functions have no signature
        return {}


def option_defaults(factory: Callable[..., Any]) -> dict[str, Any]:
    """The options of an agent or a bound: its arguments, but for those that ems-gym passes."""
    return {
        name: each.default
        for name, each in parameters_of(factory).items()
        if each.kind in (each.KEYWORD_ONLY, each.POSITIONAL_OR_KEYWORD)
        and name not in ("scenario", "observation", "info")
    }


def check_options(name: str, factory: Callable[..., Any], options: dict[str, Any]) -> None:
    """Refuse options that are unknown, and switches that are not true or false."""
    defaults = option_defaults(factory)
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters_of(factory).values())
    for option, value in options.items():
        if option not in defaults and not takes_any:
            cure = suggestion(option, defaults) if defaults else "it takes none"
            raise InputError(f"{name} has no option {option!r}; {cure}")
        if isinstance(defaults.get(option), bool) and not isinstance(value, bool):
            raise InputError(f"{name}: option {option!r} is true or false, not {value!r}")

"""Values as typed on a command line: `KEY=VALUE`, `name:option,key=value`, `module:attribute`."""

import re
import sys
import tomllib
from functools import reduce
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ems_gym.support.errors import InputError
from ems_gym.support.process import search_working_folder

_WORDS = {"": None, "True": True, "False": False}
# An option runs to the next comma that is not inside a list or a string.
_OPTION = re.compile(r"""(?:\[[^=]*\]|"[^"]*"|'[^']*'|[^,])+""")


def parse_value(text: str) -> Any:
    """A TOML value, None for no text, or else the text itself as a bare word."""
    if text.strip() in _WORDS:
        return _WORDS[text.strip()]
    try:
        parsed = tomllib.loads(f"value = {text}")
    except (ValueError, RecursionError):
        return text.strip()
    return parsed["value"] if len(parsed) == 1 else text.strip()


def parse_assignments(assignments: list[str]) -> dict[str, Any]:
    """Turn `["a=1", "grid.speed_mph=20"]` into a dict."""
    values = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip():
            raise InputError(f"{assignment!r} is not KEY=VALUE; for example calls_per_hour=2")
        values[key.strip()] = parse_value(text)
    return values


def split_options(spec: str) -> tuple[str, dict[str, Any]]:
    """Split `name:flag,key=value` into the name and `{"flag": True, "key": value}`."""
    name, _, listed = spec.partition(":")
    items = [item if "=" in item else f"{item}=true" for item in _OPTION.findall(listed)]
    return name, {key.replace("-", "_"): value for key, value in parse_assignments(items).items()}


def is_importable(name: str) -> bool:
    """Whether `import_attribute` would find a top-level module. A plain folder is none."""
    if name in sys.modules or "." in name:
        return name in sys.modules
    spec = find_spec(name) or PathFinder.find_spec(name, [str(Path.cwd())])
    return spec is not None and spec.origin is not None


def import_attribute(reference: str) -> Any:
    """Resolve `module:attribute`. The working folder is searched after the installed packages."""
    module_name, _, attribute = reference.partition(":")
    if not module_name or not attribute:
        raise InputError(f"{reference!r} is not of the form module:attribute")
    search_working_folder()
    try:
        module = import_module(module_name)
    except (Exception, SystemExit) as error:
        dotted = module_name.removesuffix(".py").removeprefix("./").replace("/", ".")
        cure = f"Check that `python -c 'import {dotted}'` works from here"
        raise InputError(
            f"{reference}: importing {module_name!r} failed with {type(error).__name__}: {error}. "
            + (cure if dotted == module_name else f"Name a module, as in {dotted}:{attribute}")
        ) from error
    try:
        return reduce(getattr, attribute.split("."), module)
    except AttributeError as error:
        source = getattr(module, "__file__", None) or "built in"
        raise InputError(
            f"{reference}: {error} ({source}); check the name after the colon, "
            "and rename your module if that is not its file"
        ) from error

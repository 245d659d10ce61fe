"""Read the TOML files that people write by hand: scenarios and training settings."""

import tomllib
from pathlib import Path
from typing import Any

from ems_gym.support.errors import InputError
from ems_gym.support.files import read_text

_CURLY_QUOTES = "\u201c\u201d\u2018\u2019"


def read_toml(path: Path, max_bytes: int) -> dict[str, Any]:
    """The keys of a TOML file. Any fault raises an `InputError` that starts with `path`."""
    text = read_text(path, max_bytes)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        curly = any(quote in text for quote in _CURLY_QUOTES)
        cure = "use straight quotes, not curly ones" if curly else "correct that line"
        raise InputError(f"{path}: not valid TOML: {error}; {cure}") from None

"""Read TOML files, which people write, and JSON files, which carry a format version."""

import json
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


def refuse_newer(written: object, newest_format: int, source: object = None) -> None:
    """Refuse a later release's format. Leave `source` out where a caller names the file."""
    if type(written) is int and written > newest_format:
        message = f"format {written} is newer than this ems-gym reads; upgrade it"
        raise InputError(message if source is None else f"{source}: {message}")


def read_document(path: Path, what: str, newest_format: int, max_bytes: int) -> dict[str, Any]:
    """The JSON object in a file that should hold `what`, unless a later release wrote it."""
    text = read_text(path, max_bytes)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not JSON ({error}); name a file that holds {what}") from None
    written = document.get("format") if isinstance(document, dict) else None
    if type(written) is not int or written < 1:
        raise InputError(f"{path}: has no format number; name a file that holds {what}")
    refuse_newer(written, newest_format, path)
    return document

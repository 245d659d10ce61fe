"""Find what a user could edit in an object that others share."""

import numpy as np


def editable_parts(value, path="", seen=None):
    """The arrays, dicts, lists and sets that public attributes lead to and that take an edit."""
    seen = {} if seen is None else seen
    if id(value) in seen or isinstance(value, type):
        return {}
    seen[id(value)] = value
    if isinstance(value, np.ndarray):
        return {path: value} if value.flags.writeable else {}
    if isinstance(value, dict):
        parts = value.items()
    elif isinstance(value, tuple | list | set):
        parts = zip(getattr(value, "_fields", range(len(value))), value, strict=True)
    else:
        parts = [item for item in getattr(value, "__dict__", {}).items() if item[0][0] != "_"]
    found = {path: value} if _takes_edits(value) else {}
    for name, part in parts:
        found |= editable_parts(part, f"{path}.{name}", seen)
    return found


def _takes_edits(value):
    if not isinstance(value, dict):
        return isinstance(value, list | set)
    try:
        value.update({})
    except TypeError:
        return False
    return True

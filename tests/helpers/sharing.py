"""Find what a user could edit in an object that others share."""

import numpy as np


def editable_parts(value, path=""):
    """The paths of the arrays, dicts, lists and sets under `value` that take an edit."""
    if isinstance(value, np.ndarray):
        return [path] * value.flags.writeable
    if isinstance(value, list | set):
        return [path]
    if isinstance(value, dict):
        try:
            value.update({})
        except TypeError:
            parts = value.items()
        else:
            return [path]
    elif isinstance(value, tuple):
        parts = zip(getattr(value, "_fields", range(len(value))), value, strict=True)
    else:
        parts = [item for item in getattr(value, "__dict__", {}).items() if item[0][0] != "_"]
    return [found for name, part in parts for found in editable_parts(part, f"{path}.{name}")]

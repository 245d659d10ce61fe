"""Arrays and dicts that refuse edits, for whatever is shared or is known by a fingerprint."""

from typing import Any, NoReturn, TypeVar, cast

import numpy as np

Value = TypeVar("Value")


class FrozenDict(dict[Any, Any]):
    """A dict that refuses edits. Its copies and pickles are ordinary dicts."""

    def _refuse(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise TypeError("a scenario cannot be edited; make a changed copy with its `replace`")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


def frozen(value: Value) -> Value:
    """`value`, with the arrays and dicts in it made read-only. It enters dicts and named tuples.

    Arrays are not copied, so give only those that no one else means to write to.
    """
    if isinstance(value, np.ndarray):
        for array in (value.base, value):
            if isinstance(array, np.ndarray):
                array.setflags(write=False)
        return cast(Value, value.view())  # whose flag cannot be set back
    if isinstance(value, dict):
        return cast(Value, FrozenDict({key: frozen(inner) for key, inner in value.items()}))
    if isinstance(value, tuple) and hasattr(value, "_make"):
        return value._make(map(frozen, value))
    return value


def reduce_frozen(record: Any) -> tuple[Any, ...]:
    """The `__reduce__` of a named tuple whose copies and pickles are to be frozen too.

    numba would otherwise compile each kernel a second time, for arrays that can be written to.
    """
    return _rebuilt, (type(record), *record)


def _rebuilt(kind: Any, *fields: Any) -> Any:
    return frozen(kind(*fields))

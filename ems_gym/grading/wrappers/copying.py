"""Deep copies of a wrapper's state, in which its environment is replaced by another.

Many wrappers keep a function that reads their environment. `copy.deepcopy` would leave it reading
the original, so functions are copied too, with the variables that they enclose.
"""

import copy
import inspect
from contextlib import suppress
from dataclasses import dataclass
from types import CellType, FunctionType
from typing import Any

from ems_gym.grading.generators import copy_memo

Memo = dict[Any, Any]  # as in `copy.deepcopy`: what replaces an object, by its id


@dataclass(frozen=True)
class Link:
    """Stands for a layer, or an attribute of one. Its copy is that of the memo's `"layers"`."""

    depth: int
    attribute: str | None = None

    def __deepcopy__(self, memo: Memo) -> Any:
        layer = memo["layers"][self.depth]
        return layer if self.attribute is None else getattr(layer, self.attribute)


def copied_state(state: dict[str, Any], replacements: Memo) -> dict[str, Any]:
    """A copy of an object's attributes. Those that do not copy, such as open files, are shared."""
    memo = copy_memo() | replacements
    return {name: _copied(value, memo, replacements) for name, value in state.items()}


def _copied(value: Any, memo: Memo, replacements: Memo) -> Any:
    if id(value) in memo:
        return memo[id(value)]
    if inspect.isfunction(value):
        return _copied_function(value, memo, replacements)
    if inspect.ismethod(value) and isinstance(owner := memo.get(id(value.__self__)), Link):
        return Link(owner.depth, value.__name__)
    attempt = dict(memo)  # a failure would leave half-made copies in it
    try:
        result = copy.deepcopy(value, attempt)
    except Exception:
        return value
    memo.update(attempt)
    return result


def _copied_function(function: Any, memo: Memo, replacements: Memo) -> Any:
    names = function.__globals__
    linked = {
        name: _copied(names[name], memo, replacements)
        for name in function.__code__.co_names
        if name in names and (isinstance(names[name], Link) or id(names[name]) in replacements)
    }
    if not (linked or function.__closure__ or function.__defaults__):
        return function
    originals = function.__closure__ or ()
    cells = tuple(memo.setdefault(id(cell), CellType()) for cell in originals)
    result = FunctionType(function.__code__, names | linked if linked else names, closure=cells)
    memo[id(function)], result.__kwdefaults__ = result, function.__kwdefaults__
    result.__defaults__ = tuple(_copied(v, memo, replacements) for v in function.__defaults__ or ())
    for cell, original in zip(cells, originals, strict=True):
        with suppress(ValueError):  # the variable is not yet assigned
            cell.cell_contents = _copied(original.cell_contents, memo, replacements)
    return result

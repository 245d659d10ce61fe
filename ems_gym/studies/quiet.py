"""Keep the many short solves of a study from each reporting progress."""

from collections.abc import Callable
from contextvars import Context
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def quietly(
    work: Callable[Arguments, Result], *arguments: Arguments.args, **keys: Arguments.kwargs
) -> Result:
    """Call `work` in an empty context, where nobody has asked to see progress."""
    return Context().run(work, *arguments, **keys)

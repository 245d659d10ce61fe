"""Keep the many short solves of a study from each reporting progress."""

from collections.abc import Callable
from contextvars import Context
from typing import TypeVar

Result = TypeVar("Result")


def quietly(work: Callable[..., Result], *arguments: object) -> Result:
    """Call `work` in an empty context, where nobody has asked to see progress."""
    return Context().run(work, *arguments)

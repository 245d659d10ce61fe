"""Errors that a user can cure. The command line prints them without a traceback."""

import re
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from importlib import import_module
from types import ModuleType

# Control characters but for tab and line feed, and those that reorder text.
_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


class InputError(ValueError):
    """A file, an argument or an agent is unusable. The message names the cause and the cure.

    Example:
        >>> import ems_gym
        >>> try:
        ...     ems_gym.grade("toy", episodes=1)
        ... except ems_gym.InputError as error:
        ...     print(error)
        episodes must be a whole number from 2 to 1,000,000, not 1
    """


class NotApplicable(InputError):
    """A bound or an agent does not hold under a scenario's rules, or is out of reach there.

    Example:
        >>> import ems_gym
        >>> try:
        ...     ems_gym.make_bound("coverage", "congested")
        ... except ems_gym.NotApplicable as reason:
        ...     print(reason)
        coverage is a bound for redeploy scenarios only
    """


def suggestion(word: str, known: Iterable[str]) -> str:
    """Point from a misspelt word to the nearest known one, or else list them all."""
    choices = sorted(known)
    nearest = get_close_matches(word.lower(), choices, n=1, cutoff=0.5)
    return f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(choices)}"


def brief(value: object, width: int = 60) -> str:
    """A value's repr on one line, cut to fit in a message."""
    text = " ".join(repr(value).split())
    return text if len(text) <= width else text[: width - 3] + "..."


def inert(text: str) -> str:
    """Text that a terminal shows and does not obey: control characters are spelled out."""
    return _CONTROLS.sub(lambda match: ascii(match[0])[1:-1], text)


def failure(error: BaseException) -> str:
    """What a user's code raised, and where."""
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {error} ({place.filename}, line {place.lineno})"


@contextmanager
def reporting_failure(what: str, is_users: bool = True) -> Iterator[None]:
    """Turn whatever a user's code raises into an `InputError`."""
    try:
        yield
    except (Exception, SystemExit) as error:
        if isinstance(error, InputError) or not is_users:
            raise
        raise InputError(f"{what} raised {failure(error)}") from error


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"this needs the {extra!r} extra ({error}). "
            f'Install it from a clone of ems-gym with: pip install ".[{extra}]"'
        ) from error

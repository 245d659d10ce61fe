"""What a user may say about a call log, where the log does not say it itself."""

import codecs
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from zoneinfo import ZoneInfo

from ems_gym.support.checks import real_number
from ems_gym.support.errors import InputError, brief

DEFAULT_NODES = 400
MAX_NODES = 5_000
DEFAULT_SPEED_MPH = 25.0
DEFAULT_THRESHOLD_MINUTES = 9.0


@dataclass(frozen=True)
class LogOptions:
    """Each field is the flag of `ems-gym import city` with that name; `columns` is `--column`."""

    columns: Mapping[str, str] = field(default_factory=dict)
    where: Sequence[str] = ()
    since: str | None = None
    until: str | None = None
    date_order: str | None = None
    coordinate_order: str | None = None
    timezone: str | None = None
    encoding: str | None = None
    max_miles: float | None = None

    def __post_init__(self) -> None:
        if isinstance(self.where, str):
            object.__setattr__(self, "where", (self.where,))
        check_choice("--date-order", self.date_order, ("dmy", "mdy", "ymd"))
        check_choice("--coordinate-order", self.coordinate_order, ("lat-lon", "lon-lat"))
        if self.max_miles is not None:
            real_number("--max-miles", self.max_miles, 0)
        for flag, value, understand, example in (
            ("--since", self.since, date.fromisoformat, "2020-02-04"),
            ("--until", self.until, date.fromisoformat, "2020-02-17"),
            ("--timezone", self.timezone, ZoneInfo, "America/Los_Angeles"),
            ("--encoding", self.encoding, _text_codec, "cp1250"),
        ):
            try:
                if value is not None:
                    understand(value)
            except (ValueError, LookupError, OSError):
                raise InputError(
                    f"{flag} {brief(value)} is not understood; give one like {example}"
                ) from None


def _text_codec(name: str) -> codecs.CodecInfo:
    "".encode(name)  # refuses codecs that are not for text
    return codecs.lookup(name)


def check_choice(flag: str, value: str | None, choices: Sequence[str]) -> None:
    if value is not None and value not in choices:
        raise InputError(f"{flag} must be {' or '.join(choices)}, not {brief(value)}")

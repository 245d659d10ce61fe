"""What a user may say about a call log, where the log does not say it itself."""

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
    """How to read a call log, and which of its rows to keep.

    Each attribute is the flag of `ems-gym import city` with that name.

    Attributes:
        columns: The column's name for a role, as in `{"time": "Alarm"}`; the flag is `--column`. An
            empty name leaves the role unused.
        where: Conditions that a row must all meet, as in `["Type=Medical"]`.
        since: The first day to keep, as YYYY-MM-DD.
        until: The last day to keep, as YYYY-MM-DD.
        date_order: "dmy", "mdy" or "ymd", for dates that could be read in several ways.
        coordinate_order: "lat-lon" or "lon-lat", for pairs that could be either way round.
        timezone: The city's zone, such as "Europe/Oslo", for times in UTC or with an offset.
        encoding: The encoding of files that are not Unicode. None means cp1252.
        max_miles: Calls farther than this from every base are dropped. None means 25, or ten times
            the median distance if that is more.

    Example:
        >>> from ems_gym.importers.city import LogOptions
        >>> LogOptions(columns={"time": "Alarm"}, where="Type=Medical", date_order="dmy").where
        ('Type=Medical',)
    """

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
            ("--encoding", self.encoding, "".encode, "cp1250"),  # also refuses non-text codecs
        ):
            try:
                if value is not None:
                    understand(value)
            except (ValueError, LookupError, OSError):
                raise InputError(
                    f"{flag} {brief(value)} is not understood; give one like {example}"
                ) from None


def check_choice(flag: str, value: str | None, choices: Sequence[str]) -> None:
    if value is not None and value not in choices:
        raise InputError(f"{flag} must be {' or '.join(choices)}, not {brief(value)}")

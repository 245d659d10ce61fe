"""What a user may say about a call log and its model, where the log does not say it itself."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from os import PathLike
from zoneinfo import ZoneInfo

from ems_gym.importers.maps.projection import coordinate_system
from ems_gym.scenario.limits import MAX_AMBULANCES, MAX_MINUTES
from ems_gym.support.checks import real_number, whole_number
from ems_gym.support.errors import InputError, brief

DEFAULT_NODES = 400
MAX_NODES = 5_000
DEFAULT_SPEED_MPH = 25.0
DEFAULT_THRESHOLD_MINUTES = 9.0
TABLES = ("calls", "bases", "hospitals", "zones", "travel_times")


@dataclass(frozen=True)
class LogOptions:
    """How to read a call log, and which of its rows to keep.

    Each attribute is the flag of `ems-gym import city` with that name.

    Attributes:
        columns: The column's name for a role, as in `{"time": "Alarm"}`; the flag is `--column`. An
            empty name leaves the role unused.
        where: Conditions that a row must all meet, as in `["Type=Medical"]`. One like
            `"bases.Status=Open"` is for the list of bases or of hospitals.
        since: The first day to keep, as YYYY-MM-DD.
        until: The last day to keep, as YYYY-MM-DD.
        date_order: "dmy", "mdy" or "ymd", for dates that could be read in several ways.
        coordinate_order: "lat-lon" or "lon-lat", for pairs that could be either way round.
        timezone: The city's zone, such as "Europe/Oslo", for times in UTC or with an offset.
        encoding: The encoding of files that are not Unicode. None means cp1252.
        max_miles: Calls farther than this from every base are dropped. None means 25, or ten times
            the median distance if that is more.
        crs: The system of coordinates that are not degrees, such as "EPSG:27700", for files that
            do not name their own.
        zones: A table of zones, such as postcodes, and their places, for rows that give a zone.
        sheets: The sheet or layer that holds a table, as in `{"calls": "2020"}`; the flag is
            `--sheet`. The keys are "calls", "bases", "hospitals", "zones" and "travel_times".
        available_at_base: Whether the log's `available` comes only after the drive back to base.
            None means that `import_city` fits it, and that a replay takes it as false.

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
    crs: str | None = None
    zones: str | PathLike[str] | None = None
    sheets: Mapping[str, str] = field(default_factory=dict)
    available_at_base: bool | None = None

    def __post_init__(self) -> None:
        if isinstance(self.where, str):
            object.__setattr__(self, "where", (self.where,))
        check_choice("--date-order", self.date_order, ("dmy", "mdy", "ymd"))
        check_choice("--coordinate-order", self.coordinate_order, ("lat-lon", "lon-lat"))
        for kind in self.sheets:
            check_choice("the table of --sheet", kind, TABLES)
        if self.crs is not None:
            coordinate_system(self.crs)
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


@dataclass(frozen=True)
class FitOptions:
    """The arguments of `import_city` that concern the model. None leaves a part to be fitted."""

    nodes: int
    ambulances: int | None
    threshold_minutes: float | None
    speed_mph: float | None
    distance: str | None
    high_priority: str | None
    dispatch_delay_minutes: float | None
    chute_minutes: float | None
    startup_minutes: float | None
    travel_scale: float | None
    when_all_busy: str | None
    en_route_dispatch: bool | None
    available_at_base: bool | None
    priorities: bool
    plain: bool
    tune_homes: bool

    def __post_init__(self) -> None:
        whole_number("--nodes", self.nodes, 1, MAX_NODES)
        check_choice("--distance", self.distance, ("manhattan", "straight"))
        check_choice("--when-all-busy", self.when_all_busy, ("lose", "queue"))
        if self.ambulances is not None:
            whole_number("--ambulances", self.ambulances, 1, MAX_AMBULANCES)
        for flag, value, least, most in (
            ("--threshold-minutes", self.threshold_minutes, 0, MAX_MINUTES),
            ("--speed-mph", self.speed_mph, 1, 1000),
            ("--dispatch-delay-minutes", self.dispatch_delay_minutes, 0, 720),
            ("--chute-minutes", self.chute_minutes, 0, 720),
            ("--startup-minutes", self.startup_minutes, 0, 720),
            ("--travel-scale", self.travel_scale, 0.01, 100),
        ):
            if value is not None:
                real_number(flag, value, least, most)

    @property
    def fixes_speed(self) -> bool:
        """Whether travel times are as given, with nothing about them fitted."""
        return self.speed_mph is not None or self.travel_scale is not None


def check_choice(flag: str, value: str | None, choices: Sequence[str]) -> None:
    if value is not None and value not in choices:
        raise InputError(f"{flag} must be {' or '.join(choices)}, not {brief(value)}")

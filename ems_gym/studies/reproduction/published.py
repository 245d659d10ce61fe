"""The values of Tables 4.1 to 4.3 and 5.1 to 5.5 in Chong (2016), and what they were run on."""

from typing import Any, NamedTuple

MEXCLP, OPTIMAL = "mexclp", "exact"
LOSS, PERFECT_INFO = "loss-system:published", "perfect-information"
FULL, TIME, BASE = "penalized-full", "penalized-time", "penalized-base"


class PublishedRow(NamedTuple):
    city: str  # a shipped scenario, or "edmonton" or "melbourne"
    ambulances: int
    calls_per_hour: float
    values: tuple[float, ...]  # in the order of its table's `measures`

    @property
    def scenario_keys(self) -> dict[str, Any]:
        """The scenario keys that this row sets."""
        return {"ambulances": self.ambulances, "calls_per_hour": self.calls_per_hour}


class PublishedTable(NamedTuple):
    number: str
    subject: str
    measures: tuple[str, ...]
    rows: tuple[PublishedRow, ...]
    note: str = ""

    @property
    def discrete(self) -> bool:
        """Chapter 5 runs in steps of a minute, and chapter 4 in continuous time."""
        return self.number.startswith("5")


_CITIES = [
    f"synthetic-{peaks}-{dispersion}"
    for peaks in (1, 2, 5)
    for dispersion in ("low", "medium", "high")
]
# Table 4.3, city by city, with 7 and with 10 ambulances.
# fmt: off
_WITH_7 = (
    (0.918, 0.972, 0.996), (0.869, 0.949, 0.993), (0.825, 0.926, 0.990),
    (0.928, 0.979, 0.996), (0.852, 0.967, 0.991), (0.799, 0.953, 0.985),
    (0.859, 0.960, 0.995), (0.853, 0.956, 0.995), (0.836, 0.946, 0.993),
)
_WITH_10 = (
    (0.939, 0.985, 0.998), (0.895, 0.973, 0.997), (0.857, 0.961, 0.995),
    (0.919, 0.988, 0.996), (0.898, 0.982, 0.995), (0.880, 0.975, 0.993),
    (0.878, 0.979, 0.995), (0.874, 0.977, 0.995), (0.861, 0.971, 0.994),
)
# fmt: on

TABLES = (
    PublishedTable(
        "4.1",
        "A small city",
        (MEXCLP, LOSS, PERFECT_INFO),
        (
            PublishedRow("small-city", 4, 2, (0.807, 0.838, 0.963)),
            PublishedRow("small-city", 4, 3, (0.686, 0.746, 0.909)),
        ),
    ),
    PublishedTable(
        "4.2",
        "Edmonton and Melbourne",
        (MEXCLP, LOSS, PERFECT_INFO),
        (
            PublishedRow("edmonton", 16, 6, (0.802, 0.853, 0.854)),
            PublishedRow("edmonton", 16, 8, (0.771, 0.849, 0.856)),
            PublishedRow("melbourne", 97, 32, (0.844, 0.888, 0.887)),
            PublishedRow("melbourne", 97, 40, (0.824, 0.887, 0.886)),
        ),
        "Some demand is out of every base's reach, which caps all three values: the published "
        "shares are 0.144 in Edmonton and 0.112 in Melbourne.",
    ),
    PublishedTable(
        "4.3",
        "Nine cities",
        (MEXCLP, LOSS, PERFECT_INFO),
        (
            *(PublishedRow(city, 7, 3, row) for city, row in zip(_CITIES, _WITH_7, strict=True)),
            *(PublishedRow(city, 10, 6, row) for city, row in zip(_CITIES, _WITH_10, strict=True)),
        ),
        "Systems 1 to 9 are taken to be ordered by their number of peaks, then by dispersion.",
    ),
    PublishedTable(
        "5.1",
        "A toy system",
        (OPTIMAL, LOSS, PERFECT_INFO, FULL),
        (
            PublishedRow("toy", 1, 0.2, (0.644, 0.649, 0.849, 0.849)),
            PublishedRow("toy", 1, 0.3, (0.619, 0.627, 0.845, 0.832)),
            PublishedRow("toy", 2, 0.75, (0.907, 0.907, 0.963, 0.958)),
            PublishedRow("toy", 2, 1.5, (0.807, 0.817, 0.902, 0.902)),
        ),
        "The optimum is that of closest dispatch, which the published values fit. The published "
        "penalized values differ from those of Table 5.2.",
    ),
    PublishedTable(
        "5.2",
        "Three penalties on the toy system",
        (OPTIMAL, LOSS, PERFECT_INFO, FULL, TIME, BASE),
        (
            PublishedRow("toy", 1, 0.2, (0.644, 0.649, 0.849, 0.846, 0.849, 0.666)),
            PublishedRow("toy", 1, 0.3, (0.619, 0.627, 0.845, 0.839, 0.832, 0.672)),
            PublishedRow("toy", 2, 0.75, (0.907, 0.907, 0.963, 0.963, 0.958, 0.944)),
            PublishedRow("toy", 2, 1.5, (0.807, 0.817, 0.902, 0.902, 0.884, 0.858)),
        ),
        "Here a penalty's coefficients change by the hour, where the published ones change by the "
        "minute.",
    ),
    PublishedTable(
        "5.3",
        "Three penalties on a small city",
        (MEXCLP, LOSS, PERFECT_INFO, FULL, TIME, BASE),
        (
            PublishedRow("small-city", 4, 2, (0.810, 0.843, 0.965, 0.965, 0.958, 0.952)),
            PublishedRow("small-city", 4, 3, (0.691, 0.752, 0.911, 0.890, 0.871, 0.869)),
        ),
        "The published table is headed with 1 ambulance; the text has 4.",
    ),
    PublishedTable(
        "5.4",
        "Districts that cannot cover each other",
        (MEXCLP, LOSS, PERFECT_INFO, BASE),
        (
            PublishedRow("islands", 5, 1, (0.602, 0.650, 0.944, 0.708)),
            PublishedRow("islands", 5, 2, (0.502, 0.572, 0.934, 0.658)),
            PublishedRow("islands", 7, 2, (0.707, 0.758, 0.978, 0.864)),
            PublishedRow("islands", 7, 3, (0.620, 0.701, 0.971, 0.806)),
        ),
    ),
    PublishedTable(
        "5.5",
        "A coarse Edmonton",
        (MEXCLP, LOSS, PERFECT_INFO, BASE),
        (
            PublishedRow("edmonton", 16, 6, (0.901, 0.927, 0.926, 0.926)),
            PublishedRow("edmonton", 16, 8, (0.879, 0.927, 0.928, 0.928)),
            PublishedRow("edmonton", 16, 10, (0.844, 0.923, 0.928, 0.928)),
        ),
        "The last published column is headed p = 1/10; 10 calls an hour is p = 1/6.",
    ),
)

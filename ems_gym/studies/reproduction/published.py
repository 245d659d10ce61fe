"""The values of Tables 4.1 to 4.3 and 5.1 to 5.5 in Chong (2016), and what they were run on."""

from typing import NamedTuple

LOWER, OPTIMAL = "mexclp", "exact"
LOSS, HINDSIGHT = "loss-system:published", "perfect-information"
FULL, TIME, BASE = "penalized-full", "penalized-time", "penalized-base"


class System(NamedTuple):
    city: str  # a shipped scenario, or "edmonton" or "melbourne"
    ambulances: int
    calls_per_hour: float
    values: tuple[float, ...]  # in the order of its table's `measures`


class Table(NamedTuple):
    number: str
    subject: str
    measures: tuple[str, ...]
    systems: tuple[System, ...]
    note: str = ""

    @property
    def discrete(self) -> bool:
        """Chapter 5 runs in steps of a minute, and chapter 4 in continuous time."""
        return self.number.startswith("5")


_NINE = [
    f"synthetic-{peaks}-{spread}" for peaks in (1, 2, 5) for spread in ("low", "medium", "high")
]
# fmt: off
_NINE_WITH_7 = (
    (0.918, 0.972, 0.996), (0.869, 0.949, 0.993), (0.825, 0.926, 0.990),
    (0.928, 0.979, 0.996), (0.852, 0.967, 0.991), (0.799, 0.953, 0.985),
    (0.859, 0.960, 0.995), (0.853, 0.956, 0.995), (0.836, 0.946, 0.993),
)
_NINE_WITH_10 = (
    (0.939, 0.985, 0.998), (0.895, 0.973, 0.997), (0.857, 0.961, 0.995),
    (0.919, 0.988, 0.996), (0.898, 0.982, 0.995), (0.880, 0.975, 0.993),
    (0.878, 0.979, 0.995), (0.874, 0.977, 0.995), (0.861, 0.971, 0.994),
)
# fmt: on

TABLES = (
    Table(
        "4.1",
        "A small city",
        (LOWER, LOSS, HINDSIGHT),
        (
            System("small-city", 4, 2, (0.807, 0.838, 0.963)),
            System("small-city", 4, 3, (0.686, 0.746, 0.909)),
        ),
    ),
    Table(
        "4.2",
        "Edmonton and Melbourne",
        (LOWER, LOSS, HINDSIGHT),
        (
            System("edmonton", 16, 6, (0.802, 0.853, 0.854)),
            System("edmonton", 16, 8, (0.771, 0.849, 0.856)),
            System("melbourne", 97, 32, (0.844, 0.888, 0.887)),
            System("melbourne", 97, 40, (0.824, 0.887, 0.886)),
        ),
        "Some demand is out of every base's reach, which caps all three values: the published "
        "shares are 0.144 in Edmonton and 0.112 in Melbourne.",
    ),
    Table(
        "4.3",
        "Nine cities",
        (LOWER, LOSS, HINDSIGHT),
        (
            *(System(city, 7, 3, row) for city, row in zip(_NINE, _NINE_WITH_7, strict=True)),
            *(System(city, 10, 6, row) for city, row in zip(_NINE, _NINE_WITH_10, strict=True)),
        ),
        "Systems 1 to 9 are taken to be ordered by their number of peaks, then by dispersion.",
    ),
    Table(
        "5.1",
        "A toy system",
        (OPTIMAL, LOSS, HINDSIGHT, FULL),
        (
            System("toy", 1, 0.2, (0.644, 0.649, 0.849, 0.849)),
            System("toy", 1, 0.3, (0.619, 0.627, 0.845, 0.832)),
            System("toy", 2, 0.75, (0.907, 0.907, 0.963, 0.958)),
            System("toy", 2, 1.5, (0.807, 0.817, 0.902, 0.902)),
        ),
        "The optimum is that of closest dispatch, which the published values fit. The published "
        "penalized values differ from those of Table 5.2.",
    ),
    Table(
        "5.2",
        "Three penalties on the toy system",
        (OPTIMAL, LOSS, HINDSIGHT, FULL, TIME, BASE),
        (
            System("toy", 1, 0.2, (0.644, 0.649, 0.849, 0.846, 0.849, 0.666)),
            System("toy", 1, 0.3, (0.619, 0.627, 0.845, 0.839, 0.832, 0.672)),
            System("toy", 2, 0.75, (0.907, 0.907, 0.963, 0.963, 0.958, 0.944)),
            System("toy", 2, 1.5, (0.807, 0.817, 0.902, 0.902, 0.884, 0.858)),
        ),
        "Here a penalty's coefficients change by the hour, where the published ones change by the "
        "minute.",
    ),
    Table(
        "5.3",
        "Three penalties on a small city",
        (LOWER, LOSS, HINDSIGHT, FULL, TIME, BASE),
        (
            System("small-city", 4, 2, (0.810, 0.843, 0.965, 0.965, 0.958, 0.952)),
            System("small-city", 4, 3, (0.691, 0.752, 0.911, 0.890, 0.871, 0.869)),
        ),
        "The published table is headed with 1 ambulance; the text has 4.",
    ),
    Table(
        "5.4",
        "Districts that cannot cover each other",
        (LOWER, LOSS, HINDSIGHT, BASE),
        (
            System("islands", 5, 1, (0.602, 0.650, 0.944, 0.708)),
            System("islands", 5, 2, (0.502, 0.572, 0.934, 0.658)),
            System("islands", 7, 2, (0.707, 0.758, 0.978, 0.864)),
            System("islands", 7, 3, (0.620, 0.701, 0.971, 0.806)),
        ),
    ),
    Table(
        "5.5",
        "A coarse Edmonton",
        (LOWER, LOSS, HINDSIGHT, BASE),
        (
            System("edmonton", 16, 6, (0.901, 0.927, 0.926, 0.926)),
            System("edmonton", 16, 8, (0.879, 0.927, 0.928, 0.928)),
            System("edmonton", 16, 10, (0.844, 0.923, 0.928, 0.928)),
        ),
        "The last published column is headed p = 1/10; 10 calls an hour is p = 1/6.",
    ),
)

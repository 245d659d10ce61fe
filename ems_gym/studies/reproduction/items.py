"""What a figure or a table is given, and what it hands back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.studies.reproduction.store import Store

if TYPE_CHECKING:
    from matplotlib.figure import Figure

EXACT = "Exact reproduction"
CLAIM_HEADINGS = ("Quantity", "Published", "Here")


@dataclass(frozen=True)
class Run:
    store: Store
    quick: bool
    seed: int
    jobs: int
    cities: dict[str, RedeployScenario]  # those that the user named, by the city they stand for


@dataclass(frozen=True)
class Findings:
    basis: str  # EXACT, or the result of `stand_in`
    rows: Sequence[dict[str, Any]]  # of the CSV
    comparison: Sequence[Sequence[str]]  # with the published values, under `headings`
    figure: "Figure | None" = None
    notes: Sequence[str] = ()
    headings: Sequence[str] = CLAIM_HEADINGS


@dataclass(frozen=True)
class Item:
    key: str  # "figure-3.1" or "table-4.1"
    subject: str
    build: Callable[[Run], Findings]

    @property
    def name(self) -> str:
        return self.key.replace("-", " ").title()


def stand_in(*names: str) -> str:
    return f"Stand-in city: {', '.join(dict.fromkeys(names))}"

"""What a figure or a table is given, and what it hands back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.studies.reproduction.store import WorkStore

if TYPE_CHECKING:
    from matplotlib.figure import Figure

EXACT = "Exact reproduction"
CLAIM_HEADINGS = ("Quantity", "Published", "Here")


@dataclass(frozen=True)
class RunContext:
    """The settings of a reproduction, and the store of its finished work."""

    store: WorkStore
    quick: bool
    seed: int
    jobs: int
    cities: dict[str, RedeployScenario]  # those that the user named, by the city they replace


@dataclass(frozen=True)
class Findings:
    """What an item computed, and how that compares with the dissertation."""

    basis: str  # EXACT, or the result of `basis_on_cities`
    rows: Sequence[dict[str, Any]]  # of the CSV
    comparison: Sequence[Sequence[str]]  # with the published values, under `headings`
    figure: "Figure | None" = None
    notes: Sequence[str] = ()
    headings: Sequence[str] = CLAIM_HEADINGS


@dataclass(frozen=True)
class Item:
    """One figure or table of the dissertation."""

    key: str  # "figure-3.1" or "table-4.1"
    subject: str
    build: Callable[[RunContext], Findings]

    @property
    def name(self) -> str:
        return self.key.replace("-", " ").title()


def basis_on_cities(*names: str) -> str:
    """The `basis` of an item that ran on other maps than the dissertation's."""
    return f"Stand-in city: {', '.join(dict.fromkeys(names))}"

"""Curves of reward against vehicle mix, which chapter 3's and appendix B's figures share."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from ems_gym.scenario.dispatch import DispatchScenario
from ems_gym.scenario.loading import load_kind
from ems_gym.studies.deployment import DeploymentIP
from ems_gym.studies.reproduction.items import RunContext
from ems_gym.studies.vehicle_mix import (
    ALS_COST,
    BLS_COST,
    Mix,
    affordable_fleets,
    evaluate_mix,
    systems_for,
)
from ems_gym.support.progress import track

Curve = list[Mix]

FULL_BUDGET, HALF_BUDGET = 87.5, 43.75
ALS_COSTS = (1.05, 1.15, 1.25, 1.35, 1.45)
QUICK_STEP = 12


def toronto(queue: bool = False) -> DispatchScenario:
    return load_kind(DispatchScenario, "toronto-queue" if queue else "toronto")


def curve(
    run: RunContext,
    model: str,
    budget: float,
    als_cost: float = ALS_COST,
    program: DeploymentIP | None = None,
) -> Curve:
    """Every mix of a budget. A quick run tries one in `QUICK_STEP` under the programs."""
    system = toronto(queue=model == "extended-mdp")
    step = QUICK_STEP if run.quick and program else 1
    fleets = affordable_fleets(budget, als_cost, BLS_COST, step)

    def compute() -> list[dict[str, Any]]:
        systems = track(systems_for(model, system, fleets), f"Valuing mixes under {model}")
        return [asdict(evaluate_mix(model, each, program)) for each in systems]

    where = program and (program.area.scenario.fingerprint, program.arrival_scale)
    rows = run.store.once(model, (system.fingerprint, fleets, where), compute)
    return [Mix(**row) for row in rows]


def plot_points(curves: Mapping[str, Curve]) -> dict[str, list[tuple[float, float]]]:
    return {label: [(m.als, m.reward_per_hour) for m in mixes] for label, mixes in curves.items()}


def csv_rows(curves: Mapping[str, Curve]) -> list[dict[str, Any]]:
    return [{"curve": label, **asdict(each)} for label, mixes in curves.items() for each in mixes]


def best_of(mixes: Curve) -> Mix:
    return max(mixes, key=lambda each: each.reward_per_hour)


def best_and_all_als(mixes: Curve) -> str:
    """The best mix in words, and how far behind it the mix with the most ALS units is."""
    best = best_of(mixes)
    behind = 1 - mixes[-1].reward_per_hour / best.reward_per_hour
    return f"({best.als}, {best.bls}) earns {best.reward_per_hour:.3f}; all-ALS {behind:.2%} less"


def differences(first: Curve, second: Curve) -> dict[int, float]:
    """The first curve's reward less the second's, by the numbers of ALS units that both have."""
    other = {each.als: each.reward_per_hour for each in second}
    return {m.als: m.reward_per_hour - other[m.als] for m in first if m.als in other}


def range_text(first: Curve, second: Curve) -> str:
    """The range of `differences` in words."""
    found = differences(first, second).values()
    return f"{min(found):+.3f} to {max(found):+.3f} an hour"

"""Sections 3.4 and B.1.6: the vehicle mix under the two MDPs."""

import itertools
from typing import Any

from ems_gym.plots.curves import Panel, draw_contours, draw_curves, mix_panels
from ems_gym.solvers.dispatch import solve
from ems_gym.studies.quiet import quietly
from ems_gym.studies.reproduction.items import EXACT, Findings, Item, RunContext
from ems_gym.studies.reproduction.mix_curves import (
    ALS_COSTS,
    FULL_BUDGET,
    HALF_BUDGET,
    best_and_all_als,
    best_of,
    csv_rows,
    curve,
    differences,
    plot_points,
    range_text,
    toronto,
)
from ems_gym.support.progress import track

# Each budget's all-ALS fleet: the published service level and utilization, in the printed order.
_BUDGETS = {
    48.75: ("0.990", "0.846"),
    46.25: ("0.980", "0.808"),
    43.75: ("0.965", "0.779"),
    41.25: ("0.943", "0.749"),
    37.5: ("0.898", "0.717"),
}
REWARDS = tuple((2 + 4 * step) / 100 for step in range(25))


def _full_budget(run: RunContext) -> Findings:
    curves, system = {"MDP": curve(run, "mdp", FULL_BUDGET)}, toronto()
    ceiling = system.high_per_hour * system.rewards.high_als
    ceiling += system.low_per_hour * system.rewards.low
    lowest = min(each.reward_per_hour for each in curves["MDP"] if each.als >= 20)
    comparison = [
        ("Reward an hour if no call is missed", "15.96", f"{ceiling:.2f}"),
        ("Largest shortfall with 20 or more ALS", "within 0.1%", f"{1 - lowest / ceiling:.4%}"),
    ]
    figure = draw_curves(mix_panels(plot_points(curves)), [f"Budget {FULL_BUDGET}"])
    return Findings(EXACT, csv_rows(curves), comparison, figure)


def _smaller_budgets(run: RunContext) -> Findings:
    curves = {f"Budget {budget}": curve(run, "mdp", budget) for budget in _BUDGETS}
    best = best_of(curves[f"Budget {HALF_BUDGET}"])
    comparison = [(f"Best mix at budget {HALF_BUDGET}", "(19, 20)", f"({best.als}, {best.bls})")]
    system = toronto()
    calls = system.high_per_hour + system.low_per_hour
    for (level, utilization), mixes in zip(_BUDGETS.values(), curves.values(), strict=True):
        units = mixes[-1].als
        # An Erlang loss system: with no BLS unit and every call required, nothing is declined.
        pooled = system.replace(als=units, bls=0, high_per_hour=calls, low_per_hour=0)
        service = quietly(solve, pooled).service
        comparison += [
            (f"Service level of {units} ALS", level, f"{service.high_service_level:.3f}"),
            (f"Utilization of {units} ALS", utilization, f"{service.als_utilization:.3f}"),
        ]
    figure = draw_curves(mix_panels(plot_points(curves)), ["Smaller budgets"])
    notes = ["The published utilizations are listed in reverse order."]
    return Findings(EXACT, csv_rows(curves), comparison, figure, notes)


def _service_levels(run: RunContext) -> Findings:
    mixes = curve(run, "mdp", HALF_BUDGET)
    high = [(each.als, 100 * (each.high_service_level or 0.0)) for each in mixes]
    low = [(each.als, 100 * (each.low_service_level or 0.0)) for each in mixes]
    curves = {"High priority, by an ALS unit": high, "Low priority, by any unit": low}
    comparison = []
    for (label, levels), claim in zip(curves.items(), ("rises", "falls"), strict=True):
        turns = levels[0], max(levels, key=lambda level: level[1]), levels[-1]
        course = ", ".join(f"{level:.1f}% at {als} ALS" for als, level in dict(turns).items())
        comparison.append((label, f"{claim} with ALS units", course))
    axes = "ALS units", "Calls answered (%)"
    panels = [Panel(curves, *axes), Panel(curves, *axes, "Close-up", (94, 100.2))]
    figure = draw_curves(panels, [f"Budget {HALF_BUDGET}"])
    notes = ["The published caption gives a budget of 41.25; this is the text's 43.75."]
    return Findings(EXACT, csv_rows({"MDP": mixes}), comparison, figure, notes)


def _als_costs(run: RunContext) -> Findings:
    curves = {f"ALS cost {cost}": curve(run, "mdp", HALF_BUDGET, cost) for cost in ALS_COSTS}
    cheapest, *_, costliest = curves
    comparison = [
        (cheapest, "all-ALS is not clearly best", best_and_all_als(curves[cheapest])),
        (costliest, "all-ALS is not best", best_and_all_als(curves[costliest])),
    ]
    figure = draw_curves(mix_panels(plot_points(curves)), [f"Budget {HALF_BUDGET}"])
    return Findings(EXACT, csv_rows(curves), comparison, figure)


def _tiered_gains() -> list[dict[str, Any]]:
    rows, base = [], toronto()
    for high_bls, low in track(list(itertools.product(REWARDS, REWARDS)), "Varying the rewards"):
        system = base.replace({"rewards.high_bls": high_bls, "rewards.low": low})
        tiered, all_als = (
            quietly(solve, system.replace(als=als, bls=bls)).average_reward_per_hour
            for als, bls in ((19, 20), (35, 0))
        )
        rewards = {"tiered_per_hour": tiered, "all_als_per_hour": all_als}
        gain = 100 * (tiered / all_als - 1)
        rows.append({"high_bls": high_bls, "low": low, **rewards, "gain_percent": gain})
    return rows


def _rewards(run: RunContext) -> Findings:
    rows = run.store.once("rewards", (toronto().fingerprint, REWARDS), _tiered_gains)
    gains = [row["gain_percent"] for row in rows]
    comparison = [
        ("Cases that (19, 20) wins", "625 of 625", f"{sum(g > 0 for g in gains)} of {len(gains)}"),
        ("Its largest gain", "2.53%", f"{max(gains):.2f}%"),
        ("Its largest loss", "none", f"{-min(gains):.2f}%" if min(gains) < 0 else "none"),
    ]
    figure = draw_contours(
        [(row["high_bls"], row["low"], row["gain_percent"]) for row in rows],
        ("R_HB, for a high-priority call by BLS", "R_L, for a low-priority call", "Gain (%)"),
        "19 ALS and 20 BLS units against 35 ALS units",
    )
    return Findings(EXACT, rows, comparison, figure)


def _extended(run: RunContext) -> Findings:
    plain, extended = (curve(run, model, HALF_BUDGET) for model in ("mdp", "extended-mdp"))
    curves, excess = {"MDP": plain, "Extended MDP": extended}, differences(extended, plain)
    comparison = [
        ("Extended less plain, at 1 ALS", "well below", f"{excess[1]:+.3f} an hour"),
        ("The same, from 15 ALS on", "about equal", range_text(extended, plain[15:])),
    ]
    figure = draw_curves(mix_panels(plot_points(curves)), [f"Budget {HALF_BUDGET}"])
    return Findings(EXACT, csv_rows(curves), comparison, figure)


def _extended_costs(run: RunContext) -> Findings:
    panels, rows, comparison = [], [], []
    for model, title, claim in (
        ("mdp", "MDP", "all-ALS is not best"),
        ("extended-mdp", "Extended MDP", "all-ALS falls further behind"),
    ):
        curves = {f"ALS cost {cost}": curve(run, model, HALF_BUDGET, cost) for cost in ALS_COSTS}
        panels += mix_panels(plot_points(curves), title)
        rows += csv_rows(curves)
        *_, costliest = curves
        comparison.append((f"{title}, {costliest}", claim, best_and_all_als(curves[costliest])))
    return Findings(EXACT, rows, comparison, draw_curves(panels, [f"Budget {HALF_BUDGET}"]))


ITEMS = (
    Item("figure-3.1", "Vehicle mix under the MDP", _full_budget),
    Item("figure-3.2", "Smaller budgets", _smaller_budgets),
    Item("figure-3.3", "Service levels", _service_levels),
    Item("figure-3.4", "The cost of an ALS unit", _als_costs),
    Item("figure-3.5", "A tiered fleet against an all-ALS one, by the rewards", _rewards),
    Item("figure-3.6", "The extended MDP", _extended),
    Item("figure-b.1", "The cost of an ALS unit under both MDPs", _extended_costs),
)

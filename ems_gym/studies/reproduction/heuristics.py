"""Section 2.6: simple admission policies against the optimal one."""

from functools import partial
from typing import Any

from ems_gym.plots.curves import Panel, draw_curves
from ems_gym.scenario.dispatch import DispatchScenario
from ems_gym.scenario.loading import load_kind
from ems_gym.solvers import dispatch
from ems_gym.studies.quiet import quietly
from ems_gym.studies.reproduction.items import EXACT, Findings, Item, RunContext

RATES = tuple(half / 2 for half in range(1, 31))


def _gaps(system: DispatchScenario) -> list[dict[str, Any]]:
    rows = []
    for rate in RATES:
        loaded = system.replace(high_per_hour=rate, low_per_hour=rate)
        policies = {"Myopic": dispatch.myopic_policy(loaded)}
        for family in ("single", "diagonal"):
            name, best = f"{family.title()} threshold", dispatch.best_threshold(loaded, family)
            policies[name] = dispatch.threshold_policy(loaded, family, best)
        optimum = dispatch.solve(loaded).average_reward_per_hour
        for name, policy in policies.items():
            reward = dispatch.evaluate(loaded, policy).average_reward_per_hour
            rows.append(
                {
                    "policy": name,
                    "calls_per_hour_of_each_priority": rate,
                    "reward_per_hour": reward,
                    "optimal_per_hour": optimum,
                    "gap_percent": 100 * max(1 - reward / optimum, 0.0),
                }
            )
    return rows


def _figure(
    high_bls: float, low: float, claims: dict[str, str], notes: list[str], run: RunContext
) -> Findings:
    rewards = {"rewards.high_bls": high_bls, "rewards.low": low}
    system = load_kind(DispatchScenario, "congested", rewards)
    rows = run.store.once("heuristics", system.fingerprint, lambda: quietly(_gaps, system))
    curves: dict[str, list[tuple[float, float]]] = {name: [] for name in claims}
    for row in rows:
        curves[row["policy"]].append((row["calls_per_hour_of_each_priority"], row["gap_percent"]))
    lightest = max(points[0][1] for points in curves.values())
    comparison = [(f"Largest gap at {RATES[0]} calls an hour", "none", f"{lightest:.3f}%")]
    comparison += [
        (f"{name}: largest gap", claim, f"{max(gap for _, gap in curves[name]):.3f}%")
        for name, claim in claims.items()
    ]
    panel = Panel(curves, "Calls an hour, of each priority", "Gap to the optimal policy (%)")
    title = f"10 ALS and 10 BLS units, R_HB = {high_bls}, R_L = {low}"
    return Findings(EXACT, rows, comparison, draw_curves([panel], [title]), notes)


def _claims(single: str, diagonal: str) -> dict[str, str]:
    return {"Myopic": "the largest", "Single threshold": single, "Diagonal threshold": diagonal}


_NOTES = [
    "The published caption repeats the rewards of Figure 2.1; these are the text's.",
    "The single threshold counts busy ALS units while all BLS units are busy. The text words it "
    "the other way round, and that policy is not optimal here.",
]
ITEMS = (
    Item(
        "figure-2.1",
        "Heuristics when high-priority calls pay more",
        partial(_figure, 0.6, 0.4, _claims("grows under heavy load", "small"), []),
    ),
    Item(
        "figure-2.2",
        "Heuristics when low-priority calls pay more",
        partial(_figure, 0.4, 0.6, _claims("none", "larger than in Figure 2.1"), _NOTES),
    ),
)

"""Sections 3.6 and B.2.3: the vehicle mix under the two deployment programs."""

from collections.abc import Sequence
from functools import partial

from ems_gym.plots.curves import Panel, draw_curves, mix_panels
from ems_gym.solvers.deployment.solve import relative_gap
from ems_gym.solvers.dispatch import solve
from ems_gym.studies.deployment import ARRIVAL_SCALE, DeploymentIP, ServiceArea, service_area
from ems_gym.studies.quiet import quietly
from ems_gym.studies.reproduction.items import Findings, Item, RunContext, basis_on_cities
from ems_gym.studies.reproduction.mix_curves import (
    ALS_COSTS,
    FULL_BUDGET,
    Curve,
    best_and_all_als,
    csv_rows,
    curve,
    differences,
    plot_points,
    range_text,
    toronto,
)
from ems_gym.studies.vehicle_mix import ALS_COST, MODELS

Claims = Sequence[tuple[str, str, str]]

_CHUTE_MINUTES, _THRESHOLD_MINUTES = 2, 9
_SCALES = (1.5, 1.75, 2.0, 2.25, 2.5)
_LONG_THRESHOLDS = (18, 45)
_DRIVING_MINUTES = (5, 6, 7, 8, 9)  # at 30 mph, as far as 7 minutes take at the published speeds


def _area(run: RunContext, threshold: float = _THRESHOLD_MINUTES) -> ServiceArea:
    keys = {"threshold_minutes": threshold, "chute_minutes": _CHUTE_MINUTES}
    return service_area(run.cities.get("toronto"), None, {**keys, "time_step_minutes": None})


def _ip(
    run: RunContext,
    model: str = "ip",
    als_cost: float = ALS_COST,
    threshold: float = _THRESHOLD_MINUTES,
    scale: float = ARRIVAL_SCALE,
) -> Curve:
    """The vehicle-mix curve of the full budget under a deployment program."""
    program = DeploymentIP(_area(run, threshold), scale)
    return curve(run, model, FULL_BUDGET, als_cost, program)


def _mdp(run: RunContext) -> Curve:
    return curve(run, "mdp", FULL_BUDGET)


def _findings(
    run: RunContext, groups: dict[str, dict[str, Curve]], claims: Claims, notes: Sequence[str] = ()
) -> Findings:
    """Each group of curves, by its title, makes a row of the picture."""
    area, panels, rows = _area(run), list[Panel](), []
    for title, curves in groups.items():
        panels += mix_panels(plot_points(curves), title)
        rows += [{"panel": title, **row} for row in csv_rows(curves)]
    gaps = (relative_gap(row["reward_per_hour"], row["bound_per_hour"] or 0) for row in rows)
    comparison = [*claims, ("Largest proven gap of a placement", "1%", f"{max(gaps):.2%}")]
    figure = draw_curves(panels, [f"Budget {FULL_BUDGET}, on {area.label}"])
    return Findings(basis_on_cities(area.scenario.name), rows, comparison, figure, notes)


def _scaling(run: RunContext) -> Findings:
    curves = {f"IP, s = {scale:g}": _ip(run, scale=scale) for scale in _SCALES}
    least, *_, most = curves.values()
    drop = differences(most, least)
    systems = (toronto().replace(als=each.als, bls=each.bls) for each in least if each.als)
    phi = min(quietly(solve, system).als_to_low_probability or 0.0 for system in systems)
    widest = max(abs(difference) for als, difference in drop.items() if als < 30)
    claims = [
        ("Lowest phi at the true call rates", "1.0", f"{phi:.3f}"),
        ("s = 2.5 against 1.5, below 30 ALS", "the curves overlap", f"{widest:.3f} an hour apart"),
        ("s = 2.5 less 1.5, all-ALS", "below 0", f"{drop[max(drop)]:+.3f} an hour"),
        ("IP at s = 2 less MDP", "far apart", range_text(_ip(run), _mdp(run))),
    ]
    notes = ["The text gives the ends of the range of s; the values between are evenly spaced."]
    return _findings(run, {"": {"MDP": _mdp(run), **curves}}, claims, notes)


def _thresholds(claims: dict[str, tuple[str, str]], run: RunContext) -> Findings:
    groups, comparison = {}, []
    for index, minutes in enumerate(_LONG_THRESHOLDS):
        curves = {MODELS[model]: _ip(run, model, threshold=minutes) for model in claims}
        groups[f"Threshold of {minutes} minutes"] = {"MDP": _mdp(run), **curves}
        comparison += [
            (f"{name} less MDP, {minutes} minutes", claim[index], range_text(mixes, _mdp(run)))
            for (name, mixes), claim in zip(curves.items(), claims.values(), strict=True)
        ]
    return _findings(run, groups, comparison)


def _als_costs(claims: dict[str, str], notes: Sequence[str], run: RunContext) -> Findings:
    groups, comparison = {}, []
    for model, claim in claims.items():
        curves = groups[MODELS[model]] = {f"ALS cost {c}": _ip(run, model, c) for c in ALS_COSTS}
        *_, costliest = curves
        label = f"{MODELS[model]}, {costliest}"
        comparison.append((label, claim, best_and_all_als(curves[costliest])))
    return _findings(run, groups, comparison, notes)


def _speeds(run: RunContext) -> Findings:
    usual = _THRESHOLD_MINUTES - _CHUTE_MINUTES
    curves = {
        f"{minutes / usual:.0%} speed": _ip(run, threshold=_CHUTE_MINUTES + minutes)
        for minutes in _DRIVING_MINUTES
    }
    claims = [(label, "a like shape", best_and_all_als(mixes)) for label, mixes in curves.items()]
    notes = ["Where 100% is 30 mph, these are the published speeds of 21.43 to 38.57 mph."]
    return _findings(run, {"": curves}, claims, notes)


def _corrected(run: RunContext) -> Findings:
    plain, extended = _ip(run), _ip(run, "extended-ip")
    claims = [("Extended IP less IP", "below 0", range_text(extended, plain))]
    notes = [
        "The correction factors come from their definition, since (B.6) as printed gives "
        "probabilities above 1.",
        "The loads come from the MDP at the true call rates. With those of the scaled MDP, which "
        "B.2.3 names, the correction can raise a probability past 1.",
        "B.2.3 names the base case but swaps its R_HB and R_L; these are the base case's.",
    ]
    curves = {"MDP": _mdp(run), "IP": plain, "Extended IP": extended}
    return _findings(run, {"": curves}, claims, notes)


_POOLING = {"ip": ("closer than at 9 minutes", "above 0, most with few ALS")}
_BOTH_POOLING = {**_POOLING, "extended-ip": ("closer than at 9 minutes", "above 0, but closer")}
_COSTS = {"ip": "as in Figure 3.4"}
_BOTH_COSTS = {**_COSTS, "extended-ip": "all-ALS falls further behind"}
_CAPTION = ["The published caption repeats that of Figure B.3; the text varies the ALS cost."]
ITEMS = (
    Item("figure-3.7", "Vehicle mix under the IP, by the scaling of arrivals", _scaling),
    Item("figure-3.8", "Longer thresholds", partial(_thresholds, _POOLING)),
    Item("figure-3.9", "The cost of an ALS unit under the IP", partial(_als_costs, _COSTS, [])),
    Item("figure-3.10", "Travel speeds", _speeds),
    Item("figure-b.2", "The extended IP", _corrected),
    Item("figure-b.3", "Longer thresholds under both IPs", partial(_thresholds, _BOTH_POOLING)),
    Item(
        "figure-b.4",
        "The cost of an ALS unit under both IPs",
        partial(_als_costs, _BOTH_COSTS, _CAPTION),
    ),
)

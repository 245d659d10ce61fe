"""`ems-gym deploy` and `ems-gym mix`, which plan a tiered fleet."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ems_gym.cli.common import JsonOption, ScenarioArgument, SetOption, output, print_json, table
from ems_gym.scenario.loading import load_scenario, scenario_inputs
from ems_gym.scenario.table import Scenario
from ems_gym.support.errors import InputError
from ems_gym.support.files import check_outputs
from ems_gym.support.options import parse_assignments

if TYPE_CHECKING:
    from ems_gym.studies import Deployment, MixStudy

_CITY_HELP = (
    "A redeployment scenario, for its map; change it with --set city.KEY=VALUE. "
    "[default: a synthetic map of Toronto's size]"
)
_SITES_HELP = "Where units may stand. [default: at a --city's bases; anywhere on the default map]"
_SCALE_HELP = (
    "Multiplies the call rates of the MDP that says how often ALS takes a low-priority call."
)
_GAP_HELP = "Stop when a placement is proven within this fraction of the best."
_TIME_HELP = "Take the best placement found after this many seconds."
_EXTENDED_HELP = "Correct for units being busy at the same time."
_VERDICTS = {
    "optimal": "The placement is optimal.",
    "within-gap": "The placement is within the gap that was asked for.",
    "time-limit": "Time limit reached: this is the best placement found.",
    "size-limit": "A smaller gap needs a program past the size limit: "
    "this is the best placement found.",
}
_BUDGET_HELP = "In the unit of the costs. [default: the cost of the scenario's fleet]"
_MODEL_HELP = (
    "mdp, extended-mdp, ip or extended-ip. Repeat it. "
    "[default: the scenario's own MDP; ip with --city]"
)

CityOption = Annotated[str | None, typer.Option("--city", metavar="SCENARIO", help=_CITY_HELP)]
AnywhereOption = Annotated[
    bool | None, typer.Option("--anywhere/--at-bases", help=_SITES_HELP, show_default=False)
]
ArrivalScaleOption = Annotated[float, typer.Option(metavar="S", help=_SCALE_HELP)]
GapOption = Annotated[float, typer.Option(metavar="FRACTION", help=_GAP_HELP)]
TimeLimitOption = Annotated[float | None, typer.Option(metavar="SECONDS", help=_TIME_HELP)]
PlotOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Also draw it, as .png, .svg or .pdf.")
]


def _checked_arguments(
    scenario: str,
    city: str | None,
    assignments: list[str] | None,
    plot: Path | None,
    csv: Path | None = None,
) -> tuple[Scenario, dict[str, Any]]:
    """The dispatch scenario with its keys set, and the keys that `--set` aims at the city.

    The output files are checked too, before any work is spent on them.
    """
    keys = parse_assignments(assignments or [])
    city_names = [key for key in keys if key.startswith("city.")]
    city_keys = {key.removeprefix("city."): keys.pop(key) for key in city_names}
    system = load_scenario(scenario, keys)
    if system.kind != "dispatch":
        raise InputError(
            f"{scenario} is a city, with no tiers or priorities; name a dispatch scenario such as "
            f"toronto first, and give the map as --city {scenario}"
        )
    inputs = scenario_inputs(scenario) + scenario_inputs(city, city_keys)
    check_outputs([path for path in (csv, plot) if path is not None], inputs)
    if plot is not None:
        from ems_gym.support.drawing import check_picture_path

        check_picture_path(plot)
    return system, city_keys


def deploy(
    scenario: ScenarioArgument,
    city: CityOption = None,
    anywhere: AnywhereOption = None,
    extended: Annotated[bool, typer.Option("--extended", help=_EXTENDED_HELP)] = False,
    arrival_scale: ArrivalScaleOption = 2.0,
    gap: GapOption = 0.01,
    time_limit: TimeLimitOption = None,
    assignments: SetOption = None,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> None:
    """Station a dispatch scenario's ALS and BLS units on a map, to a proven gap."""
    from ems_gym import studies

    system, city_keys = _checked_arguments(scenario, city, assignments, plot)
    plan = studies.deploy(
        system,
        city,
        city_overrides=city_keys,
        anywhere=anywhere,
        extended=extended,
        arrival_scale=arrival_scale,
        gap=gap,
        time_limit=time_limit,
    )
    if as_json:
        print_json(plan.to_dict())
    else:
        _print_plan(plan)
    if plot is not None:
        plan.save_plot(plot)


def _print_plan(plan: "Deployment") -> None:
    console, usage = output(), plan.usage
    console.print(f"{plan.scenario}: {plan.als} ALS and {plan.bls} BLS units on {plan.city}")
    at_bases = plan.placement[0].base is not None
    stations = table(*["Base"] * at_bases, "Site", "ALS", "BLS", text_columns=1 + at_bases)
    for station in plan.placement:
        site = list(station.site) if isinstance(station.site, tuple) else station.site
        stations.add_row(*map(str, [*[station.base] * at_bases, site, station.als, station.bls]))
    console.print("", stations)
    lines = [
        "",
        f"Reward an hour   {plan.reward_per_hour:.4f} ({plan.model})",
        f"Upper bound      {plan.bound_per_hour:.4f}",
        f"Proven gap       {plan.gap:.2%}",
        f"Demand covered   {plan.covered_fraction:.1%}",
        f"From the MDP     p_A {usage.als_busy:.3f}, p_B {usage.bls_busy:.3f}, "
        f"phi {usage.als_for_low:.3f} at {plan.arrival_scale:g} times the call rates",
        _VERDICTS[plan.status],
    ]
    console.print("\n".join(lines), soft_wrap=True)


def mix(
    scenario: ScenarioArgument,
    budget: Annotated[float | None, typer.Option(metavar="B", help=_BUDGET_HELP)] = None,
    als_cost: Annotated[float, typer.Option(metavar="C", help="Of one ALS unit.")] = 1.25,
    bls_cost: Annotated[float, typer.Option(metavar="C", help="Of one BLS unit.")] = 1.0,
    model: Annotated[list[str] | None, typer.Option(metavar="M", help=_MODEL_HELP)] = None,
    step: Annotated[int, typer.Option(metavar="N", help="Try every Nth number of ALS units.")] = 1,
    city: CityOption = None,
    anywhere: AnywhereOption = None,
    arrival_scale: ArrivalScaleOption = 2.0,
    gap: GapOption = 0.01,
    time_limit: TimeLimitOption = None,
    assignments: SetOption = None,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write a CSV.")] = None,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> None:
    """Value every mix of ALS and BLS units that a budget buys."""
    from ems_gym import studies

    system, city_keys = _checked_arguments(scenario, city, assignments, plot, csv)
    study = studies.mix(
        system,
        budget,
        als_cost=als_cost,
        bls_cost=bls_cost,
        models=model,
        step=step,
        city=city,
        city_overrides=city_keys,
        anywhere=anywhere,
        arrival_scale=arrival_scale,
        gap=gap,
        time_limit=time_limit,
    )
    if as_json:
        print_json(study.to_dict())
    else:
        _print_study(study)
    if csv is not None:
        study.save_csv(csv)
    if plot is not None:
        study.save_plot(plot)


def _print_study(study: "MixStudy") -> None:
    console = output()
    console.print(
        f"{study.scenario}: budget {study.budget:,.10g}, at {study.als_cost:,.10g} an ALS unit "
        f"and {study.bls_cost:,.10g} a BLS unit"
    )
    for model, best in study.best.items():
        mixes = [each for each in study.mixes if each.model == model]
        on_map = best.bound_per_hour is not None
        details = ("Upper bound", "Status") if on_map else ("High by ALS", "Low answered")
        rows = table("ALS", "BLS", "Reward an hour", *details, "", text_columns=0)
        for each in mixes:
            levels = (each.high_service_level, each.low_service_level)
            cells = ["" if level is None else f"{level:.2%}" for level in levels]
            if on_map:
                cells = [f"{each.bound_per_hour:.4f}", str(each.status)]
            fleet = str(each.als), str(each.bls), f"{each.reward_per_hour:.4f}"
            rows.add_row(*fleet, *cells, "best" * (each is best))
        console.print(f"\nModel {model}" + f" on {study.city}" * on_map + "\n")
        console.print(rows)
        console.print(
            f"Best: {best.als} ALS and {best.bls} BLS, at {best.reward_per_hour:.4f} an hour."
        )
        bounds = [each.bound_per_hour or 0 for each in mixes if each is not best]
        if rivals := sum(bound > best.reward_per_hour for bound in bounds):
            console.print(f"Other mixes whose bound is above that: {rivals}. Lower --gap to tell.")

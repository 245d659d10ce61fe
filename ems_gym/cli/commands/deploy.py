"""`ems-gym deploy`."""

from typing import TYPE_CHECKING, Annotated

import typer

from ems_gym.cli import planning_options as planning
from ems_gym.cli.common import JsonOption, ScenarioArgument, SetOption, output, print_json, table

if TYPE_CHECKING:
    from ems_gym.studies import Deployment

_EXTENDED_HELP = "Correct for units being busy at the same time."
_VERDICTS = {
    "optimal": "The placement is optimal.",
    "within-gap": "The placement is within the gap that was asked for.",
    "time-limit": "Time limit reached: this is the best placement found.",
    "size-limit": "A smaller gap needs a program past the size limit: "
    "this is the best placement found.",
}


def deploy(
    scenario: ScenarioArgument,
    city: planning.CityOption = None,
    anywhere: planning.AnywhereOption = None,
    extended: Annotated[bool, typer.Option("--extended", help=_EXTENDED_HELP)] = False,
    arrival_scale: planning.ArrivalScaleOption = 2.0,
    gap: planning.GapOption = 0.01,
    time_limit: planning.TimeLimitOption = None,
    assignments: SetOption = None,
    plot: planning.PlotOption = None,
    as_json: JsonOption = False,
) -> None:
    """Station a dispatch scenario's ALS and BLS units on a map, to a proven gap."""
    from ems_gym import studies

    system, city_keys = planning.checked_arguments(scenario, city, assignments, plot)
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


def register(app: typer.Typer) -> None:
    app.command()(deploy)

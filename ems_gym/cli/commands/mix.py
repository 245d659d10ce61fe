"""`ems-gym mix`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ems_gym.cli import planning_options as planning
from ems_gym.cli.common import JsonOption, ScenarioArgument, SetOption, output, print_json, table

if TYPE_CHECKING:
    from ems_gym.studies import MixStudy

_BUDGET_HELP = "In the unit of the costs. [default: the cost of the scenario's fleet]"
_MODEL_HELP = (
    "mdp, extended-mdp, ip or extended-ip. Repeat it. "
    "[default: the scenario's own MDP; ip with --city]"
)


def mix(
    scenario: ScenarioArgument,
    budget: Annotated[float | None, typer.Option(metavar="B", help=_BUDGET_HELP)] = None,
    als_cost: Annotated[float, typer.Option(metavar="C", help="Of one ALS unit.")] = 1.25,
    bls_cost: Annotated[float, typer.Option(metavar="C", help="Of one BLS unit.")] = 1.0,
    model: Annotated[list[str] | None, typer.Option(metavar="M", help=_MODEL_HELP)] = None,
    step: Annotated[int, typer.Option(metavar="N", help="Try every Nth number of ALS units.")] = 1,
    city: planning.CityOption = None,
    anywhere: planning.AnywhereOption = None,
    arrival_scale: planning.ArrivalScaleOption = 2.0,
    gap: planning.GapOption = 0.01,
    time_limit: planning.TimeLimitOption = None,
    assignments: SetOption = None,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write a CSV.")] = None,
    plot: planning.PlotOption = None,
    as_json: JsonOption = False,
) -> None:
    """Value every mix of ALS and BLS units that a budget buys."""
    from ems_gym import studies

    system, city_keys = planning.checked_arguments(scenario, city, assignments, plot, csv)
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


def register(app: typer.Typer) -> None:
    app.command()(mix)

"""`ems-gym grade`."""

import logging
from pathlib import Path
from typing import Annotated, Any

import typer

from ems_gym.cli.common import (
    AGENT_HELP,
    JobsOption,
    JsonOption,
    PickleOption,
    ScenarioArgument,
    SetOption,
    WrapperOption,
    output,
    print_json,
    stdout_diverted,
    table,
    wrappers_of,
)
from ems_gym.grading.results import Grade
from ems_gym.scenario.loading import load_scenario, scenario_inputs
from ems_gym.scenario.table import Scenario
from ems_gym.support.files import check_outputs
from ems_gym.support.options import parse_assignments

_AGENT_HELP = f"{AGENT_HELP} Repeat it. [default: baselines]"
_BOUND_HELP = (
    "A name or module:Class, then any :key=value,flag. Repeat it. "
    "[default: the built-in ones that hold and are quick]"
)
_VERBOSE_HELP = "Show every bound, why others were skipped, and each stage of the work."
_ESTIMATE_HELP = "Also give the optimum's likely range, without proof. It can take minutes."
_REPLAY_HELP = "Play the days of a call log, or saved episodes, in place of sampled ones."


def grade(
    scenario: ScenarioArgument,
    agent: Annotated[list[str] | None, typer.Option(metavar="A", help=_AGENT_HELP)] = None,
    bound: Annotated[list[str] | None, typer.Option(metavar="B", help=_BOUND_HELP)] = None,
    episodes: Annotated[
        int | None, typer.Option(metavar="N", help="[default: 1000, or fewer on a large city]")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="S", help="Picks the episodes.")] = 0,
    assignments: SetOption = None,
    jobs: JobsOption = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Share episodes over a Dask cluster.")
    ] = None,
    replay: Annotated[Path | None, typer.Option(metavar="FILE", help=_REPLAY_HELP)] = None,
    estimate: Annotated[bool, typer.Option("--estimate", help=_ESTIMATE_HELP)] = False,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Also write a page with pictures.")
    ] = None,
    wrapper: WrapperOption = None,
    allow_pickle: PickleOption = False,
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help=_VERBOSE_HELP)] = False,
    as_json: JsonOption = False,
) -> None:
    """Score agents, bound the optimum, and print each agent's gap."""
    from ems_gym.grading import protocol

    if verbose:
        logging.getLogger("ems_gym").setLevel(logging.DEBUG)
    overrides = parse_assignments(assignments or [])
    loaded = load_scenario(scenario, overrides)
    if report is not None:
        replayed = [] if replay is None else [replay]
        check_outputs([report], [*scenario_inputs(scenario, overrides), *replayed])
    with stdout_diverted():
        days = None
        if replay is not None:
            from ems_gym.importers.replay import read_replay

            days = read_replay(replay, loaded)
        result = protocol.grade(
            loaded,
            agent or None,
            bound or None,
            episodes=episodes,
            seed=seed,
            jobs=jobs,
            scheduler=scheduler,
            replay=days,
            estimate=estimate,
            wrappers=wrappers_of(wrapper, agent or []),
            allow_pickle=allow_pickle,
        )
    try:
        if as_json:
            print_json(result.to_dict())
        else:
            _print_grade(result, loaded, all_bounds=verbose or bool(bound))
    finally:  # a closed pipe must not lose the report
        if report is not None:
            from ems_gym.plots.report import write_report

            flags: dict[str, Any] = {"agent": agent, "bound": bound, "set": assignments}
            flags |= {
                "seed": [seed],
                "episodes": [episodes],
                "replay": [replay],
                "wrapper": wrapper,
            }
            given = [(flag, value) for flag, values in flags.items() for value in values or ()]
            command = [f"--{flag}={value}" for flag, value in given if value is not None]
            command += ["--estimate"] * estimate + ["--allow-pickle"] * allow_pickle
            write_report(result, loaded, report, ["ems-gym", "grade", scenario, *command])


def _print_grade(result: Grade, scenario: Scenario, all_bounds: bool) -> None:
    from ems_gym.grading import formatting

    console = output()
    summary = f"{result.scenario}: {formatting.summary(result)}"
    console.print(formatting.answer(result, scenario), summary, sep="\n\n", soft_wrap=True)
    for headings, *rows in formatting.tables(result, all_bounds):
        listing = table(*headings)
        for row in rows:
            listing.add_row(*row)
        console.print("", listing)
    remarks = formatting.notes(result)
    if all_bounds:
        remarks += [f"Skipped {label}: {reason}" for label, reason in result.skipped.items()]
    elif result.skipped or len(result.bounds) > 1:
        remarks.append("--verbose shows any looser bounds, and why others were skipped.")
    if remarks:
        console.print("", *remarks, sep="\n", soft_wrap=True)

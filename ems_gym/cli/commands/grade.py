"""`ems-gym grade`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ems_gym.cli.common import (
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
from ems_gym.grading import formatting
from ems_gym.grading.results import Grade
from ems_gym.scenario.loading import load_scenario, scenario_inputs
from ems_gym.support.files import check_outputs
from ems_gym.support.options import parse_assignments

_AGENT_HELP = "A built-in name, module:attribute, or a saved agent. Repeat it. [default: baselines]"
_BOUND_HELP = "A bound, as name or name:option. Repeat it. [default: those that hold and are quick]"
_ESTIMATE_HELP = "Also estimate the optimum, by simulation. It can take a minute or two."
_REPLAY_HELP = "Play the days of a call log, or saved episodes, in place of sampled ones."


def grade(
    scenario: ScenarioArgument,
    agent: Annotated[list[str] | None, typer.Option(metavar="A", help=_AGENT_HELP)] = None,
    bound: Annotated[list[str] | None, typer.Option(metavar="B", help=_BOUND_HELP)] = None,
    episodes: Annotated[int | None, typer.Option(metavar="N", help="[default: 1000]")] = None,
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
    as_json: JsonOption = False,
) -> None:
    """Score agents, bound the optimum, and print each agent's gap."""
    from ems_gym.grading import protocol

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
            _print_tables(result)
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


def _print_tables(result: Grade) -> None:
    console = output()
    console.print(f"{result.scenario}: {formatting.summary(result)}", soft_wrap=True)
    for headings, *rows in formatting.tables(result):
        listing = table(*headings)
        for row in rows:
            listing.add_row(*row)
        console.print("", listing)
    skipped = [f"Skipped {label}: {reason}" for label, reason in result.skipped.items()]
    if remarks := formatting.notes(result) + skipped:
        console.print("", *remarks, sep="\n", soft_wrap=True)

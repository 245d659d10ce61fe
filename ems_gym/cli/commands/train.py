"""`ems-gym train`."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from ems_gym import training
from ems_gym.cli.common import (
    JsonOption,
    SetOption,
    output,
    print_json,
    stdout_diverted,
    table,
)
from ems_gym.scenario.generator import generate_city
from ems_gym.scenario.loading import load_scenarios
from ems_gym.scenario.table import Scenario
from ems_gym.support.checks import whole_number
from ems_gym.support.errors import InputError
from ems_gym.support.interrupts import INTERRUPTED
from ems_gym.support.options import parse_assignments
from ems_gym.support.progress import track

MAX_GENERATED = 10_000
_SCENARIOS_HELP = "Shipped scenarios' names, or TOML files. Scores are logged for the first."
_GENERATED_HELP = "Also learn from the generated cities of seeds 0 to N - 1."
_START_HELP = "Start from the network of `generalist`, or of a saved agent's folder."
_STEPS_HELP = "Decisions to learn from. [default: by the kind of scenario]"
_CONFIG_HELP = "Hyperparameters to change from their defaults."
_BASELINE_HELP = "An agent to show beside the score. Repeat it. [default: baselines]"
_BOUND_HELP = "A bound for the gap. Repeat it. [default: those that hold and are quick]"


def train(
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="For the agent and its logs.")],
    names: Annotated[
        list[str] | None, typer.Argument(metavar="SCENARIO...", help=_SCENARIOS_HELP)
    ] = None,
    generated: Annotated[int, typer.Option(metavar="N", help=_GENERATED_HELP)] = 0,
    start: Annotated[str | None, typer.Option(metavar="AGENT", help=_START_HELP)] = None,
    seed: Annotated[int | None, typer.Option(metavar="S", help="[default: 0]")] = None,
    steps: Annotated[int | None, typer.Option(metavar="N", help=_STEPS_HELP)] = None,
    config: Annotated[Path | None, typer.Option(metavar="FILE.toml", help=_CONFIG_HELP)] = None,
    assignments: SetOption = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with a stopped run.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace a run.")] = False,
    baseline: Annotated[list[str] | None, typer.Option(metavar="A", help=_BASELINE_HELP)] = None,
    bound: Annotated[list[str] | None, typer.Option(metavar="B", help=_BOUND_HELP)] = None,
    as_json: JsonOption = False,
) -> None:
    """Train PPO, log to TensorBoard, and save an agent that `ems-gym grade` grades."""
    names, changes = names or [], [f"--set={each}" for each in assignments or ()]
    loaded = _scenarios(names, generated, assignments or [])
    try:
        with stdout_diverted():
            result = training.train(
                loaded,
                out,
                seed=seed,
                steps=steps,
                config=config,
                start=start,
                resume=resume,
                overwrite=overwrite,
                baselines=baseline or None,
                bounds=bound or None,
            )
    except KeyboardInterrupt:
        flags = [f"--baseline={each}" for each in baseline or ()]
        flags += [f"--bound={each}" for each in bound or ()] + ["--json"] * as_json
        _say_how_to_resume(
            [*names, *[f"--generated={generated}"] * (generated > 0), *changes], out, flags
        )
        raise typer.Exit(INTERRUPTED) from None
    if as_json:
        print_json({"scenario": loaded[0].name, "steps": result.steps, "figures": result.figures})
        return
    figures = table("On validation episodes" + f" of {loaded[0].name}" * (len(loaded) > 1), "Mean")
    for name, value in sorted(result.figures.items(), key=lambda figure: -figure[1]):
        figures.add_row(name, f"{value:.4f}")
    output().print(figures)
    # A bare word could be taken for a built-in agent's name.
    agent = f"./{out}" if str(out) == out.name else str(out)
    graded_on = [names[0], *changes] if names else ["two-centres"]
    print(f"\nTrained for {result.steps:,} steps. Next:")
    print(" ", shlex.join(["ems-gym", "grade", *graded_on, "--agent", agent]))
    print(" ", shlex.join(["tensorboard", "--logdir", str(out)]))


def _scenarios(names: list[str], generated: int, assignments: list[str]) -> tuple[Scenario, ...]:
    seeds = range(whole_number("--generated", generated, 0, MAX_GENERATED))
    if not names and not seeds:
        raise InputError("name a SCENARIO to train on, or pass --generated N")
    drawn = [generate_city(seed) for seed in track(seeds, "Generating cities")] if seeds else []
    return load_scenarios([*names, *drawn], parse_assignments(assignments))


def _say_how_to_resume(scenario_arguments: list[str], out: Path, flags: list[str]) -> None:
    if (out.expanduser() / "checkpoint.npz").exists():
        command = shlex.join(
            ["ems-gym", "train", *scenario_arguments, "--out", str(out), "--resume", *flags]
        )
        print(f"Stopped. Go on from the last checkpoint with:\n  {command}", file=sys.stderr)

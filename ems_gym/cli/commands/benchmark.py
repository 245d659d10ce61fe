"""`ems-gym benchmark`."""

from typing import Annotated

import typer

from ems_gym.cli.common import (
    AGENT_HELP,
    JobsOption,
    JsonOption,
    PickleOption,
    WrapperOption,
    output,
    print_json,
    stdout_diverted,
    table,
    wrappers_of,
)


def benchmark(
    agent: Annotated[list[str], typer.Option(metavar="A", help=AGENT_HELP)],
    suite: Annotated[str, typer.Argument(metavar="[SUITE]", help="The suite's name.")] = "core-v0",
    jobs: JobsOption = 1,
    wrapper: WrapperOption = None,
    allow_pickle: PickleOption = False,
    as_json: JsonOption = False,
) -> None:
    """Measure an agent's gap on a fixed suite of scenarios, and their aggregate."""
    from ems_gym.grading.formatting import interval
    from ems_gym.grading.suites import protocol

    wrappers = wrappers_of(wrapper, agent)
    with stdout_diverted():
        result = protocol.benchmark(
            agent, suite, jobs=jobs, wrappers=wrappers, allow_pickle=allow_pickle
        )
    if as_json:
        print_json(result.to_dict())
        return
    listing = table("Scenario", "Metric", "Score", "Bound", "Gap", "Gap / bound", text_columns=2)
    for name, each in result.scenarios.items():
        score, gap = interval(each.mean, each.half_width), interval(each.gap, each.gap_half_width)
        share = f"{each.gap / each.bound:z.2%}"
        listing.add_row(name, each.metric.replace("_", " "), score, f"{each.bound:.4f}", gap, share)
    remarks = [
        f"{each.illegal_action_fraction:.1%} of its actions on {name} were masked, and replaced."
        for name, each in result.scenarios.items()
        if each.illegal_action_fraction
    ]
    remarks += [f"Could not play {name}: {why}" for name, why in result.not_played.items()]
    total = f"{result.aggregate.mean:.2%} ± {result.aggregate.half_width:.2%}"
    remarks.append(f"Aggregate gap: {total} of the bound; lower is better.")
    if result.not_played:
        remarks.append("Each scenario that was not played counts with the gap of a random agent.")
    console = output()
    console.print(f"{result.agent} on {result.suite}, with 95% intervals", soft_wrap=True)
    console.print("", listing)
    console.print("", *remarks, sep="\n", soft_wrap=True)
